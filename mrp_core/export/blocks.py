"""The pieces that a report is made of. The template escapes every text but `Markup`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from markupsafe import Markup

from mrp_core.figures import View
from mrp_core.results.headings import heading, with_level_names
from mrp_core.results.suppression import is_hidden
from mrp_core.results.wording import number
from mrp_core.study import Study

MOST_ROWS = 300


@dataclass(frozen=True)
class Text:
    """`style` is `paragraph`, `heading`, `points`, `caution`, `equations`, `code` or `attachment` (name and text)."""

    lines: Sequence[str | Markup]
    style: str = "paragraph"


@dataclass(frozen=True)
class Table:
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str | Markup]]
    numeric: Sequence[bool]
    note: str = ""
    folded: bool = False


@dataclass(frozen=True)
class Figure:
    title: str
    caption: str
    height: int
    json: Markup
    table: Table | None


Block = Text | Table | Figure


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


def figure_block(study: Study, view: View, *, numbers: bool = True) -> Figure:
    """With its table folded away under it, unless that is too long to read."""
    # Inside a script element, only "<" can end the data early.
    data = Markup(view.figure.to_json().replace("<", "\\u003c"))
    shown = numbers and len(view.table) <= MOST_ROWS
    table = plain_table(study, "The numbers", view.table, folded=True) if shown else None
    return Figure(view.title, view.caption, view.figure.layout.height or 450, data, table)


def plain_table(study: Study, title: str, table: pd.DataFrame, note: str = "", *, folded: bool = False) -> Table:
    hidden, table = is_hidden(table), with_level_names(study, table.drop(columns="suppressed", errors="ignore"))
    rows = [
        ["suppressed" if gone and pd.isna(value) else _cell_text(value) for value in row]
        for row, gone in zip(table.astype(object).to_numpy(), hidden, strict=True)
    ]
    numeric = [pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes]
    return Table(title, [heading(study, str(column)) for column in table], rows, numeric, note, folded)


def _cell_text(value: object) -> str:
    if pd.isna(value):
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if isinstance(value, float | np.floating):
        return number(float(value), 4)
    return f"{value:%Y-%m-%d}" if isinstance(value, pd.Timestamp) else str(value)
