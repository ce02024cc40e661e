"""What commands print. Tables go to standard output; progress, warnings and the ledger to standard error."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from mrp_core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from mrp_core.jobs import Progress
    from mrp_core.ledger import Ledger

_OTHER_FORMATS = (
    "xls", "xlsm", "ods", "tsv", "json", "geojson", "parquet", "feather", "dta", "sav", "rds", "html", "pdf", "docx",
    "png", "svg", "gz", "zip", "shp", "gpkg", "mrp",
)  # fmt: skip


def print_notes(*lines: str) -> None:
    for line in lines:
        click.echo(line, err=True)


def print_warnings(warnings: Iterable[str]) -> None:
    print_notes(*(f"Warning: {warning}" for warning in warnings))


def error_message(error: Exception) -> str:
    """With each option that it names worded as a flag."""
    if not isinstance(error, InputError) or not error.options:
        return str(error)
    from mrp_core.export.recipes import word_as_flag

    return error.worded(word_as_flag)


def print_ledger(ledger: "Ledger") -> None:
    for entry in ledger.entries:
        column = f" ({entry.column})" if entry.column else ""
        print_notes(f"{entry.count:>9,} {entry.action} in the {entry.table}{column}: {entry.reason}")


def write_bytes(content: bytes, out: str | None) -> None:
    from mrp_core.export.writer import writing

    if out is None:
        click.echo(content, nl=False)
        return
    with writing(out) as file:
        file.write(content)


def write_table(table: "pd.DataFrame", out: str | None = None) -> None:
    from mrp_core.export.downloads import table_bytes

    ending = Path(out or "").suffix.lower()
    if ending[1:] in _OTHER_FORMATS:
        raise InputError(f"This table cannot be written as a {ending} file. End its name in .csv or .xlsx.")
    write_bytes(table_bytes(table, "xlsx" if ending == ".xlsx" else "csv", for_scripts=True), out)


@contextmanager
def progress_bar() -> Iterator["Progress"]:
    """A bar on a terminal; in a log, a line for each quarter of a stage."""
    if not sys.stderr.isatty():
        seen: set[tuple[str, int]] = set()

        def log(stage: str, fraction: float) -> None:
            if (step := (stage, int(4 * fraction))) not in seen:
                seen.add(step)
                print_notes(f"{stage}: {fraction:.0%}" if fraction else stage)

        yield log
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=1.001)  # rich stops its clock at the total, and stages follow each other
        yield lambda stage, fraction: bar.update(task, description=stage, completed=fraction)
