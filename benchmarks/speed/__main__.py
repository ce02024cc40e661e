"""Measure the product against its targets for time and memory. docs/speed.md explains each part."""

import json
import sys
from collections.abc import Callable

import click

from benchmarks.speed import comparisons, dashboard, fits, heavy_visitor, views

PARTS: dict[str, Callable[[], fits.Figures]] = {
    "help": fits.help_text,
    "model-a": fits.model_a,
    "nuts": comparisons.nuts,
    "release": comparisons.release_model_a,
    "peer": comparisons.peer,
    "smooth": comparisons.release_smooth,
    "examples": comparisons.release_examples,
    "recommended": comparisons.recommended,
    "categories": comparisons.categories,
    "outcomes": comparisons.outcomes,
    "quick": fits.quick,
    "compare": fits.compare,
    "growth": fits.growth,
    "nation": fits.nation,
    "first-page": dashboard.first_page,
    "opening": views.opening,
    "views": views.views,
    "visitors": dashboard.visitors,
    "heavy-visitor": heavy_visitor.heavy_visitor,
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
