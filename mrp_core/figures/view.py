"""A figure with everything that a reader needs beside it."""

from dataclasses import dataclass
from typing import Self

import pandas as pd
import plotly.graph_objects as go

from mrp_core.figures.drawing import Drawing
from mrp_core.figures.theme import WARNING
from mrp_core.results.fit import Fit

_CAUTIONS = {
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


def with_fit_warning(figure: Drawing, *statuses: str) -> Drawing:
    """With a warning inside the figure, so that it survives export, unless every status is `converged`."""
    if words := [text for status, text in _CAUTIONS.items() if status in statuses]:
        font = {"size": 13, "color": WARNING, "weight": 600}
        place = {
            "x": 0,
            "xref": "container",
            "y": 1,
            "yref": "container",
            "yanchor": "top",
            "pad": {"t": 8, "l": 12, "b": 12},
        }
        figure.set(title={"text": ". ".join(words), "font": font, **place}, height=figure.layout["height"] + 30)
        # Plotly leaves the legend behind when a title widens the margin, unless the legend has widened it too. On a
        # map it always does.
        if "geo" in figure.layout:
            figure.set(margin={"t": 60})
        else:
            figure.set(margin={"t": 24}, title={"automargin": True})
    return figure


def fit_view(fit: Fit, title: str, figure: Drawing, table: pd.DataFrame, caption: str) -> View:
    return View(title, with_fit_warning(figure, fit.diagnostics.status), table.reset_index(drop=True), caption)
