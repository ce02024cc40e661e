"""A figure with everything that a reader needs beside it."""

import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import pandas as pd
import plotly.graph_objects as go

from mrp_core.estimates.groups import By
from mrp_core.figures.drawing import Drawing
from mrp_core.figures.theme import WARNING, escape_text
from mrp_core.results.cautions import TableCheck
from mrp_core.results.fit import Fit

_LINE_HEIGHT, _LEGEND_ROW, _KEY_WIDTH, _LETTER_WIDTH, _NARROW_LEGEND = 18, 30, 45, 7, 420
FIT_WARNINGS = {
    "not converged": "Not converged: do not publish these numbers",
    "approximate": "Approximate fit: run the full fit before publishing",
}


class _Plotted:
    """A field that may be given a `Drawing`, and makes plotly's figure of it when it is first read."""

    def __get__(self, view: "View | None", owner: type) -> "go.Figure | Self":
        if view is None:
            return self
        if isinstance(kept := vars(view)["figure"], Drawing):
            kept = vars(view)["figure"] = kept.to_plotly()
        return kept

    def __set__(self, view: "View", figure: "go.Figure | Drawing") -> None:
        vars(view)["figure"] = figure


@dataclass(frozen=True, eq=False)
class View:
    """A figure with everything that a reader needs beside it.

    Attributes:
        title, caption: Plain text, which a page must escape.
        figure: A plotly figure.
        table: The numbers that are drawn.

    Example:
        >>> view = figures.estimates(fit)
        >>> view.figure.write_html("overall.html")
        >>> view.table.to_csv("overall.csv")
    """

    title: str
    figure: "go.Figure"
    table: pd.DataFrame
    caption: str


View.figure = _Plotted()


def drawing_of(view: View) -> Drawing:
    """Without making plotly's figure, which a page does not need."""
    kept = vars(view)["figure"]
    return kept if isinstance(kept, Drawing) else Drawing(**kept.to_plotly_json())


def with_fit_warning(figure: Drawing, *statuses: str, misfits: Sequence[TableCheck] = ()) -> Drawing:
    """With warnings inside the figure, so that they survive export: of a status other than `converged`, or a misfit."""
    lines = [text for status, text in FIT_WARNINGS.items() if status in statuses]
    for check in misfits:
        advice = f"add {check.remedy} before publishing" if check.remedy else "do not publish these numbers"
        lines.append(f"The model misses the data here: {escape_text(advice)}")
    if lines:
        font = {"size": 13, "color": WARNING, "weight": 600}
        place = {"x": 0, "xref": "container", "y": 1, "yref": "container", "yanchor": "top"}
        # Plotly hangs a title of several lines from its first line's foot.
        padding = {"t": 8 if len(lines) == 1 else 18, "l": 12}
        figure.set(title={"text": "<br>".join(lines), "font": font, "pad": padding, **place})
        _add_headroom(figure, _room_for_warnings(figure, len(lines)))
    return figure


def take_fit_warnings(figure: Drawing) -> list[str]:
    """Removes them from the figure, for a page that says them itself."""
    if not (text := figure.layout.pop("title", {}).get("text")):
        return []
    lines = [html.unescape(line) for line in text.split("<br>")]
    _add_headroom(figure, -_room_for_warnings(figure, len(lines)))
    return lines


def _room_for_warnings(figure: Drawing, lines: int) -> int:
    """In pixels, with the rows that a legend adds on a narrow page.

    Left to widen the margin for a title, plotly can move the axes and leave the curves where they were.
    """
    names = [trace.get("name", "") for trace in figure.data if trace.get("showlegend", "name" in trace)]
    further_rows = sum(_KEY_WIDTH + _LETTER_WIDTH * len(name) for name in names) // _NARROW_LEGEND
    return 12 + _LINE_HEIGHT * lines + _LEGEND_ROW * further_rows


def _add_headroom(figure: Drawing, pixels: int) -> None:
    figure.set(height=figure.layout["height"] + pixels, margin={"t": figure.layout["margin"]["t"] + pixels})


def fit_view(fit: Fit, title: str, figure: Drawing, table: pd.DataFrame, caption: str) -> View:
    return View(title, with_fit_warning(figure, fit.diagnostics.status), table.reset_index(drop=True), caption)


def misfits_at(fit: Fit, *groupings: Iterable[str]) -> list[TableCheck]:
    """The checks that fail at these groupings. One that is said already is not said again."""
    checks = [fit.table_check(tuple(by)) for by in groupings]
    return list({check.message: check for check in checks if check.misfit}.values())


def estimates_view(fit: Fit, title: str, figure: Drawing, table: pd.DataFrame, caption: str, *groupings: By) -> View:
    """For a table with `caution`. A misfit is said first, and other reasons that the legend cannot explain last."""
    misfits, reasons = misfits_at(fit, *groupings), fit.explain_cautions(table, groupings[0])
    notes = [reasons[reason] for reason in ("imputed", "sliver", "synthetic") if reason in reasons]
    caption = " ".join([*(check.message for check in misfits), caption, *notes])
    figure = with_fit_warning(figure, fit.diagnostics.status, misfits=misfits)
    return View(title, figure, table.reset_index(drop=True), caption)
