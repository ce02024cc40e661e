"""A user's column may have the name of one of the model's own parameters."""

import numpy as np
import pytest

from mrp_core import MRPSpec, build_model
from mrp_core.results.running import fit_study
from tests.simulation import observed, population_of, study_of

OWN = ["sigma", "Intercept", "sensitivity", "specificity", "false_positives", "structured", "calibration", "sd(area)"]


def studies(name, normal):
    """The same data with the predictor called x, and called `name`."""
    rng = np.random.default_rng(0)
    population = population_of(rng)
    cells = observed(rng, population, 0.5 * population["x"], 20)
    if normal:
        cells = population.drop(columns="total").assign(outcome=rng.normal(population["x"], 2))
    return study_of(cells, population), study_of(*(table.rename(columns={"x": name}) for table in (cells, population)))


@pytest.mark.parametrize("normal", [False, True])
@pytest.mark.parametrize("name", OWN)
def test_a_predictor_keeps_a_prior_of_its_own(name, normal):
    options = {} if normal else {"sensitivity": "90/100", "specificity": "99/100"}
    formula = "y ~ `{}` + (1 | area) + (1 | band) + structured(area:band)"
    plain, named = (
        build_model(MRPSpec(data="-", formula=formula.format(column), **options), study)
        for column, study in zip(["x", name], studies(name, normal), strict=True)
    )
    assert list(named.priors.values()) == list(plain.priors.values())
    assert named.hyperparameters == plain.hyperparameters


def test_a_predictor_named_sigma_has_the_posterior_of_any_other():
    plain, named = (
        fit_study(MRPSpec(data="-", formula=f"y ~ {column} + (1 | area)", chains=2, draws=200), study)
        for column, study in zip(["x", "sigma"], studies("sigma", normal=True), strict=True)
    )
    np.testing.assert_array_equal(named.posterior.draws, plain.posterior.draws)
    assert list(named.parameters["parameter"][:4]) == ["Intercept", "`sigma`", "sd(area)", "sigma"]
