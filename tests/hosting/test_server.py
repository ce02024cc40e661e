"""`serve`, in a process of its own."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from http.client import IncompleteRead
from pathlib import Path

import psutil
import pytest

from mrp_app.hosting import Host, Settings, serve
from mrp_core.errors import InputError
from tests.hosting.site import Visitor, create_app, running
from tests.jobs.work import PATIENCE, all_gone, eventually

ROOT = Path(__file__).parents[2]
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send a process this signal")


@contextmanager
def served(temporary, **environment):
    code = (
        "from mrp_app.hosting import serve; from tests.hosting.site import create_app; "
        "serve(create_app, port=0, open_browser=False)"
    )
    environment = {**os.environ, "TMPDIR": str(temporary), **environment}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8", "errors": "replace"}
    with subprocess.Popen([sys.executable, "-c", code], cwd=ROOT, env=environment, **options) as server:
        try:
            announced = next(line for line in server.stdout if "MRP Workbench is at" in line)
            yield server, Visitor(int(re.search(r"http://127\.0\.0\.1:(\d+)/", announced)[1]))
        finally:
            server.kill()


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_stopping_leaves_no_worker_and_no_file(tmp_path, name):
    with served(tmp_path) as (server, visitor), visitor.page() as page:
        page.upload(b"mine")
        worker = psutil.Process(page.call("fit"))
        server.send_signal(getattr(signal, name))
        assert (server.communicate(timeout=PATIENCE)[0], server.returncode) == ("", 0)
    assert all_gone([worker])
    assert not list(tmp_path.iterdir())


def test_after_a_crash_the_workers_leave_and_the_next_server_deletes_the_uploads(tmp_path, monkeypatch):
    with served(tmp_path) as (server, visitor), visitor.page() as page:
        page.upload(b"mine")
        worker = psutil.Process(page.call("fit"))
        server.kill()
    eventually(lambda: all_gone([worker]))
    assert len(list(tmp_path.rglob("*.csv"))) == 2
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with Host(Settings()):
        assert not list(tmp_path.rglob("*.csv"))


@posix_only
def test_a_hosted_log_says_where_errors_happened_and_holds_no_data(tmp_path):
    with served(tmp_path, MRP_HOSTED="true") as (server, visitor), visitor.page() as page:
        page.upload(b"unreadable: Jane Smith\n    1961-04-12, positive")
        with suppress(IncompleteRead):
            visitor.ask(page.download)
        server.terminate()
        log = server.communicate(timeout=PATIENCE)[0]
    assert all(expected in log for expected in ("ValueError", "KeyError", "in kept", "in copy"))
    secrets = ("Jane", "1961-04", "smith_family", page.download.split("/")[2], visitor.headers["Cookie"][-20:])
    assert not [secret for secret in secrets if secret in log]


def test_a_port_in_use_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match=r"in use.*--port"):
        serve(create_app, "127.0.0.1", taken.getsockname()[1], open_browser=False)


def test_the_images_health_check_passes_behind_a_password_and_a_prefix():
    _, *arguments = json.loads(re.search(r"HEALTHCHECK[^[]*(\[.*\])", (ROOT / "Dockerfile").read_text("utf-8"))[1])
    with running(MRP_PASSWORD="secret", MRP_PATH_PREFIX="/mrp") as (_, port):
        subprocess.run([sys.executable, *(part.replace("8000", str(port)) for part in arguments)], check=True)
