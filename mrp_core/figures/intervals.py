"""Estimates with their intervals, from table to figure: curves along an axis, or one row each.

A table has `mean`, `lower`, `upper` and `hover` (escaped). It may have `series` and `panel` (names, drawn in order of
appearance), `reliable` with `caution`, and the sample's own `raw` with `n`; `flagged` picks raw values out.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
import pandas as pd

from mrp_core.figures import phrases, theme
from mrp_core.figures.drawing import Drawing, Trace
from mrp_core.figures.theme import GREY, INK, MUTED, PALETTE, SYMBOLS, VERMILION
from mrp_core.results.wording import Unit

MOST_ROWS = 100
"""Beyond this many, rows lose their labels and are drawn by rank."""
_MOST_DODGED = 48
_PANEL_HEIGHT = 200
_CROSS = "x-thin-open"
"""An open symbol has one colour, and plotly draws thousands of them in half the time."""
_BEYOND = {"y": ("triangle-down-open", "triangle-up-open"), "x": ("triangle-left-open", "triangle-right-open")}


def interval_curves(
    table: pd.DataFrame,
    unit: Unit,
    band: str,
    *,
    x_title: str = "",
    names: tuple[str, str] = ("Estimate", "Raw value"),
    reference: float | None = None,
    others: pd.DataFrame | None = None,
    colours: Sequence[str] = PALETTE,
) -> Drawing:
    """Lines with bands along `x`, dotted where `forecast`. `others` are further series, drawn faintly behind."""
    panels = list(_split_by(table, "panel"))
    columns = 1 if len(panels) == 1 else 2 if len(panels) in (2, 4) else 3
    figure = _panel_grid(
        [name for name, _ in panels], columns, max(440, 110 + _PANEL_HEIGHT * -(-len(panels) // columns))
    )
    series, limits = [name for name, _ in _split_by(table, "series")], _axis_limits(table, unit, reference, others)
    bands, traces = [], [] if others is None else [_faint_series(others)]
    for place, (_, panel) in enumerate(panels):
        for name, rows in _split_by(panel, "series"):
            colour = colours[series.index(name) % len(colours)]
            drawn = _line_traces(rows, colour, name or names[0], place == 0)
            drawn += _raw_points(rows, colour if len(series) > 1 else INK, limits, "y")
            where = {"legendgroup": str(series.index(name)), **_panel_axes(place)}
            bands.append(_band_trace(rows, colour, len(series)) | where)
            traces += [trace | where for trace in drawn]
    figure.add(*bands, *traces, _band_key(band, len(series)), *_raw_keys(table, names[1], limits, "y"))
    figure.set_axes("y", range=limits, **theme.tick_format(unit)).set_axes(
        "x", **theme.period_axis(table["x"], 10 // columns)
    )
    _set_axis_titles(figure, len(panels), columns, x_title, unit.label)
    _mark_forecast(figure, table, len(panels))
    return _with_reference(figure, reference, "y", len(panels))


def interval_rows(
    table: pd.DataFrame,
    unit: Unit,
    band: str,
    *,
    names: tuple[str, str] = ("Estimate", "Raw value"),
    reference: float | None = None,
    colours: Sequence[str] = PALETTE,
) -> Drawing:
    """A dot and a bar for each `label`, from the top down. Many labels in several series go in panels side by side."""
    labels, series = list(dict.fromkeys(table["label"])), list(_split_by(table, "series"))
    ranked = len(labels) > MOST_ROWS
    apart = len(series) > 1 and len(labels) * len(series) > _MOST_DODGED
    lanes = 1 if apart else len(series)
    texts = [theme.wrap_text(label[:200], 44) if len(labels) < 15 else theme.shorten_text(label) for label in labels]
    tallest = max((text.count("<br>") for text in texts), default=0)
    row = max(15 * lanes + 12 * (lanes > 1), 34 + 15 * tallest if len(labels) < 15 else 18)
    height = 480 if ranked else 130 + len(labels) * row + 30 * apart
    figure = _panel_grid([name for name, _ in series] if apart else [""], len(series) if apart else 1, height)
    limits, traces = _axis_limits(table, unit, reference), []
    for k, (name, part) in enumerate(series):
        offset = 0 if apart else (k - (lanes - 1) / 2) * 0.75 / lanes
        part = part.assign(x=pd.Index(labels).get_indexer(part["label"]) + offset)
        drawn = _dot_traces(part, k, colours[k % len(colours)], name or names[0], small=ranked, listed=not apart)
        drawn += _raw_points(part, INK if lanes == 1 else colours[k % len(colours)], limits, "x", small=ranked)
        traces += [trace | {"legendgroup": str(k), **_panel_axes(k if apart else 0)} for trace in drawn]
    figure.add(*traces, *_row_keys(table, band, len(series)), *_raw_keys(table, names[1], limits, "x"))
    figure.set_axes("x", range=limits, **theme.tick_format(unit))
    figure.set_axes("y", range=[len(labels) - 0.4, -0.6], showgrid=lanes == 1 and len(labels) > 14 and not ranked)
    figure.set_axes("y", tickvals=[] if ranked else list(range(len(labels))), tickfont={"color": INK})
    if not ranked:
        figure.set_axes("y", ticktext=texts)
    panels = len(series) if apart else 1
    _set_axis_titles(
        figure, panels, panels, unit.label, f"{len(labels):,} in order; point at one for its name" if ranked else ""
    )
    return _with_reference(figure, reference, "x", panels)


def _split_by(table: pd.DataFrame, column: str) -> Iterator[tuple[str, pd.DataFrame]]:
    return iter(table.groupby(column, sort=False, observed=True) if column in table else [("", table)])


def _panel_axes(place: int) -> dict[str, str]:
    return {f"{axis}axis": f"{axis}{place + 1 if place else ''}" for axis in "xy"}


def _panel_grid(titles: list[str], columns: int, height: int) -> Drawing:
    """Panels that share both axes, each under its title."""
    figure, lines = theme.blank_figure(height), math.ceil(len(titles) / columns)
    if len(titles) == 1 and not titles[0]:
        return figure
    heading, gap = 26 / (height - 110), 48 / (height - 110)  # a date under a panel can take two lines
    for place, title in enumerate(titles):
        line, column = divmod(place, columns)
        left, top = column * 1.03 / columns, 1 - line * (1 + gap) / lines
        across = [left, min(1, left + 1.03 / columns - 0.03)]
        down = [max(0, top - (1 + gap) / lines + gap), top - heading]
        x, y = _panel_axes(place).values()
        shared = [{"matches": axis} if place else {} for axis in "xy"]
        figure.layout[f"xaxis{x[1:]}"] = {"domain": across, "anchor": y, **shared[0]}
        figure.layout[f"yaxis{y[1:]}"] = {"domain": down, "anchor": x, "showticklabels": column == 0, **shared[1]}
        at = {"x": left, "y": down[1], "xref": "paper", "yref": "paper", "xanchor": "left", "yanchor": "bottom"}
        figure.annotate(text=theme.shorten_text(title, 96 // columns), font={"weight": 600}, **at)
    return figure


def _set_axis_titles(figure: Drawing, panels: int, columns: int, x_title: str, y_title: str) -> None:
    lines = math.ceil(panels / columns)
    bottom, left = min(panels - 1, (lines - 1) * columns + (columns - 1) // 2), (lines - 1) // 2 * columns
    figure.set(**{f"xaxis{bottom + 1 if bottom else ''}": theme.axis_title(theme.wrap_text(x_title, 80))})
    figure.set(**{f"yaxis{left + 1 if left else ''}": theme.axis_title(theme.wrap_text(y_title, 48))})


def _axis_limits(
    table: pd.DataFrame, unit: Unit, reference: float | None, others: pd.DataFrame | None = None
) -> tuple[float, float]:
    """Every interval fits. Raw values from a few records would flatten the rest, so they widen the axis only so far."""
    marks = [
        *([] if reference is None else [reference]),
        *([] if others is None else others["mean"].agg(["min", "max"])),
    ]
    values = np.concatenate([table[["lower", "upper", "mean"]].to_numpy(float).ravel(), marks])
    low, high = (np.nanmin(values), np.nanmax(values)) if np.isfinite(values).any() else (0.0, 1.0)
    if "raw" in table and table["raw"].notna().any():
        reach = np.inf if "flagged" in table else max(high - low, 0.5 * abs(high) * (unit.form == "share"))
        near = table["raw"][table["raw"].between(low - reach, high + reach)]
        low, high = min([low, *near.nsmallest(1)]), max([high, *near.nlargest(1)])
    low = 0.0 if 0 <= low < 0.25 * high else low
    margin = 0.04 * (high - low or abs(high) or 1)
    return float(low - margin), float(high + margin)


def _band_trace(rows: pd.DataFrame, colour: str, series: int) -> Trace:
    x, lower, upper = (rows[name].to_numpy() for name in ("x", "lower", "upper"))
    known = np.flatnonzero(pd.notna(lower) & pd.notna(upper))
    outline = {"x": x[np.append(known, known[::-1])], "y": np.append(upper[known], lower[known[::-1]])}
    fill = {"fill": "toself", "fillcolor": theme.translucent(colour, _band_opacity(series))}
    return outline | fill | {"mode": "none", "hoverinfo": "skip", "showlegend": False}


def _band_opacity(series: int) -> float:
    return 0.22 if series == 1 else 0.13 if series < 4 else 0.08


def _band_key(band: str, series: int) -> Trace:
    colour = theme.translucent(PALETTE[0] if series == 1 else GREY, 0.25)
    return theme.legend_key(band, mode="lines", line={"color": colour, "width": 10})


def _line_traces(rows: pd.DataFrame, colour: str, name: str, listed: bool) -> list[Trace]:
    ahead = rows["forecast"].to_numpy(bool) if "forecast" in rows else np.zeros(len(rows), bool)
    joined = ahead | np.append(ahead[1:], False)
    return [
        {
            "x": rows["x"].to_numpy()[part],
            "y": rows["mean"].to_numpy()[part],
            "mode": "lines+markers" if part.sum() == 1 else "lines",
            "line": {"color": colour, "width": 2.2, "dash": dash},
            "name": theme.shorten_text(name, 70),
            "showlegend": listed and dash == "solid",
            **theme.hover_style(rows["hover"].to_numpy()[part]),
        }
        for part, dash in ((~ahead, "solid"), (joined, "dot"))
        if part.any()
    ]


def _faint_series(others: pd.DataFrame) -> Trace:
    """One trace with a gap after each series, since hundreds of traces draw slowly."""
    ends = others.drop_duplicates("series", keep="last").assign(mean=np.nan)
    table = pd.concat([others, ends]).sort_values("series", kind="stable")
    return {
        "x": table["x"],
        "y": table["mean"].to_numpy(np.float32),
        "mode": "lines",
        "line": {"color": theme.translucent(GREY, 0.3), "width": 0.8},
        "name": f"{len(ends):,} others",
        "legendrank": 1001,
        **theme.hover_style(table["series"].map({name: theme.escape_text(name) for name in ends["series"]})),
    }


def _dot_traces(part: pd.DataFrame, k: int, colour: str, name: str, *, small: bool, listed: bool) -> list[Trace]:
    gap = np.full(len(part), np.nan)
    bars = {
        "x": np.column_stack([part["lower"], part["upper"], gap]).ravel(),
        "y": np.column_stack([part["x"], part["x"], gap]).ravel(),
        "mode": "lines",
        "line": {
            "color": theme.lighten(colour) if small else theme.translucent(colour, 0.6),
            "width": 1.5 if small else 2.5,
        },
        "hoverinfo": "skip",
        "showlegend": False,
    }
    marker = {"color": colour, "size": 3 if small else 9, "symbol": SYMBOLS[k % len(SYMBOLS)]}
    firm = part["reliable"] if "reliable" in part and not small else pd.Series(True, part.index)
    fills = np.where(firm, colour, "white").tolist()
    drawn = {**marker, "color": fills, "line": {"color": colour, "width": 0 if small else 1.5}}
    dots = {"x": part["mean"], "y": part["x"], "mode": "markers", "marker": drawn, "showlegend": False}
    entry = theme.legend_key(name, mode="markers", marker={**marker, "size": 9}) | {
        "name": theme.wrap_text(name[:200], 100)
    }
    return [bars, dots | theme.hover_style(part["hover"]), *([entry] if listed else [])]


def _row_keys(table: pd.DataFrame, band: str, series: int) -> list[Trace]:
    colour = PALETTE[0] if series == 1 else GREY
    keys = [theme.legend_key(band, mode="lines", line={"color": theme.translucent(colour, 0.6), "width": 2.5})]
    if "reliable" in table and not table["reliable"].all() and table["label"].nunique() <= MOST_ROWS:
        hollow = {"color": "white", "size": 9, "line": {"color": colour, "width": 1.5}}
        keys.append(theme.legend_key(phrases.caution_key(table["caution"]), mode="markers", marker=hollow))
    return keys


def _raw_points(
    part: pd.DataFrame, colour: str, limits: tuple[float, float], axis: str, *, small: bool = False
) -> list[Trace]:
    """Crosses; an arrowhead at the edge stands for a value beyond the axis. Each style of mark has a trace."""
    if "raw" not in part:
        return []
    raw, x, hover = part["raw"].to_numpy(float, na_value=np.nan), part["x"].to_numpy(), part["hover"].to_numpy()
    flagged = part["flagged"].to_numpy(bool, na_value=False) if "flagged" in part else np.zeros(len(raw), bool)
    symbols, value = _clip_to_axis(raw, limits, axis)
    known, traces = ~np.isnan(raw), []
    styles = _raw_styles(colour, small=small, crowded=known.sum() > 60 and axis == "y")
    for (is_flagged, style), symbol in product(styles.items(), (_CROSS, *_BEYOND[axis])):
        if (shown := known & (flagged == is_flagged) & (symbols == symbol)).any():
            marker = {"symbol": symbol, **style}
            place = {"x": x[shown], "y": value[shown]} if axis == "y" else {"x": value[shown], "y": x[shown]}
            traces.append(
                {**place, "mode": "markers", "marker": marker, "showlegend": False, **theme.hover_style(hover[shown])}
            )
    return traces


def _clip_to_axis(raw: np.ndarray, limits: tuple[float, float], axis: str) -> tuple[np.ndarray, np.ndarray]:
    """Each value's symbol, and its place inside the axis."""
    (low, high), beyond = limits, [raw < limits[0], raw > limits[1]]
    inset = 0.015 * (high - low)
    return np.select(beyond, _BEYOND[axis], _CROSS), np.select(beyond, [low + inset, high - inset], raw)


