import gc
import sys
import weakref

import numpy as np
import pytest
from starlette.requests import HTTPConnection

from mrp_app.hosting import Host, Settings, Visits
from mrp_app.hosting.visits import VISITOR
from mrp_core.errors import Cancelled
from mrp_core.jobs import QueueFull
from tests.jobs import work


def connection(visitor):
    return HTTPConnection({"type": "http", VISITOR: visitor})


def test_a_visit_ends_a_lifetime_after_its_last_page_closes(tmp_path):
    now = 0
    visits = Visits(tmp_path, lifetime=10, clock=lambda: now)
    visit = visits.connect("ana")
    assert visits.connect("ana") is visits.of(connection("ana")) is visit
    visit.state["draws"] = np.zeros(3)
    draws = weakref.ref(visit.state["draws"])
    visits.disconnect(visit)
    now = 100
    assert visits.expire() == 0
    visits.disconnect(visit)
    now = 109
    assert visits.expire() == 0
    now = 110
    assert visits.expire() == 1
    gc.collect()
    assert draws() is None
    assert not visit.folder.exists()
    assert visits.of(connection("ana")) is not visit


@pytest.mark.skipif(sys.platform == "win32", reason="Windows keeps temporary folders private by access lists")
def test_other_accounts_cannot_read_a_visits_folder():
    with Host(Settings()) as host:
        assert host.visits.of(connection("ana")).folder.stat().st_mode & 0o077 == 0


def test_visitors_share_one_queue_and_none_can_fill_it():
    with Host(Settings(simultaneous_fits=1, fits_per_visit=2)) as host:
        ana, ben = (host.visits.of(connection(name)) for name in ("ana", "ben"))
        first, second = host.submit(ana, work.hold), host.submit(ana, work.hold)
        with pytest.raises(QueueFull, match="each visitor"):
            host.submit(ana, work.hold)
        bens = host.submit(ben, work.echo, "ben's")
        assert (first.place, second.place, bens.place) == (0, 1, 2)
        ana.close()
        assert bens.result() == "ben's"
        assert ana.jobs == ben.jobs == ()
        with pytest.raises(Cancelled):
            host.submit(ana, work.hold).result()


def test_a_second_server_leaves_the_firsts_files_alone():
    with Host(Settings()) as first, Host(Settings()):
        assert first.folder.exists()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has classes of priority")
def test_fits_give_way_to_the_pages():
    with Host(Settings()) as host:
        job = host.submit(host.visits.of(connection("ana")), work.hold)
        assert work.processes_of(job)[0].nice() >= 5
