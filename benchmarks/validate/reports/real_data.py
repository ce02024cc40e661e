"""The studies on real data, in percentage points."""

import numpy as np
import pandas as pd

from benchmarks.validate import bundled
from benchmarks.validate.page import Report, table
from benchmarks.validate.poll import NATION
from benchmarks.validate.uncertainty import difference, every, measure, verdict

_METHODS = ("MRP", "raking", "raw")


def _rmse(rows: pd.DataFrame) -> float:
    return float(100 * np.sqrt((rows["error"] ** 2).mean()))


def _weighted_rmse(rows: pd.DataFrame) -> float:
    return float(100 * np.sqrt(np.average(rows["error"] ** 2, weights=rows["effective_n"])))


def small_areas(results: pd.DataFrame) -> Report:
    rows, claims, lines = results.assign(error=results["mean"] - results["direct"]), {}, []
    for likelihood, part in rows.groupby("likelihood", sort=False):
        scopes = {"All": part, "Held out whole": part[~part["sampled"]], "Held out in part": part[part["sampled"]]}
        gains = {scope: difference(some, _weighted_rmse, "areas", "all", "large") for scope, some in scopes.items()}
        claims[f"Fitting all counties predicts better than the large ones only ({likelihood})"] = gains["All"].below()
        for scope, some in scopes.items():
            errors = [f"{measure(each, _weighted_rmse):.2f}" for _, each in some.groupby("areas")]
            lines.append([likelihood, scope, *errors, f"{gains[scope]:+.2f}"])
    used = rows.groupby("areas")["used"].mean()
    text = (
        f"{rows['replicate'].nunique()} random splits for each likelihood. On average the fits use "
        f"{used['all']:,.0f} counties, or the {used['large']:,.0f} large ones."
    )
    header = ["Likelihood", "Counties scored", "RMSE, all fitted", "RMSE, large only", "Difference"]
    return Report(claims, [text, table(header, lines)])


def poll(results: pd.DataFrame) -> Report:
    rows = results.melt([name for name in results if name not in _METHODS], _METHODS, "method", "estimate")
    rows = rows.assign(error=rows["estimate"] - rows["truth"])
    states, nation = rows[rows["state"] != NATION], rows[rows["state"] == NATION]
    claims = {
        f"MRP is nearer the states' values than {name}": every(
            *(difference(part, _rmse, "method", "MRP", method).below() for _, part in states.groupby("n"))
        )
        for method, name in (("raw", "raw means"), ("raking", "raking"))
    }
    lines = [
        [f"{n:,}", scope, *(f"{measure(part[part['method'] == method], _rmse):.1f}" for method in _METHODS)]
        for scope, some in (("States", states), ("Nation", nation))
        for n, part in some.groupby("n")
    ]
    noise = 100 * np.sqrt((states["truth"] * (1 - states["truth"]) / states["effective_n"]).mean())
    text = (
        f"{rows['replicate'].nunique()} subsamples of each size. The states' benchmarks have sampling error of their "
        f"own, about {noise:.1f} points, which is part of every state RMSE."
    )
    return Report(claims, [text, table(["Sample", "RMSE in", "MRP", "Raking", "Raw means"], lines)])


def cells(results: pd.DataFrame) -> Report:
    rows, lines = results.assign(size=100 * results["move"].abs(), sds=results["move"].abs() / results["sd"]), []
    for analysis, part in rows.groupby("analysis", sort=False):
        points, sds = (part[column].quantile([0.5, 0.95, 1]) for column in ("size", "sds"))
        moves = ", ".join(f"{value:.2f}" for value in points), ", ".join(f"{value:.2f}" for value in sds)
        typical, error = f"{100 * part['estimate'].median():.1f}", f"{100 * part['error'].max():.3f}"
        lines.append([analysis.capitalize(), f"{part['county'].nunique():,}", typical, *moves, error])
    small = rows.groupby("analysis")["sds"].quantile(0.95).max() < 0.25
    claims = {"95% of county estimates move by under a quarter of their standard deviation": verdict(bool(small))}
    header = ["Analysis", "Counties", "Median estimate, %", "Move in points", "Move in posterior SDs", "Largest error"]
    text = "One pair of fits each. A move is given as its median, 95th percentile and maximum over the estimates."
    return Report(claims, [text, table(header, lines), f"The largest moves are in {_furthest(rows)}."])


def _furthest(rows: pd.DataFrame) -> str:
    names = bundled.table("counties").set_index("county")["name"]
    states = bundled.table("states").set_index("state")["abbreviation"]
    codes = rows.groupby("county")["size"].max().nlargest(4).index
    return ", ".join(f"{names[code]} ({states[code[:2]]})" for code in codes)
