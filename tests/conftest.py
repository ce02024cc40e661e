import os
from pathlib import Path

import pytest
from hypothesis import settings
from playwright.sync_api import sync_playwright

import mrp_core as mrp
from mrp_core.examples import EXAMPLES
from tests.dashboard.driving import launch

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


@pytest.fixture(scope="module")
def browser():
    """One module at a time: while Playwright runs, its thread can start no other event loop."""
    with sync_playwright() as playwright:
        if (chromium := launch(playwright)) is None:
            pytest.skip("needs Chromium: run `playwright install chromium`, or set MRP_CHROMIUM to its path")
        yield chromium
        chromium.close()
