"""A figure with everything that a reader needs beside it."""

from dataclasses import dataclass

import pandas as pd
import plotly.graph_objects as go

from mrp_core.figures.theme import WARNING
from mrp_core.results.fit import Fit

_CAUTIONS = {
    "not converged": "Not converged: do not publish these numbers",
    "approximate": "Approximate fit: run the full fit before publishing",
}


@dataclass(frozen=True, eq=False)
class View:
    """`title` and `caption` are plain text, which a page must escape. `table` holds the numbers that are drawn."""

    title: str
    figure: go.Figure
    table: pd.DataFrame
    caption: str


def cautioned(figure: go.Figure, *statuses: str) -> go.Figure:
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
        figure.update_layout(title={"text": ". ".join(words), "font": font, **place})
        figure.update_layout(height=(figure.layout.height or 420) + 30)
        # Plotly leaves the legend behind when a title widens the margin, unless the legend has widened it too. On a
        # map it always does.
        is_map = any(trace.type == "scattergeo" for trace in figure.data)
        figure.update_layout({"margin": {"t": 60}} if is_map else {"margin": {"t": 24}, "title": {"automargin": True}})
    return figure


def fit_view(fit: Fit, title: str, figure: go.Figure, table: pd.DataFrame, caption: str) -> View:
    return View(title, cautioned(figure, fit.diagnostics.status), table.reset_index(drop=True), caption)
