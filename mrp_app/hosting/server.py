"""Running the app under uvicorn."""

import errno
import os
import signal
import socket
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import uvicorn
from starlette.types import ASGIApp

from mrp_app.hosting.addresses import as_address, is_loopback
from mrp_app.hosting.host import Host
from mrp_app.hosting.settings import Settings
from mrp_core.errors import InputError

_SHUTDOWN_SECONDS = 3


def serve(
    app_factory: Callable[[Host], ASGIApp], host: str = "127.0.0.1", port: int = 8000, open_browser: bool = True
) -> None:
    """Serve the protected app that the factory builds, on the address `host`, until interrupted. Port 0 is any."""
    settings = settings_for(host)
    with (
        _listen(host, port) as listener,
        Host(settings) as shared,
        _temporary_files_in(shared.folder),
        suppress(KeyboardInterrupt),
    ):
        url = f"http://{_name_in_url(host)}:{listener.getsockname()[1]}{settings.prefix}/"
        config = uvicorn.Config(
            app_factory(shared),
            # Shiny does not work under uvloop.
            loop="asyncio",
            lifespan="on",
            # Requests' paths hold the keys to downloads.
            access_log=False,
            log_level="warning",
            # Rewriting the client's address would hide whether a trusted proxy is calling.
            proxy_headers=False,
            server_header=False,
            # A laptop that sleeps or a page busy drawing answers late, and should keep its connection.
            ws_ping_timeout=120,
            # A map is megabytes, and on loopback compressing it takes longer than sending it.
            ws_per_message_deflate=settings.hosted,
            timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
        )
        _Server(config, url, access_notices(host, settings), open_browser).run([listener])


def settings_for(address: str) -> Settings:
    """A server that other machines can reach is a hosted one, and answers to the address that it listens on."""
    settings = Settings.from_environment(hosted=not is_loopback(address))
    if is_loopback(address) or _is_every_address(address):
        return settings
    return replace(settings, allowed_hosts=(*settings.allowed_hosts, address.lower()))


def access_notices(address: str, settings: Settings) -> list[str]:
    """What whoever starts the server should know about who can reach it."""
    found = []
    if not is_loopback(address) and not settings.allowed_hosts:
        found.append("Browsers can open it only as localhost. To use another name or address, set MRP_ALLOWED_HOSTS.")
    if (not is_loopback(address) or settings.allowed_hosts) and not (settings.password or settings.user_header):
        found.append("Anyone who can reach this port can use it. To require a password, set MRP_PASSWORD.")
    return found


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, url: str, notes: list[str], open_browser: bool) -> None:
        super().__init__(config)
        self._url = url
        self._notes = notes
        self._open_browser = open_browser
        # Once the app has started, a hosted server's standard error withholds free text.
        self._terminal = sys.stderr

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        lines = [f"MRP Workbench is at {self._url} (Ctrl-C stops it).", *self._notes]
        print(*lines, sep="\n", file=self._terminal, flush=True)
        if self._open_browser:
            threading.Thread(target=webbrowser.open, args=(self._url,), daemon=True).start()

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Stop in good order when the terminal closes too, and return, where uvicorn would raise the signal again."""
        names = (
            ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if threading.current_thread() is threading.main_thread() else ()
        )
        numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
        # Under nohup the hang-up is ignored, and stays so.
        wanted = [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
        previous = {number: signal.signal(number, self.handle_exit) for number in wanted}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)


def _listen(address: str, port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise InputError(f"There is no port {port}. Give a number from 1 to 65535.")
    try:
        return socket.create_server((address, port), family=socket.AF_INET6 if ":" in address else socket.AF_INET)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(
                f"Port {port} is in use, perhaps by another MRP Workbench. Stop that program, or choose another port "
                f"with --port {port % 65535 + 1}."
            ) from None
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "The name is unknown"
        raise InputError(
            f"The server cannot listen on {address}, port {port}. {reason}. Give an address of this machine with "
            "--host, and a port above 1023 with --port."
        ) from None


def _is_every_address(address: str) -> bool:
    parsed = as_address(address)
    return not address or (parsed is not None and parsed.is_unspecified)


def _name_in_url(address: str) -> str:
    if _is_every_address(address):
        return "localhost"
    return f"[{address}]" if ":" in address else address


@contextmanager
def _temporary_files_in(folder: Path) -> Iterator[None]:
    """Shiny's own copies of uploads then go when the host's folder does, even after a crash."""
    previous, tempfile.tempdir = tempfile.tempdir, str(folder)
    try:
        yield
    finally:
        tempfile.tempdir = previous
