import pytest
from playwright.sync_api import sync_playwright

from tests.dashboard.driving import launch
from tests.figures import fits


@pytest.fixture
def odd_fit():
    return fits.odd_labels()


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        if (chromium := launch(playwright)) is None:
            pytest.skip("needs Chromium: run `playwright install chromium`, or set MRP_CHROMIUM to its path")
        yield chromium
        chromium.close()
