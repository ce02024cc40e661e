import pytest

from mrp_core.export.saved import save
from tests.dashboard.driving import Visitor, serving


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("server")) as server:
        yield server


@pytest.fixture
def arrive(browser, server):
    """Opens the dashboard as a new visitor. The test fails on an error in their console or the server's log."""
    visitors, logged = [], len(server.log.read_bytes())

    def arrive(**size):
        visitors.append(Visitor(browser, server.url, **size))
        return visitors[-1]

    yield arrive
    faults = [fault for visitor in visitors for fault in visitor.faults]
    for visitor in visitors:
        visitor.context.close()
    assert not faults
    assert server.log.read_bytes()[logged:].decode(errors="replace") == ""


@pytest.fixture
def visitor(arrive):
    return arrive()


@pytest.fixture(scope="package")
def hospital_file(hospital_fit, tmp_path_factory):
    return save(hospital_fit, tmp_path_factory.mktemp("saved") / "hospital.mrp")
