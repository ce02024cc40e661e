"""How a table was read. The account travels with the table and each of its columns, in their `attrs`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import pandas as pd

from mrp_core.errors import InputError

Notes = list[tuple[str, int]]


@dataclass(frozen=True, eq=False)
class Reading:
    notes: tuple[tuple[str, int], ...] = ()
    """What was skipped or respelled, and how often."""
    orders: Mapping[str, list[str]] = field(default_factory=dict)
    """By column whose source gives an order: its levels."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """By column: what a second header says of it."""
    doubts: Mapping[str, InputError] = field(default_factory=dict)
    """By column that may be misread: the question to ask if, and only if, the analysis uses it."""
    confirmed: Mapping[str, frozenset[str]] = field(default_factory=dict)
    """By column: values that the user's recoding produced, which therefore mean what they say."""
    chosen: tuple[str, ...] = ()
    """Columns, such as the year, of which one value was kept as asked, and which are now gone."""

    def __deepcopy__(self, memo: object) -> Self:
        return self  # pandas copies `attrs` at every step


def reading_of(data: pd.DataFrame | pd.Series) -> Reading:
    return data.attrs.get("reading") or Reading()


def with_reading(table: pd.DataFrame, source: pd.DataFrame, *notes: tuple[str, int], **changes: Any) -> pd.DataFrame:
    """`table`, with the reading of the `source` that it was made from, and further notes."""
    reading, table = reading_of(source), table.copy(deep=False)
    all_notes = (*reading.notes, *(note for note in notes if note[1]))
    table.attrs = {**source.attrs, "reading": replace(reading, notes=all_notes, **changes)}
    return table


def require_clear(data: pd.DataFrame | pd.Series, columns: Iterable[object]) -> None:
    """Asks the question that hangs over any of these columns, which the analysis is about to use."""
    doubts = reading_of(data).doubts
    if doubt := next((doubts[name] for name in columns if isinstance(name, str) and name in doubts), None):
        raise InputError(*doubt.args)
