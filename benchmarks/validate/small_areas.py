"""Erciulescu et al. (2022), on the CCES: a model of all sampled counties against one of the large ones only."""

import numpy as np
import pandas as pd

import mrp_core as mrp
from benchmarks.validate import bundled
from benchmarks.validate.replicates import sampler

FAMILIES = {"arcsine": None, "binomial": "binomial"}
_LARGE = 0.07
"""The share of sampled counties that count as large: about that of the paper's counties with 500 respondents."""
_HELD_RESPONDENTS = 0.25


def _split(rng: np.random.Generator, answers: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Held out: one of each two counties of like sample size, and some respondents of the other counties."""
    counties = answers.groupby("county").size().sort_values(kind="stable").index
    first = np.arange(0, len(counties) - 1, 2)
    held = answers["county"].isin(counties[first + rng.integers(2, size=len(first))])
    held |= rng.random(len(answers)) < _HELD_RESPONDENTS
    return answers[~held], answers[held]


def _direct(answers: pd.DataFrame) -> pd.DataFrame:
    weight = answers["weight"]
    sums = pd.DataFrame({"w": weight, "wy": weight * answers["abortion"], "ww": weight**2})
    sums = sums.groupby(answers["county"]).sum()
    return pd.DataFrame({"direct": sums["wy"] / sums["w"], "effective_n": sums["w"] ** 2 / sums["ww"]})


def replicate(rng: np.random.Generator, likelihood: str) -> pd.DataFrame:
    fitted, held = _split(rng, bundled.poll().dropna(subset="county"))
    sizes, parts = fitted["county"].value_counts(), []
    spec = mrp.example("survey").replace(data=fitted, family=FAMILIES[likelihood], by=())
    for areas, least in (("all", 0), ("large", int(sizes.quantile(1 - _LARGE)))):
        table = mrp.run(spec.replace(min_sample=least, **sampler(rng))).estimates("county")
        table = table[["county", "mean"]].astype({"county": "str"}).join(_direct(held), on="county", how="inner")
        parts.append(table.assign(areas=areas, sampled=table["county"].isin(sizes.index), used=(sizes >= least).sum()))
    return pd.concat(parts, ignore_index=True)
