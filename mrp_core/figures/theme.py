"""The visual language: colours that colour-blind readers can tell apart, type, axes, and text that stays text."""

import html
import textwrap
from typing import Any

import pandas as pd

from mrp_core.figures.drawing import Drawing, Trace
from mrp_core.results.wording import Unit

BLUE, VERMILION, GREEN, PINK, ORANGE, SKY, INDIGO, BROWN = PALETTE = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#6B4A1E",
)  # fmt: skip
"""Okabe and Ito's colours, with two dark ones in place of their yellow and black."""
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "hexagon", "star", "pentagon", "triangle-down")
INK, MUTED, GREY, FAINT, GRID, WARNING = "#1F2933", "#52606D", "#7B8794", "#CBD2D9", "#E9ECEF", "#B3261E"
SEQUENTIAL = ("#F7FBD4", "#BFE5B4", "#5FC0C0", "#2389BD", "#24499E", "#0C1F5C")
UNCERTAINTY = ("#FBF3F7", "#E3C3DF", "#B98AC4", "#8650A6", "#45156B")
DIVERGING = ("#1B5A9C", "#7FB2D6", "#F5F3EE", "#EFA571", "#A8420B")
DASHED = {"color": MUTED, "width": 1, "dash": "dash"}
"""The line of reference: no difference, equality, or an even share."""
FONT = "system-ui, -apple-system, Segoe UI, Roboto, Helvetica, Arial, sans-serif"

_AXIS = {
    "automargin": True,
    "gridcolor": GRID,
    "linecolor": FAINT,
    "zeroline": False,
    "ticklabelstandoff": 5,
    "tickfont": {"size": 12, "color": MUTED},
    "title": {"font": {"size": 13}, "standoff": 12},
}
_TEMPLATE = {
    "layout": {
        "font": {"family": FONT, "size": 13, "color": INK},
        "colorway": PALETTE,
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "xaxis": _AXIS,
        "yaxis": _AXIS,
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "white", "bordercolor": GREY, "align": "left", "font": {"color": INK, "size": 13}},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "bgcolor": "rgba(0,0,0,0)"},
        "annotationdefaults": {"showarrow": False},
    }
}


def blank_figure(height: int = 420) -> Drawing:
    """An empty figure in the theme. It takes the width of its container."""
    # Room for the usual ticks, titles and legend. Plotly widens a margin that is too narrow, by drawing twice.
    return Drawing({"template": _TEMPLATE, "height": height, "margin": {"l": 70, "r": 24, "t": 42, "b": 62}})


def escape_text(text: object) -> str:
    """Plotly reads tags in every text, and templates and TeX in some."""
    return html.escape(str(text), quote=False).replace("$", "&#36;").replace("%{", "%&#123;")


def wrap_text(text: str, width: int) -> str:
    """Escaped, on lines of at most `width` characters."""
    return "<br>".join(escape_text(line) for line in textwrap.wrap(text, width))


def shorten_text(text: str, width: int = 40) -> str:
    """Escaped, and cut in the middle, since long labels often differ only at their ends."""
    return escape_text(text if len(text) <= width else f"{text[: width // 2]}…{text[1 - width // 2 :]}")


def translucent(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


SHADED: dict[str, Any] = {"type": "rect", "fillcolor": translucent(GREY, 0.12), "line": {"width": 0}, "layer": "below"}


def lighten(colour: str, strength: float = 0.3) -> str:
    """Opaque, for marks that pile up."""
    return "#" + bytes(round(255 - strength * (255 - part)) for part in bytes.fromhex(colour[1:])).hex()


def darken_if_pale(colour: str) -> str:
    """For a line or a scale's dark end, in a colour that was chosen to fill a bar."""
    parts = bytes.fromhex(colour[1:])
    return "#" + bytes(round(part * min(1, 450 / max(sum(parts), 1))) for part in parts).hex()


def tick_format(unit: Unit) -> dict[str, Any]:
    """The format of an axis or a colour bar."""
    return {"tickformat": ",.5~%" if unit.form in ("share", "points") else ",.10~r"}


def axis_title(text: str) -> dict[str, Any]:
    """An axis's title, which must be escaped already."""
    return {"title": {"text": text}}


def value_axis(unit: Unit) -> dict[str, Any]:
    return axis_title(wrap_text(unit.label, 56)) | tick_format(unit)


def period_axis(x: pd.Series, most: int = 10) -> dict[str, Any]:
    """An axis of levels, numbered periods or dates. Over a short span its ticks fall on the periods themselves."""
    style = {"showgrid": False, "showline": True, "ticks": "outside", "tickcolor": FAINT}
    if pd.api.types.is_string_dtype(x):
        return style | {"type": "category"}
    steps = x.drop_duplicates().sort_values()
    some = steps.iloc[:: max(1, -(-len(steps) // most))]
    if not pd.api.types.is_datetime64_any_dtype(x):
        return style | {"tickvals": some.tolist(), "tickformat": "d"}
    if len(steps) > 4 * most and (steps.max() - steps.min()).days > 180:
        return style | {"type": "date", "nticks": most + 1}
    yearly, monthly = steps.dt.is_year_start.all(), steps.dt.is_month_start.all()
    texts = [f"{date:%Y}" if yearly else f"{date:%b}" if monthly else f"{date.day} {date:%b}" for date in some]
    new_year = ~some.dt.year.duplicated() & (not yearly)
    texts = [f"{text}<br>{date:%Y}" if new else text for text, date, new in zip(texts, some, new_year, strict=True)]
    return style | {
        "type": "date",
        "tickvals": [f"{date:%Y-%m-%d}" for date in some],
        "ticktext": texts,
        "tickangle": 0,
    }


def hover_style(texts: Any) -> Trace:
    """A trace's texts, one for each point, which must be escaped already."""
    return {"hovertext": texts, "hoverinfo": "text"}


def legend_key(name: str, **style: Any) -> Trace:
    """An entry of the legend that explains a mark and draws nothing."""
    return {"x": [None], "y": [None], "name": escape_text(name), "hoverinfo": "skip", "showlegend": True, **style}


def log_ticks(values: Any) -> dict[str, Any]:
    """A log axis, marked at 1, 2 and 5 times each power of ten, or at the powers alone where it spans many."""
    positive = [value for value in values if value > 0] or [1]
    return {"type": "log", "tickformat": ",.10~r", "dtick": 1 if max(positive) > 1000 * min(positive) else "D2"}
