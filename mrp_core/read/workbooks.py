"""Excel and OpenDocument workbooks."""

import io
import re
from typing import Any

import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.labels import listing, suggestion
from mrp_core.read.files import Limits
from mrp_core.read.grid import HEAD, Notes, find_header, table_from_grid
from mrp_core.read.typed import as_text

_ABOUT = re.compile(
    r"(?i)\b(?:notes?|read ?me|about|info|cover|contents|code ?book|dictionary|metadata|legend|instructions)\b"
)


def _open_workbook(content: bytes) -> Any:
    from python_calamine import CalamineWorkbook

    return CalamineWorkbook.from_filelike(io.BytesIO(content))


def sheets_of(content: bytes) -> list[str]:
    return _visible_sheets(_open_workbook(content))


def _visible_sheets(book: Any) -> list[str]:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]


def read_workbook(content: bytes, sheet: str | None, name: str, limits: Limits, notes: Notes) -> pd.DataFrame:
    book = _open_workbook(content)
    chosen = book.get_sheet_by_name(_find_sheet(book, sheet, name) if sheet else _only_table(book, name, notes))
    limits.check_shape(chosen.height, chosen.width, name)
    cells = chosen.to_python()
    _fill_merged(cells, chosen)
    rows = [[as_text(cell) for cell in row] for row in cells]
    start = find_header(rows[:HEAD], name, notes)
    table = table_from_grid(pd.DataFrame(rows[start:], dtype="str"), name, notes)
    table.attrs["typed"] = [
        column
        for column, position in table.attrs["positions"].items()
        if any(isinstance(row[position], float) and row[position] % 1 for row in cells[start:])
    ]
    return table


def _fill_merged(cells: list[list[Any]], sheet: Any) -> None:
    """A cell merged down several rows holds its value in the first only, but speaks for them all."""
    top, left = sheet.start or (0, 0)
    for (first, column), (last, right) in sheet.merged_cell_ranges or ():
        if column == right and 0 <= first - top < len(cells) and 0 <= column - left < len(cells[0]):
            for row in cells[first - top + 1 : last - top + 1]:
                row[column - left] = cells[first - top][column - left]


def _find_sheet(book: Any, sheet: str, name: str) -> str:
    names: list[str] = book.sheet_names
    matches = [found for found in names if found.strip().casefold() == sheet.strip().casefold()]
    if matches:
        return matches[0]
    if sheet.isdecimal() and 1 <= int(sheet) <= len(_visible_sheets(book)):
        return _visible_sheets(book)[int(sheet) - 1]
    raise InputError(
        f"The {name} has no sheet '{sheet}'.{suggestion(sheet, names)} Its sheets are {listing(names, 20)}."
    )


def _only_table(book: Any, name: str, notes: Notes) -> str:
    names = _visible_sheets(book)
    if len(names) == 1:
        return names[0]
    sheets = [sheet for sheet in map(book.get_sheet_by_name, names) if sheet.height]
    tables = [sheet.name for sheet in sheets if sheet.height > 1 and sheet.width > 1] or [s.name for s in sheets]
    tables = [table for table in tables if not _ABOUT.search(table)] or tables
    if not tables:
        raise InputError(f"The {name} is empty.")
    if len(tables) > 1:
        raise InputError(f"The {name} has several sheets: {listing(tables, 20)}. Choose with ", Option("sheet"), ".")
    notes.append((f"sheets other than '{tables[0]}' skipped", len(sheets) - 1))
    return tables[0]
