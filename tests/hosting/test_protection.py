import errno
from urllib.parse import urlencode

import psutil
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from mrp_app.hosting.pages import FULL_UPLOADS_A_PAGE
from mrp_app.hosting.password import TRIES_A_MINUTE
from tests.hosting.site import Visitor, running
from tests.jobs.work import all_gone, eventually

LIMIT = 2**14


@pytest.fixture(scope="module")
def port():
    with running(MRP_UPLOAD_MB=str(LIMIT / 2**20)) as (_, port):
        yield port


def assert_no_handshake(visitor, origin=None):
    with pytest.raises(InvalidStatus, match="403"), visitor.page(origin):
        pytest.fail("the websocket opened")


def sign_in(visitor, password, **headers):
    return visitor.ask("/sign-in", urlencode({"password": password}), {"Origin": visitor.origin, **headers})


@pytest.mark.parametrize("name", ["127.0.0.1", "localhost", "LOCALHOST", "[::1]"])
def test_loopback_names_are_answered(port, name):
    assert Visitor(port, name).ask().status == 200


@pytest.mark.parametrize("name", ["other.test", "localhost.other.test", "127.0.0.1.other.test"])
def test_other_names_are_refused(port, name):
    visitor = Visitor(port, name)
    assert "MRP_ALLOWED_HOSTS" in visitor.ask().text
    assert visitor.ask().status == visitor.ask("/health").status == 400
    assert_no_handshake(visitor)


@pytest.mark.parametrize("origin", ["http://other.test", "http://127.0.0.1:1", "null"])
def test_other_origins_can_neither_connect_nor_post(port, origin):
    assert_no_handshake(Visitor(port), origin)
    assert Visitor(port).ask("/session/x/upload/y", b"a", {"Origin": origin}).status == 403


def test_configured_hosts_and_origins_are_accepted():
    with running(MRP_ALLOWED_HOSTS="*.health.test", MRP_ALLOWED_ORIGINS="https://portal.test:443/") as (_, port):
        with Visitor(port, "mrp.health.test").page("https://portal.test") as page:
            assert page.shown == "nothing"
        assert Visitor(port, "myhealth.test").ask().status == 400


def test_the_page_sets_a_private_cookie_and_security_headers(port):
    response = Visitor(port).ask()
    assert {"HttpOnly", "SameSite=Lax", "Path=/"} <= set(response.getheader("set-cookie").split("; "))
    assert response.getheader("cache-control") == "no-store"
    assert response.getheader("x-content-type-options") == "nosniff"
    assert "frame-ancestors 'self'" in response.getheader("content-security-policy")


@pytest.mark.parametrize("value", ["chosen.0.00", "", "é.é"])
def test_a_cookie_that_the_server_did_not_issue_is_replaced(port, value):
    assert Visitor(port, headers={"Cookie": f"mrp_visit{port}={value}"}).ask().getheader("set-cookie")


def test_a_reload_loses_neither_the_data_nor_a_running_fit(port):
    visitor = Visitor(port)
    with visitor.page() as page:
        page.upload(b"mine")
        worker = page.call("fit")
    assert visitor.ask().getheader("set-cookie") is None
    with visitor.page() as page:
        assert (page.shown, page.call("fit")) == ("mine", worker)


def test_visitors_share_no_data_downloads_or_uploads(port):
    owner, other = Visitor(port), Visitor(port)
    with owner.page() as page:
        page.upload(b"mine")
        with other.page() as others_page:
            assert others_page.shown == "nothing"
        assert owner.ask(page.download).text == "mine"
        assert owner.ask(page.download).getheader("cache-control") == "no-store"
        assert other.ask(page.download).status == Visitor(port).ask(page.download).status == 404
        assert other.ask(f"/{page.start_upload()['uploadUrl']}", b"theirs").status == 404


def test_uploads_are_limited_whether_or_not_they_state_their_size(port):
    visitor = Visitor(port)
    with visitor.page() as page:
        assert page.upload(b"x" * LIMIT).status == 200
        for body in (b"y" * (LIMIT + 1), iter([b"y" * LIMIT, b"y"])):
            response = page.upload(body)
            assert (response.status, "over the limit" in response.text) == (413, True)
        assert visitor.ask(page.download).text == "x" * LIMIT


