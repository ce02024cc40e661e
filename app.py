"""The dashboard as an ASGI app, for `shiny run app.py` and hosting services."""

from mrp_app.dashboard import create_app

app = create_app()
