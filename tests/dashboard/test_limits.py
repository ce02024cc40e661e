"""A hosted visitor's heavy work stays out of the server's process, and within a budget."""

import asyncio
import gzip

import numpy as np
import psutil
import pytest
from shiny import reactive
from starlette.requests import HTTPConnection

from mrp_app.dashboard.kinds import prepare
from mrp_app.dashboard.state.editor import editor_of
from mrp_app.dashboard.state.workspace import Workspace
from mrp_app.hosting import Host, Settings
from mrp_app.hosting.budget import SERVER_IS_FULL, VISIT_IS_FULL, Budget, weighed
from mrp_app.hosting.settings import MB
from mrp_app.hosting.visits import VISITOR
from mrp_core.errors import JobError
from mrp_core.read import read_table
from mrp_core.resources import DOCS
from tests.dashboard.test_state import FILES, PEOPLE, User


def test_a_budget_refuses_one_visitor_alone_and_frees_what_is_dropped():
    server = Budget(5 * MB, SERVER_IS_FULL)
    ana, ben = (Budget(3 * MB, VISIT_IS_FULL, server) for _ in range(2))
    first, second = np.zeros(1), np.zeros(1)
    ana.admit(first, 2 * MB)
    with pytest.raises(JobError, match="3 MB"):
        ana.admit(second, 2 * MB)
    ben.admit(second, 2 * MB)
    del first
    assert (ana.held, server.held) == (0, 2 * MB)
    with pytest.raises(JobError, match="1 MB"):
        weighed(MB, lambda progress: np.zeros(MB), progress=None)


def test_the_manual_advises_the_memory_that_the_limits_add_up_to():
    needed = Settings.from_environment({}, hosted=True).memory_needed
    assert f"**{needed / 2**30:g} GB**" in (DOCS / "hosting.md").read_text(encoding="utf-8")


def test_a_file_that_takes_gigabytes_to_read_is_refused_and_costs_the_server_nothing(tmp_path):
    packed = gzip.compress(b"a,b\n") + gzip.compress(b"1,2\n" * 2_500_000) * 150
    with Host(Settings(hosted=True, memory_limit=800 * MB, visit_memory=50 * MB)) as host, reactive.isolate():
        user = User(asyncio.new_event_loop(), tmp_path)
        visit = host.visits.of(HTTPConnection({"type": "http", VISITOR: "ana"}))
        workspace = user.workspace = Workspace(host, visit, prepare)
        user.click(workspace.data.update, population=user.sent(PEOPLE, "people.csv").received)
        user.upload(FILES["this week"])
        assert 0 < (prepared := visit.budget.held) < MB
        user.click(editor_of(workspace).fit_draft, quick=True)
        assert workspace.runs.fitted() and visit.budget.held > prepared

        before = psutil.Process().memory_info().rss
        user.upload(packed, "large.csv.gz")
        assert "memory limit of 800 MB" in workspace.upload_task("data").error
        assert workspace.study() is not None
        side_table = user.sent(packed, "known.csv.gz").received
        user.click(workspace.receive, "calibrate", lambda _: read_table(side_table), print)
        assert "limit of 20 MB" in workspace.upload_task("calibrate").error
        assert psutil.Process().memory_info().rss - before < 100 * MB
        user.loop.close()
