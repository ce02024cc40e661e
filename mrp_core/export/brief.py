"""The brief: one page of HTML with no script, which prints on one sheet."""

from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mrp_core.export.briefing import Chart, briefing
from mrp_core.export.flat_map import is_dark, round_steps, short_name, step_texts
from mrp_core.export.recipes import files_of
from mrp_core.export.report import template
from mrp_core.export.writer import writing
from mrp_core.results.fit import Fit
from mrp_core.results.wording import Unit

_WIDTH, _HEIGHT = 340, 250
_MOST_LETTERS = 26


def brief(fit: Fit, path: str | Path, *, suppress_below: int = 0) -> Path:
    """Write a one-page brief in plain words: the headline, a map, a trend, the areas that stand out, and the limits.

    Args:
        fit: The fitted model.
        path: The HTML file to write.
        suppress_below: Give nothing away about groups smaller than this.

    Returns:
        The file's path.

    Example:
        >>> mrp.brief(fit, "brief.html")
    """
    with writing(path, files_of(fit.spec)) as file:
        file.write(brief_bytes(fit, suppress_below))
    return Path(path)


def brief_bytes(fit: Fit, minimum: int = 0) -> bytes:
    content, today = briefing(fit, minimum), date.today()
    layout = None
    if content.chart:
        layout = (_trend_layout if content.chart.is_trend else _rows_layout)(content.chart, content.unit)
    page = template("brief.html").render(
        brief=content,
        chart=layout,
        today=f"{today.day} {today:%B %Y}",
        path=_svg_path,
        is_dark=is_dark,
        short_name=short_name,
    )
    return page.encode("utf-8")


def _svg_path(lines: list[np.ndarray]) -> str:
    return "".join("M" + " ".join(f"{x:g},{y:g}" for x, y in np.round(points, 1).tolist()) for points in lines)


def _trend_layout(chart: Chart, unit: Unit) -> dict[str, Any]:
    rows, steps = chart.rows, chart.value_steps
    texts = step_texts(steps, unit)
    left, right, top, bottom = 10 + 6 * max(map(len, texts)), _WIDTH - 10, 10, _HEIGHT - 24
    x = np.interp(rows["time"], [rows["time"].min(), rows["time"].max()], [left, right])

    def y(values: Any) -> np.ndarray:
        return np.interp(values, steps[[0, -1]], [bottom, top])

    line, seen = np.column_stack([x, y(rows["mean"])]), int((~rows["forecast"]).sum())
    band = np.vstack([np.column_stack([x, y(rows["upper"])]), np.column_stack([x, y(rows["lower"])])[::-1]])
    ticks = np.unique(np.linspace(0, len(rows) - 1, min(4, len(rows))).round().astype(int))
    return {
        "size": (_WIDTH, _HEIGHT),
        "plot": (left, right, top, bottom),
        "levels": list(zip(y(steps).round(1), texts, strict=True)),
        "periods": list(zip(x[ticks].round(1), rows["label"].iloc[ticks], strict=True)),
        "band": [band],
        "line": [line[:seen]],
        "forecast": [line[seen - 1 :]],
        "last": line[seen - 1].round(1),
    }


def _rows_layout(chart: Chart, unit: Unit) -> dict[str, Any]:
    rows, steps = chart.rows, round_steps(chart.rows["lower"].min(), chart.rows["upper"].max(), 4)
    labels = [text if len(text) <= _MOST_LETTERS else f"{text[:12]}…{text[-13:]}" for text in rows["label"]]
    left, right, pitch = 12 + 5.6 * max(map(len, labels)), _WIDTH - 48, min(30, (_HEIGHT - 28) / (len(rows) + 1))
    places = {end: np.interp(rows[end], steps[[0, -1]], [left, right]).round(1) for end in ("mean", "lower", "upper")}
    lines = np.arange(len(rows)) + 0.7 * rows["part"].to_numpy()
    marks = pd.DataFrame({"label": labels, "y": 4 + pitch * (lines + 0.5), **places})
    bottom = 4 + pitch * (lines[-1] + 1)
    return {
        "size": (_WIDTH, bottom + 24),
        "plot": (left, right, 4, bottom),
        "levels": list(zip(np.linspace(left, right, len(steps)).round(1), step_texts(steps, unit), strict=True)),
        "marks": marks.assign(text=unit.texts(rows["mean"])).to_dict("records"),
    }
