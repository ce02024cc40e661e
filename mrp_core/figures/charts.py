"""The plainer charts, from table to figure: bars, histograms, densities and chains."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mrp_core.figures import theme
from mrp_core.figures.theme import BLUE, FAINT, GREY, INK, MUTED, PALETTE
from mrp_core.results.wording import Unit

_BASELINE = {"showgrid": False, "showline": True, "ticks": "outside", "tickcolor": FAINT}


def paired_bars(labels: list[str], series: Mapping[str, pd.Series], unit: Unit) -> go.Figure:
    """Two bars for each label, with their values written beside them."""
    figure = theme.blank(120 + len(labels) * (52 if len(labels) < 10 else 34))
    for (name, values), colour in zip(series.items(), (BLUE, "#AAB4BE"), strict=True):
        texts = [unit.text(value) for value in values.astype(float)]
        hover = [f"<b>{theme.escaped(label)}</b><br>{name}: {text}" for label, text in zip(labels, texts, strict=True)]
        bars = go.Bar(x=values.astype(float), y=list(range(len(labels))), orientation="h", name=name, text=texts)
        figure.add_trace(bars.update(marker_color=colour, hovertext=hover, hoverinfo="text"))
    figure.update_traces(textposition="outside", cliponaxis=False, constraintext="none", textfont={"size": 12})
    names = {"tickvals": list(range(len(labels))), "ticktext": [theme.shortened(label) for label in labels]}
    figure.update_yaxes(range=[len(labels) - 0.5, -0.5], showgrid=False, tickfont={"color": INK}, **names)
    return figure.update_layout(xaxis=theme.axis(unit), bargap=0.25, margin={"r": 48})


def series(x: pd.Series, y: pd.Series, hover: list[str], unit: Unit, x_title: str) -> go.Figure:
    """Counts as bars; anything else as a line, broken where there is no value."""
    shared = {"x": x, "y": y.astype(float), "hovertext": hover, "hoverinfo": "text", "marker": {"color": BLUE}}
    figure = theme.blank(360)
    if unit.form == "count":
        figure.add_trace(go.Bar(**shared))
    else:
        figure.add_trace(
            go.Scatter(mode="lines+markers", line={"width": 1.5}, **shared).update(marker_size=5, cliponaxis=False)
        )
    figure.update_yaxes(rangemode="normal" if unit.form == "number" else "tozero", **theme.axis(unit))
    return figure.update_xaxes(title=theme.escaped(x_title), **theme.along(x)).update_layout(bargap=0.12)


def binned(values: np.ndarray, edges: np.ndarray, weights: np.ndarray | None = None) -> pd.DataFrame:
    heights = np.histogram(values, edges, weights=weights)[0]
    return pd.DataFrame({"from": edges[:-1], "to": edges[1:], "height": heights})


def histogram(bins: pd.DataFrame, along: Unit, height: Unit) -> go.Figure:
    """Of a table from `binned`."""
    hover = [
        f"{along.span(start, end)}<br>{theme.escaped(height.label)}: {height.text(value)}"
        for start, end, value in bins.to_numpy(float)
    ]
    bars = go.Bar(x=(bins["from"] + bins["to"]) / 2, y=bins["height"], width=bins["to"] - bins["from"])
    bars.update(marker={"color": BLUE, "line": {"color": "white", "width": 1}}, hovertext=hover, hoverinfo="text")
    figure = theme.blank(340).add_trace(bars).update_xaxes(**theme.axis(along), **_BASELINE)
    few = {"dtick": 1} if height.form == "count" and bins["height"].max() < 6 else {}
    return figure.update_yaxes(**theme.axis(height), **few)


def densities(curves: Mapping[str, pd.DataFrame], unit: Unit) -> go.Figure:
    """Filled curves of `density` against `value`; the last is in colour."""
    figure = theme.blank(320)
    for (name, curve), colour in zip(curves.items(), (GREY, BLUE)[-len(curves) :], strict=True):
        line = go.Scatter(x=curve["value"], y=curve["density"], name=name, mode="lines", line={"color": colour})
        figure.add_trace(line.update(fill="tozeroy", fillcolor=theme.tint(colour, 0.18), hoverinfo="x+name"))
    figure.update_yaxes(title="Plausibility (density)", showticklabels=False, showgrid=False, rangemode="tozero")
    return figure.update_xaxes(**theme.axis(unit), **_BASELINE)


def chains(table: pd.DataFrame, x_title: str, unit: Unit, even: float | None = None) -> go.Figure:
    """A line for each column after the first: thin for draws, or in steps about the level `even` for ranks."""
    figure = theme.blank(340)
    for k, name in enumerate(table.columns[1:]):
        line = {"color": PALETTE[k % len(PALETTE)], **({"width": 0.8} if even is None else {"shape": "hvh"})}
        label = name.replace("chain_", "Chain ")
        figure.add_trace(
            go.Scatter(x=table.iloc[:, 0], y=table[name], mode="lines", name=label, line=line, opacity=0.8)
        )
    if even is not None:
        figure.add_hline(even, line={"color": MUTED, "width": 1, "dash": "dash"}).update_yaxes(rangemode="tozero")
    figure.update_layout(legend={"itemsizing": "constant"}, showlegend=True)
    return figure.update_xaxes(title=x_title, tickformat=",d", **_BASELINE).update_yaxes(**theme.axis(unit))


def agreement(x: pd.Series, y: pd.Series, sizes: pd.Series, hover: list[str], units: tuple[Unit, Unit]) -> go.Figure:
    """Points about the line of equality, with areas in proportion to `sizes`."""
    sizes = sizes.astype(float).fillna(0.1)
    diameters = np.maximum(26 * np.sqrt(sizes / max(sizes.max(), 1)), 4)
    marker = {"size": diameters, "color": theme.tint(BLUE, 0.5), "line": {"color": BLUE, "width": 0.8}}
    figure = theme.blank(460)
    figure.add_trace(go.Scatter(x=x, y=y, mode="markers", marker=marker, hovertext=hover, hoverinfo="text"))
    ends = [x.min(), x.max()]
    line = {"color": MUTED, "width": 1, "dash": "dash"}
    figure.add_trace(go.Scatter(x=ends, y=ends, mode="lines", line=line, hoverinfo="skip"))
    return figure.update_layout(xaxis=theme.axis(units[0]), yaxis=theme.axis(units[1]), showlegend=False)
