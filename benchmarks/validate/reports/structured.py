"""Structured against independent effects: by age, as bands get finer, and by area. All in percentage points."""

from functools import partial

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from benchmarks.validate.age import AGES
from benchmarks.validate.drawing import GREY, add_series, panels
from benchmarks.validate.page import Report, table
from benchmarks.validate.uncertainty import Statistic, difference, every, mean_of, measure

BASELINE = "independent"
_HARMLESS = 1.0
"""Percentage points of root mean squared error."""


def scored(rows: pd.DataFrame, scenario: list[str]) -> pd.DataFrame:
    """`target` numbers the true values: one for each group in each scenario."""
    return rows.assign(
        target=rows.groupby([*scenario, "group"]).ngroup(),
        error=100 * (rows["median"] - rows["truth"]),
        width=100 * (rows["upper"] - rows["lower"]),
        covered=100.0 * rows["truth"].between(rows["lower"], rows["upper"]),
    )[[*scenario, "replicate", "term", "group", "truth", "median", "target", "error", "width", "covered"]]


def bias(rows: pd.DataFrame) -> float:
    """Root mean square over the targets. A squared mean error overstates the squared bias by its own variance."""
    errors = rows.groupby("target")["error"]
    return float(np.sqrt(max(0, (errors.mean() ** 2 - errors.var() / errors.size()).mean())))


def rmse(rows: pd.DataFrame) -> float:
    return float(np.sqrt((rows["error"] ** 2).mean()))


def width(rows: pd.DataFrame) -> float:
    return float(rows["width"].mean())


_MEASURES: dict[str, Statistic] = {
    "Bias": bias,
    "RMSE": rmse,
    "Width": width,
    "Coverage, %": lambda rows: rows["covered"].mean(),
}


def _scores(rows: pd.DataFrame, scenario: dict[str, str]) -> str:
    lines = [
        [*keys, *(f"{measure(part, statistic):.1f}" for statistic in _MEASURES.values())]
        for keys, part in rows.groupby([*scenario, "term"], sort=False)
    ]
    return table([*scenario.values(), "Term", *_MEASURES], lines)


def _structured(rows: pd.DataFrame) -> list[str]:
    return [term for term in rows["term"].unique() if term != BASELINE]


def _gains(parts: dict[str, pd.DataFrame]) -> str:
    lines = [
        [name, term, *(f"{difference(part, each, 'term', term, BASELINE):+.1f}" for each in (bias, rmse, width))]
        for name, part in parts.items()
        for term in _structured(part)
    ]
    return table(["Less the independent effects", "Term", "Bias", "RMSE", "Width"], lines)


def _count(rows: pd.DataFrame) -> str:
    return f"{rows['replicate'].nunique()} replicates of each scenario."


def by_age(results: pd.DataFrame) -> Report:
    rows = scored(results, ["curve", "n", "old"])
    claims = {
        f"`{term}` has {claim} than independent effects": difference(rows, each, "term", term, BASELINE).below()
        for term in _structured(rows)
        for claim, each in (("less bias", bias), ("narrower intervals", width))
    }
    parts = {"All scenarios": rows} | {f"{curve} curve": part for curve, part in rows.groupby("curve", sort=False)}
    tables = _scores(rows, {"n": "Sample", "old": "Share aged 61+"}), _gains(parts)
    caption = "Mean estimates by age against the true curves, in the larger samples"
    return Report(claims, [_count(rows), *tables], _curves(rows[rows["n"] == rows["n"].max()]), caption)


def _curves(rows: pd.DataFrame) -> go.Figure:
    curves, shares, size = list(rows["curve"].unique()), list(rows["old"].unique()), rows["n"].iloc[0]
    titles = [f"{curve}; {old:.0%} of {size} aged 61+" for old in shares for curve in curves]
    figure, bands = panels(titles, len(curves), "Age", "Share, %"), sorted(rows["group"].unique())
    middles = dict(zip(bands, AGES.reshape(len(bands), -1).mean(axis=1), strict=True))
    rows = rows.assign(median=100 * rows["median"], age=rows["group"].map(middles))
    for (old, curve), part in rows.groupby(["old", "curve"]):
        place, truth = (shares.index(old) + 1, curves.index(curve) + 1), 100 * part.groupby("age")["truth"].first()
        line = go.Scatter(x=truth.index, y=truth, name="truth", mode="lines", line={"color": GREY, "width": 5})
        figure.add_trace(line.update(opacity=0.5, showlegend=place == (1, 1)), *place)
        for style, (term, own) in enumerate(part.groupby("term", sort=False)):
            add_series(figure, place, term, style, {age: mean_of(each, "median") for age, each in own.groupby("age")})
    return figure


def _growth(rows: pd.DataFrame) -> float:
    """Of the error, from the paper's twelve bands to single years."""
    return rmse(rows[rows["bands"] == len(AGES)]) - rmse(rows[rows["bands"] == 12])


def by_bands(results: pd.DataFrame) -> Report:
    rows = scored(results, ["bands"])
    growth = {term: measure(part, _growth) for term, part in rows.groupby("term", sort=False)}
    claims = {
        f"`{term}` loses under {_HARMLESS:g} point of RMSE to finer bands, and less than independent effects do": (
            every(growth[term].below(_HARMLESS), difference(rows, _growth, "term", term, BASELINE).below())
        )
        for term in _structured(rows)
    }
    changes = table(["Term", "Change in RMSE from 12 bands to 60"], [[t, f"{g:+.1f}"] for t, g in growth.items()])
    figure = panels(["RMSE", "Width of 80% intervals"], 2, "Bands", "Percentage points", same_scale=False)
    for column, statistic in enumerate((rmse, width), 1):
        for style, (term, part) in enumerate(rows.groupby("term", sort=False)):
            points = {bands: measure(each, statistic) for bands, each in part.groupby("bands")}
            add_series(figure, (1, column), term, style, points)
    figure.update_xaxes(type="log", tickvals=rows["bands"].unique()).update_yaxes(rangemode="tozero")
    return Report(claims, [_count(rows), changes], figure, "Error and interval width as the age bands get finer")


def by_area(results: pd.DataFrame) -> Report:
    rows = scored(results, ["pattern", "cluster"])
    parts = dict(iter(rows.groupby("pattern", sort=False)))
    gain = partial(difference, column="term", first="bym2", second=BASELINE)
    claims = {
        "`bym2` has less bias where the truth is smooth": gain(parts["smooth"], bias).below(),
        f"`bym2` adds under {_HARMLESS:g} point of error where it is not": gain(parts["rough"], rmse).below(_HARMLESS),
    }
    scores = _scores(rows, {"pattern": "Truth", "cluster": "Share in the cluster"})
    return Report(claims, [_count(rows), scores, _gains({f"{name} truth": part for name, part in parts.items()})])
