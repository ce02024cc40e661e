import pytest

import mrp_core
from tests.survey.surveys import SHORT, simulate


@pytest.fixture(scope="package")
def simulated():
    return simulate(0)


@pytest.fixture(scope="package")
def fit(simulated):
    people, population, _ = simulated
    return mrp_core.survey(people, "y ~ x + (1 | area) + (1 | region)", weight="w", population=population, **SHORT)
