"""The dashboard. It builds specifications, hands them to `mrp_core` and shows what comes back.

`state` holds a visitor's work, `parts` the pieces that pages are made of, `kinds` what each kind of analysis adds to
the tabs, and `tabs` one Shiny module for each tab.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from starlette.types import ASGIApp

    from mrp_app.hosting import Host

__all__ = ["create_app"]


def create_app(host: "Host | None" = None) -> "ASGIApp":
    """The dashboard behind the host's checks. Without a host, one is made from the environment's settings."""
    # Workers import this package for their jobs, and should not wait for Shiny.
    from mrp_app.dashboard.application import build_app

    return build_app(host)
