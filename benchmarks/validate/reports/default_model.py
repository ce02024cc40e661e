"""Reports on the default engine, the recommended model and the tables' checks."""

import numpy as np
import pandas as pd

from benchmarks.validate.page import Report, table
from benchmarks.validate.uncertainty import mean_of, verdict

_MOST_ERRORS = 4.5
"""Of some thousand differences, chance takes one this far about once in a hundred runs."""


def engines(rows: pd.DataFrame) -> Report:
    largest = rows.assign(z=rows["z"].abs()).groupby(["case", "statistic"], sort=False)["z"].max().unstack(sort=False)
    used = rows.groupby("case", sort=False)["engine"].first()
    claims = {
        "The default engine agrees with NUTS within Monte Carlo error": verdict(largest.max(axis=None) < _MOST_ERRORS),
        "It converges with no setting changed": verdict(rows["converged"].all()),
    }
    lines = [[case, f"`{used[case]}`", *(f"{value:.1f}" for value in values)] for case, values in largest.iterrows()]
    text = f"The largest of each case's differences, in Monte Carlo errors. There are {len(rows):,} in all."
    return Report(
        claims, [text, table(["Case", "Engine that made the draws", *largest.columns.str.capitalize()], lines)]
    )


def thinned(rows: pd.DataFrame) -> Report:
    rows = rows.assign(coverage=100 * rows["coverage"], rmse=100 * rows["rmse"])
    lines = [
        [
            f"{share:.0%}",
            model,
            f"{mean_of(part, 'coverage'):.1f}",
            f"{mean_of(part, 'rmse'):.2f}",
            part["flagged"].sum(),
        ]
        for (share, model), part in rows.groupby(["share", "model"], sort=False)
    ]
    covers = rows.loc[rows["model"] == "Recommended", "coverage"].between(90, 98).all()
    claims = {"The recommended model's 95% intervals hold the full share 90% to 98% of the time": verdict(covers)}
    header = ["Tests drawn", "Model", "Coverage, %", "RMSE, points", "Tables flagged"]
    return Report(claims, [f"{rows['replicate'].nunique()} draws of each size.", table(header, lines)])


def checks(rows: pd.DataFrame) -> Report:
    real, simulated = (
        rows.query("data == 'real' and table == 'zip'")["flagged"],
        rows.query("data == 'simulated'")["flagged"],
    )
    claims = {
        "One curve for all of Chicago is flagged, by ZIP code and week": verdict(real.all()),
        "At most one in twenty tables of data simulated from the model is": verdict(simulated.mean() <= 0.05),
    }
    text = (
        f"The real table is flagged under {real.sum()} of {len(real)} seeds. Of {len(simulated)} tables of simulated "
        f"data, overall and by ZIP code, {simulated.sum()} are flagged."
    )
    return Report(claims, [text])


def michigan(rows: pd.DataFrame) -> Report:
    by_model = rows.set_index("model")
    is_near = by_model.loc["Recommended", "rmse"] <= 1.1 * by_model["rmse"].min()
    lines = [
        [name, f"{100 * row['rmse']:.3f}", f"{100 * row['coverage']:.1f}", "yes" if row["flagged"] else "no"]
        for name, row in by_model.iterrows()
    ]
    claims = {
        "Where areas share a curve, the recommended model's error is within a tenth of the best": verdict(is_near)
    }
    return Report(claims, [table(["Model", "RMSE, points", "Coverage, %", "Flagged"], lines)])


def past_vote(rows: pd.DataFrame) -> Report:
    covered = rows["truth"].between(rows["lower"], rows["upper"])
    rows = rows.assign(
        coverage=100 * covered, bias=100 * (rows["mean"] - rows["truth"]), raw=100 * (rows["raw"] - rows["truth"])
    )
    by_race = dict(list(rows.groupby("race")))
    lines = [
        [race.capitalize(), *(f"{mean_of(part, name):.1f}" for name in ("raw", "bias", "coverage"))]
        for race, part in by_race.items()
    ]
    count = rows["replicate"].nunique()
    least = 95 - 300 * np.sqrt(0.95 * 0.05 / count)
    covers = all(part["coverage"].mean() >= least for part in by_race.values())
    claims = {"Each race's interval covers its truth 95% of the time, within three standard errors": verdict(covers)}
    return Report(
        claims, [f"{count} samples.", table(["Race", "Raw bias, points", "Bias, points", "Coverage, %"], lines)]
    )
