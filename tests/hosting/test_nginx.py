"""The manual's nginx configuration, run by a real nginx. Only its ports and paths are changed."""

import base64
import shutil
import socket
import ssl
import subprocess
import sys
from contextlib import contextmanager

import pytest
from websockets.exceptions import InvalidStatus

from mrp_core.resources import DOCS
from tests.hosting.site import Visitor, running
from tests.jobs.work import eventually

NAME = "mrp.example.org"
ENVIRONMENT = {"MRP_ALLOWED_HOSTS": NAME, "MRP_PATH_PREFIX": "/mrp", "MRP_TRUSTED_PROXIES": "127.0.0.1"}
NGINX = shutil.which("nginx") or shutil.which("/usr/sbin/nginx")

pytestmark = pytest.mark.skipif(
    not (NGINX and shutil.which("openssl")) or sys.platform == "win32", reason="needs nginx and openssl, on Unix"
)


def configure(folder, port, app_port, sign_in):
    site = (DOCS / "hosting" / "nginx.conf").read_text(encoding="utf-8")
    assert all(f"{name}={value}" in site for name, value in ENVIRONMENT.items())
    changes = {"listen 443": f"listen 127.0.0.1:{port}", "127.0.0.1:8000": f"127.0.0.1:{app_port}"}
    changes |= dict.fromkeys(("/etc/ssl/mrp", "/var/log/nginx", "/etc/nginx"), str(folder))
    if sign_in:
        changes["# auth_basic"] = "auth_basic"
    for old, new in changes.items():
        site = site.replace(old, new)
    spools = "".join(
        f"{kind}_temp_path {folder}/{kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    main = f"daemon off; master_process off; pid {folder}/pid; events {{}} http {{ access_log off; {spools}\n{site} }}"
    (folder / "nginx.conf").write_text(main, encoding="utf-8")
    (folder / "mrp.htpasswd").write_text("ana:{PLAIN}secret\n", encoding="utf-8")


def certify(folder):
    command = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem "
        f"-out certificate.pem -subj /CN={NAME} -addext subjectAltName=DNS:{NAME}"
    )
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    tls = ssl.create_default_context(cafile=folder / "certificate.pem")
    # The websockets client reads and writes one socket from two threads, which TLS 1.3's late tickets can derail.
    tls.maximum_version = ssl.TLSVersion.TLSv1_2
    return tls


@contextmanager
def proxied(folder, sign_in=False, **environment):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    tls = certify(folder)
    with running(**ENVIRONMENT, **environment) as (_, app_port):
        configure(folder, port, app_port, sign_in)
        with subprocess.Popen([NGINX, "-c", folder / "nginx.conf", "-e", folder / "error.log"]) as nginx:
            try:
                eventually(lambda: (folder / "pid").exists() or nginx.poll() is not None)
                assert nginx.poll() is None
                yield Visitor(port, NAME, "/mrp", tls=tls)
            finally:
                nginx.terminate()


def test_password_websocket_upload_and_download_work_under_the_prefix(tmp_path):
    with proxied(tmp_path, MRP_PASSWORD="secret") as visitor:
        assert visitor.ask("").getheader("location") == f"{visitor.origin}/mrp/"
        cookie = visitor.ask("/sign-in", "password=secret", {"Origin": visitor.origin}).getheader("set-cookie")
        assert {"Secure", "Path=/mrp/"} <= set(cookie.split("; "))
        with visitor.page() as page:
            assert page.upload(b"mine").status == 200
            assert visitor.ask(page.download).text == "mine"
            # nginx's own limit is 1 MB unless lifted.
            assert visitor.ask(f"/{page.start_upload()['uploadUrl']}", b"x" * 3 * 2**20).status == 200
        with pytest.raises(InvalidStatus, match="403"), visitor.page("https://other.test"):
            pytest.fail("the websocket opened")
    assert "session" not in (tmp_path / "mrp.log").read_text(encoding="utf-8")


def test_nginx_signs_people_in_and_a_visitors_own_header_counts_for_nothing(tmp_path):
    with proxied(tmp_path, sign_in=True, MRP_USER_HEADER="X-Remote-User") as visitor:
        assert visitor.ask(headers={"X-Remote-User": "ana"}).status == 401
        visitor.headers["Authorization"] = f"Basic {base64.b64encode(b'ana:secret').decode()}"
        with visitor.page() as page:
            page.upload(b"ana's")
        visitor.headers["X-Remote-User"] = "ben"
        with visitor.page() as page:
            assert page.shown == "ana's"
