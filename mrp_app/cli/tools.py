"""The dashboard's command, and small aids to setting up an analysis."""

import click
from click import argument, command, option

from mrp_app.cli import console


@command()
@option("--host", default="127.0.0.1", show_default=True, help="Anything but loopback lets other machines in.")
@option("--port", type=click.IntRange(0, 65535), default=8000, show_default=True)
@option("--no-browser", is_flag=True, help="Do not open a browser.")
def serve(host: str, port: int, no_browser: bool) -> None:
    """Open the dashboard."""
    from mrp_app import hosting
    from mrp_app.dashboard import create_app

    hosting.serve(create_app, host, port, not no_browser)


@command()
@argument("name", required=False)
def example(name: str | None) -> None:
    """List the examples, or print one's analysis.toml for `mrp run`."""
    import mrp_core
    from mrp_core.examples import EXAMPLES
    from mrp_core.export.recipes import to_toml

    if name is not None:
        console.put(to_toml(mrp_core.example(name)).encode(), None)
        return
    for key, entry in EXAMPLES.items():
        click.echo(f"{key}: {entry.title}. {entry.description}")


COMMANDS = (serve, example)
