import os
from pathlib import Path

import pytest
from hypothesis import settings

import mrp_core as mrp
from mrp_core.examples import EXAMPLES

settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder of data sets with results that others computed."""
    folder = os.environ.get("MRP_REFERENCE_DATA")
    if not folder:
        pytest.skip("needs the reference data: set MRP_REFERENCE_DATA to its folder")
    return Path(folder)


@pytest.fixture(scope="session")
def hospital_fit():
    return mrp.run(EXAMPLES["hospital"].spec)


@pytest.fixture(scope="session")
def poll_fit():
    return mrp.run(EXAMPLES["poll"].spec)
