"""Small simulated studies with a known truth, shared by the tests of models and estimates."""

import numpy as np
import pandas as pd
from scipy.special import expit

from mrp_core.families import FAMILIES
from mrp_core.geography.atlas import Atlas
from mrp_core.ledger import Ledger
from mrp_core.study import Study


def factor(labels):
    return pd.Categorical(labels, categories=list(labels))


def grid_pairs(rows, columns):
    """Neighbours on a grid of areas numbered row by row."""
    across = [(k, k + 1) for k in range(rows * columns) if (k + 1) % columns]
    return across + [(k, k + columns) for k in range((rows - 1) * columns)]


def population_of(rng, areas=12, groups=4):
    cells = pd.DataFrame({"area": factor([f"a{k}" for k in range(areas)]), "x": rng.normal(size=areas)})
    cells = cells.merge(pd.DataFrame({"band": factor([f"{5 * k}-{5 * k + 4}" for k in range(groups)])}), how="cross")
    cells = cells.merge(pd.DataFrame({"kind": factor(["p", "q", "r"])}), how="cross")
    return cells.assign(total=rng.integers(50, 500, len(cells)).astype(float))


def over_time(population, periods):
    return population.merge(pd.DataFrame({"time": np.arange(1, periods + 1)}), how="cross")


def observed(rng, cells, eta, trials, sensitivity=1.0, specificity=1.0):
    chance = sensitivity * expit(eta) + (1 - specificity) * expit(-eta)
    return cells.assign(total=trials, positive=rng.binomial(trials, chance))


def answered(rng, cells, chances, trials):
    counts = rng.multinomial(trials, chances)
    return cells.assign(total=trials, **{f"answer_{k + 1}": column for k, column in enumerate(counts.T)})


def study_of(cells, population, pairs=None, periods=None):
    periods = periods or (cells["time"].max() if "time" in cells else None)
    named = None if pairs is None else tuple((f"a{a}", f"a{b}") for a, b in pairs)
    return Study(
        cells=cells.reset_index(drop=True),
        population=population,
        factors=("area", "band", "kind"),
        areas=("area",),
        family=FAMILIES["normal" if "outcome" in cells else "binomial"],
        outcome="y",
        ledger=Ledger(),
        periods=None if periods is None else pd.DataFrame({"time": np.arange(1, periods + 1)}),
        period=None if periods is None else "period",
        atlases={"area": Atlas("area", pairs=named)},
    )


def codes(cells, column):
    return cells[column].to_numpy() - 1 if column == "time" else cells[column].cat.codes.to_numpy().astype(int)


def truth_by(cells, values, by):
    sums = cells.assign(weighted=values * cells["total"]).groupby(by, observed=True)[["weighted", "total"]].sum()
    return (sums["weighted"] / sums["total"]).to_numpy()
