import pytest

import mrp_core
from mrp_core.examples import EXAMPLES


@pytest.fixture(scope="package")
def example():
    return mrp_core.run(EXAMPLES["counts"].spec)
