"""Measure the product against its targets for time and memory. docs/speed.md explains each part."""

import json
import sys
from collections.abc import Callable

import click

from benchmarks.speed import dashboard, fits, views

PARTS: dict[str, Callable[[], fits.Figures]] = {
    "help": fits.help_text,
    "model-a": fits.model_a,
    "quick": fits.quick,
    "smooth": fits.smooth,
    "compare": fits.compare,
    "examples": fits.examples,
    "growth": fits.growth,
    "nation": fits.nation,
    "first-page": dashboard.first_page,
    "views": views.views,
    "visitors": dashboard.visitors,
    "peer": fits.peer,
}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    """Run the named parts, or all of them, on an otherwise idle machine."""
    fits.WORK.mkdir(parents=True, exist_ok=True)
    missed = []
    for name in parts or PARTS:
        figures = PARTS[name]()
        click.echo(f"{name}: {json.dumps(figures, default=float)}")
        missed += [] if figures["met"] else [name]
    click.echo(f"Targets missed: {', '.join(missed)}" if missed else "Every target is met.")
    sys.exit(bool(missed))


main()
