"""Delimited text, as a grid of fields."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import pandas as pd

from mrp_core.errors import InputError
from mrp_core.read.decoding import Notes
from mrp_core.read.grid import HEAD, find_header
from mrp_core.read.limits import Limits

# On a tie the comma loses, since it is also a decimal mark and turns up in names.
_SEPARATORS = ("\t", ";", "|", ",")
_HEAD_CHARACTERS = 2_000_000


def _is_document(start: str) -> bool:
    """A header may begin with markup too, as survey platforms write their questions."""
    if re.match(r"<[?!]|<(?:html|head|meta|body|style|table)[\s>]|%PDF|\{\s*\"|\[\s*[{\[]", start, re.IGNORECASE):
        return True
    return bool(re.match(r"<[a-zA-Z][^,;\t\n]*(?:\n|$)", start))


def read_delimited(text: str, name: str, limits: Limits, notes: Notes) -> tuple[pd.DataFrame, str]:
    """The grid from the header down, and the separator."""
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.lstrip("\ufeff").rstrip("\x00\x1a\n")
    if _is_document(text[:2000].lstrip()):
        raise InputError(f"The {name} is a web page, PDF, XML or JSON, not a table. Save the table as CSV or Excel.")
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
    text, above = (text[declared.end() :], 1) if declared else (text, 0)
    try:
        separator = declared[1] if declared else _separator(text[:_HEAD_CHARACTERS])
        head = list(islice(_rows(text[:_HEAD_CHARACTERS], separator), HEAD))
        start = find_header([row for _, row in head], name, notes)
        skipped = head[start - 1][0] if start else 0
        body, width = text.split("\n", skipped)[-1], len(head[start][1])
        limits.check_shape(body.count("\n"), width, name)
        grid = _regular_grid(body, separator, width)
        return (_ragged_grid(body, separator, above + skipped, name, notes) if grid is None else grid), separator
    except csv.Error:
        raise InputError(f'The {name} has a quotation mark (") that is never closed. Remove or close it.') from None


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row, with the number of its last line."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    return ((reader.line_num, row) for row in reader)


def _separator(text: str) -> str:
    def widths(separator: str) -> list[int]:
        try:
            return [len(row) for _, row in islice(_rows(text, separator), HEAD) if row]
        except csv.Error:
            return []

    def agreeing(found: list[int]) -> int:
        return max(Counter(width for width in found if width > 1).values(), default=0)

    best = max(_SEPARATORS, key=lambda separator: agreeing(widths(separator)))
    if agreeing(widths(best)):
        return best
    spaced = widths(" ")
    return " " if len(spaced) > 2 and agreeing(spaced) == len(spaced) else ","


def _regular_grid(body: str, separator: str, width: int) -> pd.DataFrame | None:
    """The fast way, for text with one full row on every line."""
    import pyarrow as pa
    import pyarrow.csv as arrow_csv

    if separator == " " or not separator.isascii() or f'{separator} "' in body or f'{separator}  "' in body:
        return None
    names = [str(index) for index in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body.encode("utf-8", errors="replace") + b"\n"),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=True),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    whole = table.num_rows == body.count("\n") + 1 and body.count('"') % 2 == 0
    return (
        pd.DataFrame({i: pd.Series(column, dtype="str") for i, column in enumerate(table.columns)}) if whole else None
    )


def _ragged_grid(body: str, separator: str, above: int, name: str, notes: Notes) -> pd.DataFrame:
    numbered = list(_rows(body, separator))
    rows = [row for _, row in numbered]
    if _has_row_names(rows):
        rows[0].insert(0, "")
    width, line = len(rows[0]), above + 1
    for end, row in numbered:
        if above + end > line and any(field.partition("\n")[2].count(separator) >= max(width - 1, 2) for field in row):
            raise InputError(f'Line {line:,} of the {name} opens a quotation mark (") that it does not close.')
        if len(row) > width and any(field.strip() for field in row[width:]) and not _is_note(row):
            raise InputError(
                f"Line {line:,} of the {name} has {len(row)} fields, but the header has {width}. "
                f"Put quotation marks around any value that contains {separator!r}."
            )
        line = above + end + 1
    notes.append(
        (
            "rows with fewer fields than the header; the last ones are taken as empty",
            sum(1 < len(row) < width and not _is_note(row) for row in rows),
        )
    )
    return pd.DataFrame([row[:width] + [""] * (width - len(row)) for row in rows], dtype="str")


def _is_note(row: list[str]) -> bool:
    return bool(re.match(r"(?i)#|(?:sources?|notes?|total) ?:|(?:generated|exported|printed) ", row[0]))


def _has_row_names(rows: list[list[str]]) -> bool:
    """R's `write.table` numbers the rows in a column that the header leaves out."""
    data = [row for row in rows[1:] if row]
    return bool(data) and all(len(row) == len(rows[0]) + 1 and row[0] == str(i) for i, row in enumerate(data, 1))