def test_a_full_disk_fails_one_upload_and_says_so(port, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with Visitor(port).page() as page:
        with monkeypatch.context() as patch:
            patch.setattr("shiny._fileupload.FileUploadOperation.write_chunk", refuse)
            assert "disk is full" in page.upload(b"mine").text
        assert page.upload(b"mine").status == 200


def test_one_page_cannot_fill_the_disk(port):
    with Visitor(port).page() as page:
        statuses = [page.upload(b"%*d" % (LIMIT, n)).status for n in range(FULL_UPLOADS_A_PAGE + 1)]
    assert statuses == [200] * FULL_UPLOADS_A_PAGE + [413]


def test_the_prefix_works_whether_or_not_the_proxy_strips_it():
    with running(MRP_PATH_PREFIX="tools/mrp/") as (_, port):
        assert Visitor(port).ask("/tools/mrp").getheader("location") == "/tools/mrp/"
        for visitor in (Visitor(port, prefix="/tools/mrp"), Visitor(port)):
            assert "Path=/tools/mrp/;" in visitor.ask().getheader("set-cookie")
            assert visitor.ask("/health").status == 200
            with visitor.page() as page:
                page.upload(b"mine")
                assert visitor.ask(page.download).text == "mine"


def test_a_password_guards_everything_but_health():
    with running(MRP_PASSWORD="Zürich & 2") as (host, port):
        visitor = Visitor(port)
        assert 'type="password"' in visitor.ask().text
        assert visitor.ask("/session/x/download/copy").status == sign_in(visitor, "Zurich").status == 401
        assert_no_handshake(visitor)
        assert visitor.ask("/health").text == '{"status":"ok"}'
        assert len(host.visits) == 0
        assert sign_in(visitor, "Zürich & 2").status == 303
        with visitor.page() as page:
            assert page.shown == "nothing"
        assert Visitor(port).ask().status == 401


def test_guessing_locks_out_the_guesser_only():
    with running(MRP_PASSWORD="right", MRP_TRUSTED_PROXIES="127.0.0.1") as (_, port):
        for attempt in range(TRIES_A_MINUTE):
            assert sign_in(Visitor(port), "wrong", **{"X-Forwarded-For": f"made-up-{attempt}, first"}).status == 401
        assert sign_in(Visitor(port), "right", **{"X-Forwarded-For": "first"}).status == 429
        assert sign_in(Visitor(port), "right", **{"X-Forwarded-For": "second"}).status == 303


def test_a_proxys_users_are_kept_apart_even_in_one_browser():
    with running(MRP_USER_HEADER="X-User", MRP_TRUSTED_PROXIES="127.0.0.0/8") as (_, port):
        assert Visitor(port).ask().status == 403
        visitor = Visitor(port, headers={"X-User": "ana"})
        with visitor.page() as page:
            page.upload(b"ana's")
        visitor.headers["X-User"] = "ben"
        with visitor.page() as page:
            assert page.shown == "nothing"


def test_the_user_header_counts_only_from_a_trusted_proxy():
    with running(MRP_USER_HEADER="X-User", MRP_TRUSTED_PROXIES="127.0.0.2") as (_, port):
        visitor = Visitor(port, headers={"X-User": "ana", "X-Forwarded-For": "127.0.0.2"})
        assert visitor.ask().status == 403
        assert_no_handshake(visitor)


def test_a_full_server_turns_away_newcomers_only():
    with running(MRP_MAX_VISITS="1") as (_, port), (first := Visitor(port)).page():
        assert (first.ask().status, Visitor(port).ask().status) == (200, 503)


def test_an_abandoned_visit_expires_by_itself():
    with running(MRP_VISIT_MINUTES="0.002") as (host, port):
        with Visitor(port).page() as page:
            page.upload(b"mine")
            worker = psutil.Process(page.call("fit"))
            (kept,) = host.folder.rglob("sample.csv")
        eventually(lambda: not kept.exists())
        assert all_gone([worker])


def test_the_end_of_the_lifespan_closes_the_host():
    with running() as (host, port), Visitor(port).page() as page:
        worker = psutil.Process(page.call("fit"))
    assert all_gone([worker])
    assert not host.folder.exists()


def test_signing_out_ends_the_visit_its_pages_and_its_cookie():
    with running(MRP_HOSTED="true", MRP_PASSWORD="secret") as (host, port):
        visitor = Visitor(port)
        sign_in(visitor, "secret")
        earlier = Visitor(port, headers=visitor.headers)
        with visitor.page() as page:
            page.upload(b"a")
            assert visitor.ask("/sign-out").status == 303
            assert len(host.visits) == 1
            assert "signed out" in visitor.ask("/sign-out", b"", {"Origin": visitor.origin}).text
            with pytest.raises(ConnectionClosed):
                page.start_upload()
        assert len(host.visits) == 0
        assert not list(host.folder.glob("visit-*"))
        assert visitor.ask().status == earlier.ask().status == 401
