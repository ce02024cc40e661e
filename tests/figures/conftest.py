import pytest

from tests.figures import fits


@pytest.fixture
def odd_fit():
    return fits.odd_labels()
