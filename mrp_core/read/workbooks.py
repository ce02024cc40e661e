"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from functools import reduce
from itertools import accumulate, groupby, islice, pairwise
from typing import Any

import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.labels import listing, suggestion
from mrp_core.read.files import Limits
from mrp_core.read.grid import HEAD, LONG_GAP, find_header, table_from_grid
from mrp_core.read.reading import Notes
from mrp_core.read.typed import as_text

_SHEET_PART = re.compile(r"xl/worksheets/[^/]+\.xml|content\.xml")
_CELL = re.compile(rb"""\sr=["']([A-Z]+)[0-9]""")
_SMALL_SHEET = 100_000  # cells
_ABOUT = re.compile(
    r"(?i)\b(?:notes?|read ?me|about|info|cover|contents|code ?book|dictionary|metadata|legend|instructions|"
    r"descriptions?|definitions|footnotes|summary|structure)\b"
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
    book = _open_workbook(_without_long_gaps(content))
    chosen = book.get_sheet_by_name(_find_sheet(book, sheet, name) if sheet else _only_table(book, name, notes))
    limits.check_shape(chosen.height, chosen.width, name)
    cells = chosen.to_python()
    _fill_merged(cells, chosen)
    cells = [row for is_empty, run in groupby(cells, _is_empty) for row in islice(run, LONG_GAP if is_empty else None)]
    rows = [[as_text(cell) for cell in row] for row in cells]
    start = find_header(rows[:HEAD], name, notes)
    table = table_from_grid(pd.DataFrame(rows[start:], dtype="str"), name, notes)
    table.attrs["typed"] = [
        column
        for column, position in table.attrs["positions"].items()
        if any(isinstance(row[position], float) and row[position] % 1 for row in cells[start:])
    ]
    return table


def _is_empty(row: list[Any]) -> bool:
    return row.count("") == len(row)


def _without_long_gaps(content: bytes) -> bytes:
    """The workbook with long runs of empty rows and columns cut short.

    The library holds a sheet as one rectangle, so a stray cell in its far corner would take gigabytes.
    """
    if not content.startswith(b"PK"):
        return content  # the old format's sheets are small
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        closed = {}
        for part in filter(_SHEET_PART.fullmatch, archive.namelist()):
            xml = archive.read(part)
            if (shorter := _close_ods_gaps(xml) if part == "content.xml" else _close_xlsx_gaps(xml)) != xml:
                closed[part] = shorter
        if not closed:
            return content
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as copy:
            for part in archive.namelist():
                copy.writestr(part, closed.get(part) or archive.read(part))
    return packed.getvalue()


def _close_xlsx_gaps(xml: bytes) -> bytes:
    rows = sorted({int(number) for number in re.findall(rb"""row\b[^>]*?\sr=["']([0-9]+)""", xml)})
    letters = sorted({found[1] for found in _CELL.finditer(xml)}, key=_column_number)
    if not rows or not letters or rows[-1] * _column_number(letters[-1]) < max(_SMALL_SHEET, len(xml)):
        return xml
    new_row = dict(zip(rows, _closed_up(rows), strict=True))
    new_letters = dict(zip(letters, map(_column_letters, _closed_up(list(map(_column_number, letters)))), strict=True))

    def moved(found: re.Match[bytes]) -> bytes:
        column, row = found["column"], int(found["row"])
        return found["before"] + new_letters.get(column, column) + str(new_row.get(row, row)).encode()

    return re.sub(rb"""(?P<before>\sr=["'])(?P<column>[A-Z]*)(?P<row>[0-9]+)""", moved, xml)


def _close_ods_gaps(xml: bytes) -> bytes:
    """A run of empty rows or cells is one element, with the number of its repeats."""
    empty_cells = rb'(number-columns-repeated=")[0-9]{3,}("[^>]*/>)'
    empty_rows = rb'(number-rows-repeated=")[0-9]{3,}("[^>]*>\s*(?:<table:table-cell[^>]*/>\s*)*</table:table-row>)'
    for run in (empty_cells, empty_rows):
        xml = re.sub(run, rb"\g<1>%d\2" % (LONG_GAP + 1), xml)
    return xml


def _closed_up(positions: list[int]) -> list[int]:
    return list(accumulate(min(after - before, LONG_GAP + 1) for before, after in pairwise([0, *positions])))


def _column_number(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - ord("A") + 1, letters, 0)


def _column_letters(number: int) -> bytes:
    return _column_letters((number - 1) // 26) + bytes([ord("A") + (number - 1) % 26]) if number else b""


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
