"""Bias and coverage of the five models of counts, beside the paper's."""

import pandas as pd

from benchmarks.validate.misreporting import MODELS
from benchmarks.validate.page import Report, table
from benchmarks.validate.uncertainty import Measured, every, mean_of

_SLOPES = ["γ1", "γ2"]
_PUBLISHED: dict[str, dict[str, tuple[float, ...]]] = {
    "error": {
        "γ0": (-0.121, 0.456, -0.213, 0.102, 0.004),
        "γ1": (-0.018, -0.024, 0.065, 0.061, -0.021),
        "γ2": (-0.073, -0.075, -0.161, -0.162, -0.016),
    },
    "covered": {"γ0": (6, 21, 0, 100, 100), "γ1": (15, 10, 89, 91, 96), "γ2": (11, 11, 48, 45, 99)},
}
"""Table 1 of Chen, Song and Stamey (2022), from 100 replicates."""


def report(results: pd.DataFrame) -> Report:
    rows = results.assign(
        error=results["mean"] - results["truth"],
        covered=100.0 * results["truth"].between(results["lower"], results["upper"]),
    )
    claims, coverages = {}, []
    for design, part in rows.groupby("design", sort=False):
        full = mean_of(part[part["model"] == "M5"], "covered")
        plain = [mean_of(part[(part["model"] == m) & part["parameter"].isin(_SLOPES)], "covered") for m in MODELS[:2]]
        claims[f"M5 covers at least 90%, over its six parameters ({design})"] = full.above(90)
        claims[f"M1 and M2 cover the slopes under 75% of the time ({design})"] = every(*(m.below(75) for m in plain))
        coverages.append(f"{full:.1f}% ({design})")
    distances = {design: _distance(part) for design, part in rows.groupby("design", sort=False)}
    fits = rows.drop_duplicates(["design", "model", "replicate"])
    text = (
        f"{rows['replicate'].nunique()} replicates of each design. Over its six parameters M5 covers "
        f"{' and '.join(coverages)}. {(fits['divergences'] > 0).sum()} of the {len(fits)} fits have a divergence. "
        f"The biases are nearest the paper's in the {min(distances, key=distances.__getitem__)} design."
    )
    tables = _table(rows, "covered", "Coverage of 95% intervals, %", ".0f"), _table(rows, "error", "Bias", ".2f")
    return Report(claims, [text, *tables])


def _distance(rows: pd.DataFrame) -> float:
    ours = rows.pivot_table("error", "model", "parameter")
    return float((ours - pd.DataFrame(_PUBLISHED["error"], MODELS)).abs().mean(axis=None))


def _table(rows: pd.DataFrame, column: str, title: str, style: str) -> str:
    lines = []
    for parameter in sorted(rows["parameter"].unique(), key=lambda name: ("γβψ".index(name[0]), name)):
        for design, part in rows[rows["parameter"] == parameter].groupby("design", sort=False):
            found: dict[str, Measured] = {model: mean_of(each, column) for model, each in part.groupby("model")}
            lines.append([parameter, design, *(f"{found[m]:{style}}" if m in found else "" for m in MODELS)])
        if published := _PUBLISHED[column].get(parameter):
            lines.append([parameter, "*paper*", *(f"*{value:{style}}*".replace("-", "−") for value in published)])
    return table([title, "Design", *MODELS], lines)
