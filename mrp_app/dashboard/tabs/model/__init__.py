"""Model: building a model by clicking, and the list of those fitted."""

from mrp_app.dashboard.tabs.model.server import model_server

__all__ = ["model_server"]
