"""The headers added to every response."""

from starlette.datastructures import MutableHeaders
from starlette.types import Message, Send

from mrp_app.hosting.settings import Settings


def security_headers(settings: Settings, host_header: str | None) -> dict[str, str]:
    """Shiny and plotly need inline and evaluated scripts; the policy's work is to keep requests on this server."""
    # Older Safari does not count a page's own websocket as 'self'.
    sockets = [f"ws://{host_header}", f"wss://{host_header}"] if host_header and "[" not in host_header else []
    policy = {
        "default-src": ["'self'", "data:", "blob:"],
        "script-src": ["'self'", "'unsafe-inline'", "'unsafe-eval'", "blob:"],
        "style-src": ["'self'", "'unsafe-inline'", "data:", "blob:"],
        "connect-src": ["'self'", "data:", "blob:", *sockets],
        "object-src": ["'none'"],
        "base-uri": ["'self'"],
        "form-action": ["'self'"],
        "frame-ancestors": ["'self'", *settings.allowed_origins],
    }
    return {
        "content-security-policy": "; ".join(" ".join([name, *sources]) for name, sources in policy.items()),
        "x-content-type-options": "nosniff",
        # Under no-referrer, browsers would hide the origin of our own password form.
        "referrer-policy": "same-origin",
        "cross-origin-resource-policy": "same-origin",
    }


class Reply:
    """An ASGI `send` that adds headers, which may be filled in until the response starts."""

    def __init__(self, send: Send) -> None:
        self.headers: dict[str, str] = {}
        self.cookie: str | None = None
        self.started = False
        self._send = send

    async def __call__(self, message: Message) -> None:
        if message["type"] in ("http.response.start", "websocket.accept"):
            self.started = True
            message = {**message, "headers": list(message.get("headers") or [])}
            headers = MutableHeaders(scope=message)
            headers.update(self.headers)
            if self.cookie:
                headers.append("set-cookie", self.cookie)
        await self._send(message)
