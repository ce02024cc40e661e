"""The studies of a health department's estimates, in percentage points."""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.validate.health import OUTCOMES
from benchmarks.validate.page import Report, table
from benchmarks.validate.uncertainty import difference, every, measure

_KNOWN = {"county": "The county", "areas": "48 reporting areas"}


def _rmse(rows: pd.DataFrame) -> float:
    return float(100 * np.sqrt(((rows["mean"] - rows["truth"]) ** 2).mean()))


def _bias(rows: pd.DataFrame) -> float:
    return float(100 * (rows["mean"] - rows["truth"]).mean())


def _coverage(rows: pd.DataFrame) -> float:
    return float(100 * rows["truth"].between(rows["lower"], rows["upper"]).mean())


def _width(rows: pd.DataFrame) -> float:
    return float(100 * (rows["upper"] - rows["lower"]).mean())


def _correlation(rows: pd.DataFrame) -> float:
    return float(rows["mean"].corr(rows["direct"]))


def _covers_direct(rows: pd.DataFrame, sd: str = "sd") -> float:
    """The direct estimate has a sampling error of its own, which is added to the model's."""
    variance = rows[sd] ** 2 + rows["mean"] * (1 - rows["mean"]) / rows["effective_n"]
    return float(100 * ((rows["direct"] - rows["mean"]).abs() <= 1.96 * np.sqrt(variance)).mean())


def synthetic(results: pd.DataFrame) -> Report:
    lines, follows, covers = [], [], []
    for (known, outcome), rows in results.groupby(["known", "outcome"], sort=False):
        correlation, coverage = measure(rows, _correlation), measure(rows, _covers_direct)
        bare = measure(rows, partial(_covers_direct, sd="bare_sd"))
        follows.append(correlation.above())
        covers.append(coverage.above(90))
        figures = [f"{correlation:.2f}", f"{coverage:.1f}", f"{bare:.1f}", f"{_width(rows):.1f}"]
        lines.append([_KNOWN[str(known)], OUTCOMES[str(outcome)], *figures])
    claims = {
        "Synthetic estimates follow the ZIP codes' direct ones": every(*follows),
        "Their intervals cover over 90% of the direct ones": every(*covers),
    }
    scored = results.groupby(["known", "outcome", "replicate"]).size().mean()
    header = ["The sample knows", "Outcome", "Correlation", "Coverage, %", "Without the allowance, %", "Width"]
    text = (
        f"{results['replicate'].nunique()} random splits for each outcome, with {scored:.0f} ZIP codes scored in each."
    )
    return Report(claims, [text, table(header, sorted(lines, reverse=True))])


def clustered(results: pd.DataFrame) -> Report:
    groups = {key: rows for key, rows in results.groupby(["scope", "model"])}  # noqa: C416
    lines = [
        [
            scope.capitalize(),
            model.capitalize(),
            *(f"{measure(rows, f):.1f}" for f in (_coverage, _width, _rmse, _bias)),
        ]
        for (scope, model), rows in groups.items()
    ]
    claims = {
        "With `--cluster`, areas' intervals cover over 90%": measure(groups["areas", "with"], _coverage).above(90),
        "Without it, they cover under 90%": measure(groups["areas", "without"], _coverage).below(90),
    }
    header = ["Estimates", "`--cluster`", "Coverage, %", "Width", "RMSE", "Bias"]
    return Report(claims, [f"{results['replicate'].nunique()} simulated samples.", table(header, lines)])


def yearly(results: pd.DataFrame) -> Report:
    lines = []
    for model, rows in results.groupby("model", sort=False):
        intervals = [f"{measure(rows, f):.1f}" if model != "direct" else "" for f in (_coverage, _width)]
        lines.append([str(model).capitalize(), f"{measure(rows, _rmse):.2f}", *intervals])
    claims = {
        "Borrowing across years lowers the error": difference(results, _rmse, "model", "all years", "one year").below(),
        "Its intervals cover over 90%": measure(results[results["model"] == "all years"], _coverage).above(90),
    }
    text = f"{results['replicate'].nunique()} simulated series of surveys."
    return Report(claims, [text, table(["Estimates from", "RMSE", "Coverage, %", "Width"], lines)])
