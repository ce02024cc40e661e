"""Gao et al. (2021), section 4.2, on the counties of South Carolina: BYM2 against independent area effects."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import shortest_path
from scipy.special import expit

import mrp_core as mrp
from benchmarks.validate import bundled
from benchmarks.validate.age import skewed_sample
from benchmarks.validate.generating import crossed, group_means, icar, labels, standardised
from benchmarks.validate.replicates import sampler

TERMS = {"independent": "(1 | county)", "bym2": "bym2(county)"}
_STATE, _CHARLESTON, _CLUSTER, _AREA_SD = "45", "45019", 15, 0.7
_ORIGIN, _SCHOOLING = np.linspace(-0.25, 0.25, 6), np.linspace(-0.675, 0.075, 6)
_PRIORS = {"Intercept": "normal(0, 1)"} | dict.fromkeys(("sd(county)", "sd(origin)", "sd(schooling)"), "pc(1, 0.1)")


def population(pattern: str) -> tuple[pd.DataFrame, pd.Series]:
    """The cells, and which are in the cluster around Charleston. As in the paper, replicates share one true map."""
    counties = bundled.table("counties").query("county.str.startswith(@_STATE)").reset_index(drop=True)
    rng, neighbours = np.random.default_rng(0), bundled.neighbours("county", counties["county"])
    effects = icar(rng, neighbours) if pattern == "smooth" else rng.normal(size=len(counties))
    cells, (county, origin, schooling) = crossed(
        county=counties["county"], origin=labels("o", len(_ORIGIN)), schooling=labels("s", len(_SCHOOLING))
    )
    eta = _AREA_SD * standardised(effects)[county] + _ORIGIN[origin] + _SCHOOLING[schooling]
    steps = shortest_path(neighbours)[list(counties["county"]).index(_CHARLESTON)]
    in_cluster = pd.Series(np.isin(county, np.argsort(steps, kind="stable")[:_CLUSTER]))
    return cells.assign(truth=expit(eta), total=counties["population"].to_numpy()[county] / 36), in_cluster


def replicate(rng: np.random.Generator, pattern: str, n: int, cluster: float) -> pd.DataFrame:
    cells, in_cluster = population(pattern)
    sample, parts = skewed_sample(rng, cells, n, in_cluster, cluster), []
    for name, term in TERMS.items():
        formula = f"y ~ (1 | origin) + (1 | schooling) + {term}"
        fit = mrp.fit(sample, formula, population=cells.drop(columns="truth"), priors=_PRIORS, **sampler(rng))
        table = fit.estimates("county", interval=0.8)
        parts.append(table[["median", "lower", "upper"]].assign(group=table["county"].astype("str"), term=name))
    return pd.concat(parts, ignore_index=True).join(group_means(cells, ["county"]).rename("truth"), on="group")
