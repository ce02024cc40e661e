"""Any table, as trimmed text."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.read import files, statistical, workbooks
from mrp_core.read.delimited import decode_text, read_delimited
from mrp_core.read.files import LIMITS, Limits
from mrp_core.read.grid import Notes, table_from_grid
from mrp_core.read.numbers import standardise_numbers, without_markers
from mrp_core.read.typed import text_table

_FORMATS = {
    "workbook": "a workbook",
    "r": "R data",
    "xport": "SAS transport data",
    "spss": "SPSS data",
    "sas": "SAS data",
}


def read_table(
    source: Path | pd.DataFrame,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    what: str = "sample",
    limits: Limits = LIMITS,
) -> pd.DataFrame:
    """Every column as trimmed text, missing where empty, with numbers in one spelling.

    `attrs["notes"]` lists (reason, count) for what was skipped or respelled, and `attrs["orders"]` the levels of
    columns whose source gives their order. `what` names the file in messages.
    """
    notes: Notes = []
    if isinstance(source, pd.DataFrame):
        name, separator = f"{what} table", None
        limits.check_shape(len(source), len(source.columns), name)
        table = text_table(source)
        notes += source.attrs.get("notes", ())
        if source.attrs.get("decimal"):
            table.attrs["typed"] = list(table.columns)
    else:
        name = f"{what} file '{Path(source).name}'"
        table, separator = _read_file(Path(source), sheet, encoding, name, limits, notes)
    orders, typed = table.attrs.get("orders", {}), table.attrs.get("typed", ())
    table = pd.DataFrame({column: without_markers(values) for column, values in table.items()})
    table.attrs = {}
    if table.empty:
        raise InputError(f"The {name} is empty: it has no rows of data.")
    standardise_numbers(
        table, [column for column in table.columns if column not in typed], decimal, separator, name, notes
    )
    table.attrs = {"notes": [(reason, count) for reason, count in notes if count], "orders": orders, "decimal": "."}
    return table


def sheet_names(path: Path) -> list[str]:
    """The visible sheets of a workbook; none for any other file."""
    name = f"file '{Path(path).name}'"
    content = files.load_bytes(Path(path), name, LIMITS)
    with _library_errors(name, "workbook"):
        return workbooks.sheets_of(content) if files.format_of(content) == "workbook" else []


def _read_file(
    path: Path, sheet: str | None, encoding: str | None, name: str, limits: Limits, notes: Notes
) -> tuple[pd.DataFrame, str | None]:
    content = files.load_bytes(path, name, limits)
    kind = files.format_of(content)
    if kind == "text":
        grid, separator = read_delimited(decode_text(content, encoding, name, notes), name, limits, notes)
        return table_from_grid(grid, name, notes), separator
    with _library_errors(name, kind):
        if kind == "workbook":
            return workbooks.read_workbook(content, sheet, name, limits, notes), None
        if kind in ("parquet", "feather"):
            return statistical.read_arrow(content, kind, name, limits), None
        if kind == "r":
            return statistical.read_r(content, name, limits), None
        return statistical.read_labelled(content, kind, path, encoding, name, limits), None


@contextmanager
def _library_errors(name: str, kind: str) -> Iterator[None]:
    """Each library has errors of its own for a damaged file, with no common base."""
    try:
        yield
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:
        fault = f"The {name} cannot be read as {_FORMATS.get(kind, kind.title() + ' data')}: {error}."
        causes = "It may be damaged, protected by a password, or in need of "
        raise InputError(f"{fault} {causes}", Option("encoding"), ". Save it again, or as CSV.") from error
