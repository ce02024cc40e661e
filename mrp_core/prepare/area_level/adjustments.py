"""Adjustments to a survey's respondents before direct estimation: hot-deck imputation and raking."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mrp_core.labels import counted, listing
from mrp_core.ledger import Ledger
from mrp_core.prepare.records.impute import FEWEST_DONORS, SEED

FEWEST_TO_RAKE = 30
FEWEST_IN_LEVEL = 2
_ROUNDS = 200


def hot_deck(values: pd.Series, weights: pd.Series, pools: Sequence[pd.Series]) -> pd.Series:
    """Each gap takes the value of a donor, drawn in proportion to weight.

    Donors come from the first of `pools` that has enough of them, and at last from the whole sample.
    """
    rng, filled, known = np.random.default_rng(SEED), values.copy(), values.notna().to_numpy()
    mass, waiting = weights.to_numpy(), ~known
    for pool in (*pools, None):
        member = np.zeros(len(values), dtype=int) if pool is None else pd.factorize(pool)[0]
        for group in np.unique(member[waiting & (member >= 0)]):
            donors, takers = np.flatnonzero(known & (member == group)), np.flatnonzero(waiting & (member == group))
            if pool is None or len(donors) >= FEWEST_DONORS:
                drawn = rng.choice(donors, len(takers), p=mass[donors] / mass[donors].sum())
                filled.iloc[takers] = values.iloc[drawn].to_numpy()
                waiting[takers] = False
    return filled


def raked(weights: pd.Series, labels: pd.DataFrame, area: str, population: pd.DataFrame, ledger: Ledger) -> pd.Series:
    """Weights that meet each area's population totals on every other column of `labels`.

    An area too thin to rake is only scaled to its total. One outside the population is scaled as the rest are overall.
    """
    columns = [name for name in labels if name != area]
    labels, population = labels.astype("str"), population.astype(dict.fromkeys(labels, "str"))
    margins = {name: population[population["total"] > 0].groupby([area, name])["total"].sum() for name in columns}
    totals = population.groupby(area)["total"].sum()
    result, thin = pd.Series(np.nan, index=weights.index), []
    for label, rows in labels[labels[area].isin(totals.index[totals > 0])].groupby(area):
        own = weights[rows.index].to_numpy()
        fitted = _fitted(own, rows, {name: margins[name][label] for name in columns})
        thin += [label] if fitted is None else []
        result[rows.index] = own * totals[label] / own.sum() if fitted is None else fitted
    inside, scaled = result.notna(), labels[area].isin(thin)
    ledger.add("recoded", "weight", f"raked to the area's totals by {listing(columns)}", (inside & ~scaled).sum())
    ledger.add("recoded", "weight", "too thin to rake: scaled to the area's total", scaled.sum())
    ledger.add("recoded", "weight", "outside the population: scaled as the others are overall", (~inside).sum())
    if thin:
        ledger.warn(
            f"Of {counted(labels[area].nunique(), 'sampled area')}, {len(thin):,} could not be raked, and their "
            f"weights are only scaled to the area's total: {listing(thin, 5)}. Raking needs {FEWEST_TO_RAKE} "
            f"respondents, with {FEWEST_IN_LEVEL} in every level that the area's population has and none in any other."
        )
    return result.fillna(weights * result.sum() / weights[inside].sum()) if inside.any() else weights


def _fitted(weights: np.ndarray, rows: pd.DataFrame, margins: dict[str, pd.Series]) -> np.ndarray | None:
    """Iterative proportional fitting; None where the area is too thin or the totals cannot all be met."""
    if len(weights) < FEWEST_TO_RAKE:
        return None
    steps = [(totals.index.get_indexer(rows[name]), totals.to_numpy()) for name, totals in margins.items()]
    for level, totals in steps:
        if level.min() < 0 or np.bincount(level, minlength=len(totals)).min() < FEWEST_IN_LEVEL:
            return None
    for _ in range(_ROUNDS):
        for level, totals in steps:
            weights = weights * (totals / np.bincount(level, weights))[level]
        if all(np.allclose(np.bincount(level, weights), totals, rtol=1e-8, atol=0) for level, totals in steps):
            return weights
    return None
