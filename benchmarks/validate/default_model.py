"""The recommended model and the tables' own checks, on real tests whose full data are the truth, and in simulations."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import mrp_core as mrp
from benchmarks.validate.replicates import sampler

SHARED_CURVE = "positive ~ rw1(time) + bym2(zip)"
MICHIGAN = "result ~ sex + adi + college + employment + income + poverty + urbanicity + (1 | age) + (1 | race) + "
MICHIGAN_MODELS = {
    "Recommended": "result ~ .",
    "Model A": f"{MICHIGAN}(1 | time) + (1 | zip)",
    "One smooth curve": f"{MICHIGAN}rw1(time) + bym2(zip)",
}
_WELL_KNOWN = 500
RACES = pd.DataFrame(
    {"people": [650, 150, 200], "left": [0.3, 0.7, 0.4], "right": [0.45, 0.04, 0.2], "effect": [0, 0.8, 0.3]},
    pd.Index(["white", "black", "other"], name="race"),
)
VOTES = pd.DataFrame({"effect": [2.5, -2.5, -0.3], "selection": [1.0, 0.5, 0.25]}, ["left", "right", "none"])


def reference_folder() -> Path | None:
    folder = Path(os.environ.get("MRP_REFERENCE_DATA", ""))
    return folder if (folder / "chicago_tests").is_dir() else None


def chicago_files() -> tuple[pd.DataFrame, Path]:
    folder = Path(str(reference_folder())) / "chicago_tests"
    tests = pd.read_csv(folder / "tests.csv", dtype={"zip": "str"})
    return tests.assign(time=pd.factorize(tests.pop("date"), sort=True)[0] + 1), folder / "population.csv"


def thinned(rng: np.random.Generator, share: float) -> pd.DataFrame:
    """A share of each ZIP code's tests in each week, drawn without replacement."""
    full, population = chicago_files()
    total = rng.binomial(full["total"], share)
    some = full.assign(
        total=total, positive=rng.hypergeometric(full["positive"], full["total"] - full["positive"], total)
    )
    known = full[full["total"] >= _WELL_KNOWN].assign(truth=full["positive"] / full["total"])[["zip", "time", "truth"]]
    rows = []
    for name, formula in (("Recommended", "positive ~ ."), ("One smooth curve", SHARED_CURVE)):
        fit = mrp.fit(some[total > 0], formula, population=population, **sampler(rng, 800))
        table = fit.estimates("zip").astype({"zip": "str"}).merge(known)
        covered, error = table["truth"].between(table["lower"], table["upper"]), table["mean"] - table["truth"]
        rows.append((name, covered.mean(), np.sqrt((error**2).mean()), table["caution"].str.contains("misfit").any()))
    return pd.DataFrame(rows, columns=["model", "coverage", "rmse", "flagged"])


def checks(rng: np.random.Generator) -> pd.DataFrame:
    """Which tables are flagged: of the whole file under one curve, and of data simulated from that fit and refitted."""
    full, population = chicago_files()
    fit = mrp.fit(full, SHARED_CURVE, population=population, **sampler(rng))
    drawn = fit.draws("zip").astype({"zip": "str"})
    chance = full.merge(drawn, on=["zip", "time"], how="left")["draw_1"]
    simulated = full.assign(positive=rng.binomial(full["total"], chance))
    fits = {"real": fit, "simulated": mrp.fit(simulated, SHARED_CURVE, population=population, **sampler(rng))}
    rows = [
        (data, table, each.estimates(by)["caution"].str.contains("misfit").any())
        for data, each in fits.items()
        for table, by in (("overall", ()), ("zip", "zip"))
    ]
    return pd.DataFrame(rows, columns=["data", "table", "flagged"])


def michigan(rng: np.random.Generator) -> pd.DataFrame:
    folder = Path(str(reference_folder())) / "michigan_simulated"
    files: dict[str, Any] = {"population": folder / "population.csv.gz", "covariates": folder / "covariates.csv"}
    truth, rows = pd.read_csv(folder / "truth_by_county_week.csv.gz", dtype={"county": "str"}), []
    for name, formula in MICHIGAN_MODELS.items():
        fit = mrp.fit(folder / "tests.csv.gz", formula, sensitivity=0.7, by="county", **files)
        table = fit.estimates("county").astype({"county": "str"}).merge(truth)
        covered, error = (
            table["prevalence"].between(table["lower"], table["upper"]),
            table["mean"] - table["prevalence"],
        )
        flagged = table["caution"].str.contains("misfit").any()
        rows.append((name, covered.mean(), np.sqrt((error**2).mean()), flagged, fit.diagnostics.converged))
    return pd.DataFrame(rows, columns=["model", "coverage", "rmse", "flagged", "converged"])


def past_vote(rng: np.random.Generator) -> pd.DataFrame:
    """Past vote depends on race and decides who answers. The population knows race; a margin gives the past vote."""
    shares = RACES[["left", "right"]].assign(none=1 - RACES["left"] - RACES["right"])
    cells = (
        shares.mul(1000 * RACES["people"], axis=0).rename_axis(columns="past_vote").stack().reset_index(name="total")
    )
    by_vote = VOTES.loc[cells["past_vote"]].reset_index(drop=True)
    cells["truth"] = expit(by_vote["effect"] + cells["race"].map(RACES["effect"]))
    answering = cells["total"] * by_vote["selection"]
    people = cells.iloc[rng.choice(len(cells), 2000, p=answering / answering.sum())]
    sample = people[["race", "past_vote"]].assign(support=rng.binomial(1, people["truth"]))
    population, margins = (cells.groupby(name, as_index=False)["total"].sum() for name in ("race", "past_vote"))
    fit = mrp.fit(sample, outcome="support", population=population, margins=margins, **sampler(rng))
    truth = (cells["truth"] * cells["total"]).groupby(cells["race"]).sum() / cells.groupby("race")["total"].sum()
    table = fit.estimates("race").astype({"race": "str"})
    return table[["race", "mean", "lower", "upper", "raw"]].assign(truth=table["race"].map(truth))