def _raw_styles(colour: str, *, small: bool, crowded: bool) -> dict[bool, Trace]:
    """By whether the value is flagged."""
    size = 3 if small else 5 if crowded else 6.5
    paint = theme.translucent(colour, 0.4) if small else theme.lighten(colour, 0.85)
    return {
        False: {"size": size, "color": paint, "line": {"width": 1.2}},
        True: {"size": size + 3, "color": VERMILION, "line": {"width": 2.2}},
    }


def _raw_keys(table: pd.DataFrame, name: str, limits: tuple[float, float], axis: str) -> list[Trace]:
    raw = table["raw"].dropna() if "raw" in table else pd.Series([], dtype=float)
    entries = [
        (len(raw) > 0, name, _CROSS, MUTED),
        (not raw.between(*limits).all(), "Beyond the axis", _BEYOND[axis][1], MUTED),
        ("flagged" in table and table["flagged"].any(), f"{name}, outside the range", _CROSS, VERMILION),
    ]
    return [
        theme.legend_key(
            text, mode="markers", marker={"symbol": symbol, "size": 7, "color": colour, "line": {"width": 1.5}}
        )
        for needed, text, symbol, colour in entries
        if needed
    ]


def _mark_forecast(figure: Drawing, table: pd.DataFrame, panels: int) -> None:
    if "forecast" not in table or not table["forecast"].any():
        return
    start, end = table.loc[~table["forecast"], "x"].max(), table["x"].max()
    for place in range(panels):
        figure.add_span("x", start, end, place, **theme.SHADED)
    figure.add(theme.legend_key("Forecast", mode="lines", line={"color": MUTED, "dash": "dot", "width": 2.2}))


def _with_reference(figure: Drawing, value: float | None, axis: str, panels: int) -> Drawing:
    for place in range(0 if value is None else panels):
        figure.add_span(axis, value, value, place, type="line", line=theme.DASHED)
    return figure
