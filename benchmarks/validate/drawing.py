"""Figures, and their rendering as small PNG files."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import plotly.graph_objects as go
from playwright.sync_api import sync_playwright
from plotly.subplots import make_subplots

from benchmarks.validate.uncertainty import Measured
from tests.dashboard.driving import launch

COLOURS = ("#D55E00", "#0072B2", "#009E73")
GREY = "#7B8794"
_SYMBOLS = ("square", "circle", "diamond")


def panels(titles: Sequence[str], columns: int, x: str, y: str, *, same_scale: bool = True) -> go.Figure:
    rows = -(-len(titles) // columns)
    figure = make_subplots(
        rows,
        columns,
        subplot_titles=list(titles),
        shared_yaxes="all" if same_scale else False,
        horizontal_spacing=0.03 if same_scale else 0.08,
        vertical_spacing=0.3 / rows,
    )
    legend = {"orientation": "h", "x": 1, "xanchor": "right", "y": 1, "yref": "container", "yanchor": "top"}
    figure.update_layout(template="simple_white", width=860, height=130 + 190 * rows, legend=legend, font_size=13)
    figure.update_layout(margin={"l": 70, "r": 20, "t": 60, "b": 55}).update_annotations(font_size=13)
    return figure.update_xaxes(title_text=x, row=rows).update_yaxes(title_text=y, col=1)


def add_series(
    figure: go.Figure, place: tuple[int, int], name: str, style: int, points: Mapping[float, Measured]
) -> None:
    """A line with bars of one standard error."""
    line = go.Scatter(
        x=list(points),
        y=[point.value for point in points.values()],
        error_y={"array": [point.error for point in points.values()], "thickness": 1, "width": 0},
        name=name,
        mode="lines+markers",
        marker={"color": COLOURS[style], "symbol": _SYMBOLS[style], "size": 6},
        line_width=1.5,
        showlegend=place == (1, 1),
    )
    figure.add_trace(line, *place)


def render(figures: Mapping[Path, go.Figure]) -> None:
    with sync_playwright() as playwright:
        page = launch(playwright).new_page()
        for path, figure in figures.items():
            page.set_content(figure.to_html(config={"staticPlot": True}), timeout=120_000)
            page.locator(".svg-container").screenshot(path=path, timeout=120_000)
