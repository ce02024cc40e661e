"""Serving the dashboard: settings, each visitor's private state, the shared queue, and the checks on every request."""

from mrp_app.hosting.host import Host
from mrp_app.hosting.protection import protect
from mrp_app.hosting.server import serve
from mrp_app.hosting.settings import Settings
from mrp_app.hosting.visits import Visit, Visits

__all__ = ["Host", "Settings", "Visit", "Visits", "protect", "serve"]
