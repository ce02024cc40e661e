"""Gao et al. (2021), section 4.1: independent, autoregressive and random-walk effects of age."""

import numpy as np
import pandas as pd
from scipy.special import expit

import mrp_core as mrp
from benchmarks.validate import bundled
from benchmarks.validate.generating import crossed, group_means, labels
from benchmarks.validate.replicates import sampler

AGES, FIRST_OLD = np.arange(21, 81), 61
CURVES = {
    "U-shaped": lambda x: -1.5 + 1 - 6 * x * (1 - x),
    "cap-shaped": lambda x: -1.5 + 6 * x * (1 - x),
    "increasing": lambda x: 0.7 - 3 * np.exp(-x / 0.2),
}
"""On the logit scale, with the intercept; x is age rescaled to run from 0 to 1."""
TERMS = {"independent": "(1 | band)", "ar1": "ar1(band)", "rw1": "rw1(band)"}
BAND_COUNTS = (6, 12, 30, 60)
_EARNINGS = np.array([0.1, 0, -0.2, 0.2])
_PRIORS = dict.fromkeys(("Intercept", "vote", "sd(band)", "sd(earnings)", "sd(state)"), "normal(0, 1)")


def population(curve: str) -> pd.DataFrame:
    """By single year of age. Every age and level of earnings has the same number of people."""
    states = bundled.table("states").dropna(subset="repvote")
    cells, (_, earnings, state) = crossed(year=AGES, earnings=labels("e", len(_EARNINGS)), state=states["state"])
    vote = 1 - states["repvote"].to_numpy()[state]
    eta = CURVES[curve]((cells["year"] - AGES[0]) / np.ptp(AGES)) + _EARNINGS[earnings] + 0.5 * vote
    return cells.assign(vote=vote, truth=expit(eta), total=states["population"].to_numpy()[state] / 240)


def skewed_sample(
    rng: np.random.Generator, cells: pd.DataFrame, size: int, group: pd.Series, share: float
) -> pd.DataFrame:
    """People drawn with replacement, of whom `share` are expected to be in `group`."""
    chance = cells["total"] / cells["total"].groupby(group).transform("sum") * np.where(group, share, 1 - share)
    people = cells.iloc[rng.choice(len(cells), size, p=chance)].reset_index(drop=True)
    return people.drop(columns=["truth", "total"]).assign(y=rng.binomial(1, people["truth"]))


def _banded(table: pd.DataFrame, bands: int) -> pd.DataFrame:
    return table.assign(band=np.array(labels("b", bands))[(table["year"] - AGES[0]) * bands // len(AGES)])


def _estimates(rng: np.random.Generator, sample: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    target = cells.groupby(["band", "earnings", "state", "vote"], as_index=False)["total"].sum()
    parts = []
    for name, term in TERMS.items():
        formula = f"y ~ vote + (1 | state) + (1 | earnings) + {term}"
        fit = mrp.fit(sample.drop(columns="year"), formula, population=target, priors=_PRIORS, **sampler(rng))
        table = fit.estimates("band", interval=0.8)[["band", "median", "lower", "upper"]]
        parts.append(table.astype({"band": "str"}).assign(term=name))
    return pd.concat(parts, ignore_index=True)


def replicate(rng: np.random.Generator, curve: str, n: int, old: float) -> pd.DataFrame:
    """Twelve bands, each scored against its own true mean."""
    cells = _banded(population(curve), 12)
    table = _estimates(rng, skewed_sample(rng, cells, n, cells["year"] >= FIRST_OLD, old), cells)
    return table.assign(truth=table["band"].map(group_means(cells, ["band"]))).rename(columns={"band": "group"})


def finer_bands(rng: np.random.Generator, curve: str, n: int) -> pd.DataFrame:
    """One representative sample cut into ever more bands, and scored against the truth at each year of age."""
    cells, parts = population(curve), []
    is_old = cells["year"] >= FIRST_OLD
    sample = skewed_sample(rng, cells, n, is_old, is_old.mean())
    years = group_means(cells, ["year"]).rename("truth").reset_index()
    for bands in BAND_COUNTS:
        table = _estimates(rng, _banded(sample, bands), _banded(cells, bands))
        parts.append(table.merge(_banded(years, bands)).assign(bands=bands))
    return pd.concat(parts, ignore_index=True).rename(columns={"year": "group"})
