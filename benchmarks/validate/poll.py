"""Skewed subsamples of a real poll, scored by state on its other respondents: MRP, raking and raw means."""

import numpy as np
import pandas as pd

import mrp_core as mrp
from benchmarks.validate import bundled
from benchmarks.validate.generating import group_means
from benchmarks.validate.replicates import sampler

NATION = "nation"
_MARGINS = ("sex", "race", "age", "edu")
_RAKING_PASSES = 50


def _subsample(rng: np.random.Generator, answers: pd.DataFrame, size: int) -> pd.DataFrame:
    """Twice the odds of selection for each 20 years of age, for men and for whites; three times without a degree."""
    odds = 2.0 ** (answers["age"] / 20 + (answers["sex"] == "male") + (answers["race"] == "white"))
    odds *= np.where(answers["edu"].isin(["4-year college", "post-grad"]), 1, 3)
    return answers.iloc[rng.choice(len(answers), size, replace=False, p=odds / odds.sum())]


def raked(cells: pd.DataFrame, margins: dict[str, pd.Series]) -> pd.Series:
    """The cells' totals, scaled until they meet every margin."""
    weight = cells["total"].astype(float)
    for _ in range(_RAKING_PASSES):
        for name, known in margins.items():
            weight = weight * cells[name].map(known).astype(float) / weight.groupby(cells[name]).transform("sum")
    return weight


def _by_state(cells: pd.DataFrame, value: str) -> pd.Series:
    return pd.concat([group_means(cells, ["state"], value), group_means(cells, [], value).set_axis([NATION])])


def replicate(rng: np.random.Generator, n: int) -> pd.DataFrame:
    # The bundled population with education has no District of Columbia.
    answers = bundled.poll().drop(columns="county").query("state != '11'").dropna()
    chosen = _subsample(rng, answers, n)
    sample, rest = chosen.drop(columns="weight"), answers.drop(chosen.index)
    fit = mrp.run(mrp.example("poll").replace(data=sample, **sampler(rng)))
    modelled = pd.concat([fit.estimates("state").astype({"state": "str"}), fit.estimates().assign(state=NATION)])
    cells = mrp.cells(sample, columns={"outcome": "abortion"})[0].astype({"state": "str"})
    cells["share"] = cells["positive"] / cells["total"]
    margins = {name: fit.estimates(name).set_index(name)["population"] for name in _MARGINS}
    weight = rest.groupby("state")["weight"]
    columns = {
        "MRP": modelled.set_index("state")["mean"],
        "raking": _by_state(cells.assign(total=raked(cells, margins)), "share"),
        "raw": _by_state(cells, "share"),
        "truth": _by_state(rest.rename(columns={"weight": "total"}), "abortion"),
        "effective_n": weight.sum() ** 2 / weight.agg(lambda w: (w**2).sum()),
    }
    return pd.DataFrame(columns).dropna(subset=["MRP", "raw", "truth"]).rename_axis("state").reset_index()
