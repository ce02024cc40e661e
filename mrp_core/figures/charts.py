"""The plainer charts, from table to figure: bars, histograms, densities and chains."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mrp_core.figures import theme
from mrp_core.figures.drawing import Drawing
from mrp_core.figures.theme import BLUE, DASHED, FAINT, GREY, INK, PALETTE
from mrp_core.results.wording import Unit

_BASELINE = {"showgrid": False, "showline": True, "ticks": "outside", "tickcolor": FAINT}


def paired_bars(labels: list[str], series: Mapping[str, pd.Series], unit: Unit) -> Drawing:
    """Two bars for each label, with their values written beside them."""
    figure = theme.blank_figure(120 + len(labels) * (52 if len(labels) < 10 else 34))
    for (name, values), colour in zip(series.items(), (BLUE, "#AAB4BE"), strict=True):
        texts = [unit.text(value) for value in values.astype(float)]
        hover = [
            f"<b>{theme.escape_text(label)}</b><br>{name}: {text}" for label, text in zip(labels, texts, strict=True)
        ]
        bars = {"type": "bar", "x": values.astype(float), "y": list(range(len(labels))), "orientation": "h"}
        figure.add(bars | {"name": name, "text": texts, "marker": {"color": colour}} | theme.hover_style(hover))
    figure.set_traces(textposition="outside", cliponaxis=False, constraintext="none", textfont={"size": 12})
    names = {"tickvals": list(range(len(labels))), "ticktext": [theme.shorten_text(label) for label in labels]}
    figure.set_axes("y", range=[len(labels) - 0.5, -0.5], showgrid=False, tickfont={"color": INK}, **names)
    return figure.set(xaxis=theme.value_axis(unit), bargap=0.25, margin={"r": 48})


def time_series(x: pd.Series, y: pd.Series, hover: list[str], unit: Unit, x_title: str) -> Drawing:
    """Counts as bars; anything else as a line, broken where there is no value."""
    shared = {"x": x, "y": y.astype(float), "marker": {"color": BLUE}, **theme.hover_style(hover)}
    figure = theme.blank_figure(360)
    if unit.form == "count":
        figure.add(shared | {"type": "bar"})
    else:
        figure.add(shared).set_traces(mode="lines+markers", line={"width": 1.5}, marker={"size": 5}, cliponaxis=False)
    figure.set_axes("y", rangemode="normal" if unit.form == "number" else "tozero", **theme.value_axis(unit))
    return figure.set_axes("x", **theme.axis_title(theme.escape_text(x_title)), **theme.period_axis(x)).set(bargap=0.12)


def bin_values(values: np.ndarray, edges: np.ndarray, weights: np.ndarray | None = None) -> pd.DataFrame:
    heights = np.histogram(values, edges, weights=weights)[0]
    return pd.DataFrame({"from": edges[:-1], "to": edges[1:], "height": heights})


def histogram(bins: pd.DataFrame, along: Unit, height: Unit) -> Drawing:
    """Of a table from `binned`."""
    hover = [
        f"{along.span(start, end)}<br>{theme.escape_text(height.label)}: {height.text(value)}"
        for start, end, value in bins.to_numpy(float)
    ]
    bars = {
        "type": "bar",
        "x": (bins["from"] + bins["to"]) / 2,
        "y": bins["height"],
        "width": bins["to"] - bins["from"],
    }
    bars |= {"marker": {"color": BLUE, "line": {"color": "white", "width": 1}}, **theme.hover_style(hover)}
    figure = theme.blank_figure(340).add(bars).set_axes("x", **theme.value_axis(along), **_BASELINE)
    few = {"dtick": 1} if height.form == "count" and bins["height"].max() < 6 else {}
    return figure.set_axes("y", **theme.value_axis(height), **few)


def histogram_outline(values: Any, bins: Any) -> pd.DataFrame:
    """For `density_curves`. A smoothed curve would spill past a parameter's bounds."""
    counts, edges = np.histogram(values, bins)
    heights = counts / max(len(values), 1) / np.diff(edges)
    return pd.DataFrame({"value": np.repeat(edges, 2), "density": np.pad(np.repeat(heights, 2), 1)})


def density_curves(curves: Mapping[str, pd.DataFrame], unit: Unit) -> Drawing:
    """Filled curves of `density` against `value`; the last is in colour."""
    figure = theme.blank_figure(320)
    for (name, curve), colour in zip(curves.items(), (GREY, BLUE)[-len(curves) :], strict=True):
        line = {"x": curve["value"], "y": curve["density"], "name": name, "mode": "lines", "line": {"color": colour}}
        figure.add(line | {"fill": "tozeroy", "fillcolor": theme.translucent(colour, 0.18), "hoverinfo": "x+name"})
    figure.set_axes(
        "y", **theme.axis_title("Plausibility (density)"), showticklabels=False, showgrid=False, rangemode="tozero"
    )
    return figure.set_axes("x", **theme.value_axis(unit), **_BASELINE)


def chain_lines(table: pd.DataFrame, x_title: str, unit: Unit, even: float | None = None) -> Drawing:
    """A line for each column after the first: thin for draws, or in steps about the level `even` for ranks."""
    figure = theme.blank_figure(340)
    for k, name in enumerate(table.columns[1:]):
        line = {"color": PALETTE[k % len(PALETTE)], **({"width": 0.8} if even is None else {"shape": "hvh"})}
        label = name.replace("chain_", "Chain ")
        figure.add(
            {"x": table.iloc[:, 0], "y": table[name], "mode": "lines", "name": label, "line": line, "opacity": 0.8}
        )
    if even is not None:
        figure.add_span("y", even, even, type="line", line=DASHED).set_axes("y", rangemode="tozero")
    figure.set(legend={"itemsizing": "constant"}, showlegend=True)
    return figure.set(
        xaxis={**theme.axis_title(x_title), "tickformat": ",d", **_BASELINE}, yaxis=theme.value_axis(unit)
    )


def agreement_scatter(
    x: pd.Series, y: pd.Series, sizes: pd.Series, hover: list[str], units: tuple[Unit, Unit]
) -> Drawing:
    """Points about the line of equality, with areas in proportion to `sizes`."""
    sizes = sizes.astype(float).fillna(0.1)
    diameters = np.maximum(26 * np.sqrt(sizes / max(sizes.max(), 1)), 4)
    marker = {"size": diameters, "color": theme.translucent(BLUE, 0.5), "line": {"color": BLUE, "width": 0.8}}
    figure = theme.blank_figure(460)
    figure.add({"x": x, "y": y, "mode": "markers", "marker": marker, **theme.hover_style(hover)})
    ends = [x.min(), x.max()]
    figure.add({"x": ends, "y": ends, "mode": "lines", "line": DASHED, "hoverinfo": "skip"})
    return figure.set(xaxis=theme.value_axis(units[0]), yaxis=theme.value_axis(units[1]), showlegend=False)
