"""Kept records, added up into cells. Missing demographics are drawn from records of the same outcome and area."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.labels import natural_order
from mrp_core.ledger import Ledger
from mrp_core.prepare.columns.column import Column
from mrp_core.prepare.records.answer_cells import answer_sums
from mrp_core.read import LIMITS

_MANY_MISSING = 0.05
SEED = 20_200_316
"""Fixed, and apart from the sampler's, so that every model of one file sees the same cells."""
FEWEST_DONORS = 10


def split_by_outcome(
    rows: pd.DataFrame, positives: np.ndarray, totals: np.ndarray, weights: np.ndarray
) -> pd.DataFrame:
    """One row for the positives and one for the negatives of each row. `weights` has a column for each."""
    parts = [
        rows.assign(_y=float(y), _n=sizes.astype(np.int64), _w=weights[:, y])[sizes > 0]
        for y, sizes in enumerate((totals - positives, positives))
    ]
    return pd.concat(parts, ignore_index=True)


def make_cells(
    people: pd.DataFrame, factors: Sequence[Column], *, family: str, weighted: bool, ledger: Ledger
) -> pd.DataFrame:
    """`people` has the factors' level codes, then other keys, then `_y`, `_n` (people) and `_w` (each one's weight)."""
    keys = [column for column in people.columns if column not in ("_y", "_n", "_w")]
    is_tallied = family not in ("normal", "poisson")
    gapped = [column for column in factors if column.gaps == "impute" and (people[column.name] < 0).any()]
    if gapped or weighted or not is_tallied:
        # Sorting first makes the draws, and the rounding of sums, the same for any order of the file's rows.
        people = people.sort_values(list(people.columns), ignore_index=True)
    people = _fill_gaps(people, gapped, [column.name for column in factors if column.is_area], is_tallied, ledger)
    people = people.assign(**{column.name: _ordered_levels(column, people[column.name]) for column in factors})
    if is_tallied:
        cells = _add_up(people, keys, (_binomial_sums if family == "binomial" else answer_sums)(people, weighted))
    else:
        cells = _one_row_each(people, keys, "count" if family == "poisson" else "outcome", weighted)
    if len(cells) > LIMITS.cells:
        fault = f"The sample makes {len(cells):,} cells, and the limit is {LIMITS.cells:,}."
        raise InputError(f"{fault} Choose a longer ", Option("period"), ", or use fewer factors.")
    return cells


def _fill_gaps(
    people: pd.DataFrame, gapped: Sequence[Column], areas: list[str], is_tallied: bool, ledger: Ledger
) -> pd.DataFrame:
    if not gapped:
        return people
    rng = np.random.default_rng(SEED)
    people = people.assign(_stratum=people["_y"] if is_tallied else np.ceil(4 * people["_y"].rank(pct=True)))
    areas = sorted(areas, key=lambda area: -people[area].nunique())
    for column in gapped:
        missing = people["_n"][people[column.name] < 0].sum()
        ledger.add("imputed", str(column.source), "drawn from records with the same outcome and area", missing)
        warn_if_many_imputed(str(column.source), missing / people["_n"].sum(), ledger)
        people = impute_levels(people, column.name, areas, rng)
    return people.drop(columns="_stratum")


def warn_if_many_imputed(name: str, share: float, ledger: Ledger) -> None:
    if share > _MANY_MISSING:
        caveat = "The intervals leave this uncertainty out."
        ledger.warn(f"'{name}' is missing for {share:.1%} of the sample and was imputed. {caveat}")


def _ordered_levels(column: Column, codes: pd.Series) -> pd.Categorical:
    labels = pd.Categorical.from_codes(codes, column.labels.cat.categories).remove_unused_categories()
    present = set(labels.categories)
    # Every age band stays, since the bundled population is cut at their edges.
    ordered = [level for level in column.order if level in present or column.name == "age"]
    return labels.set_categories(pd.Index([*ordered, *natural_order(present - set(ordered))], dtype="str"))


def kish_scaled(weights: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Weights that sum to the Kish size (sum w)^2 / sum w^2 of the whole sample, exactly in any order."""
    relative = weights / weights.max()
    return relative * math.fsum(sizes * relative) / math.fsum(sizes * relative**2)


def _binomial_sums(people: pd.DataFrame, weighted: bool) -> Mapping[str, pd.Series]:
    sums: Mapping[str, pd.Series] = {"total": people["_n"], "positive": people["_n"] * people["_y"].astype(np.int64)}
    if weighted:
        mass = people["_n"] * people["_w"]
        sums = {**sums, "weighted_total": mass, "weighted_positive": mass * people["_y"]}
    return sums


def _add_up(people: pd.DataFrame, keys: list[str], sums: Mapping[str, pd.Series]) -> pd.DataFrame:
    if not keys:
        return pd.DataFrame({name: [values.sum()] for name, values in sums.items()})
    return people[keys].assign(**sums).groupby(keys, observed=True, dropna=False).sum().reset_index()


def _one_row_each(people: pd.DataFrame, keys: list[str], name: str, weighted: bool) -> pd.DataFrame:
    rows = people.sort_values([*keys, "_y", "_w"], ignore_index=True).rename(columns={"_y": name, "_w": "weight"})
    return rows[[*keys, name, *(["weight"] if weighted else [])]]


def impute_levels(people: pd.DataFrame, column: str, areas: Sequence[str], rng: np.random.Generator) -> pd.DataFrame:
    """Fills the gaps (-1) in a column of level codes.

    `people` is sorted, and has `_stratum` (the outcome's class) and `_n` (people in the row). A row of several
    people is shared out, so that each gets a draw of their own. `areas` are code columns, finest first.
    """
    gaps = people[column].to_numpy() < 0
    shares = _donor_shares(people, column, gaps, areas)
    drawn = rng.multinomial(people["_n"].to_numpy()[gaps], shares)
    rows, levels = np.nonzero(drawn)
    filled = people[gaps].iloc[rows].assign(**{column: levels, "_n": drawn[rows, levels]})
    return pd.concat([people[~gaps], filled], ignore_index=True)


def _donor_shares(people: pd.DataFrame, column: str, gaps: np.ndarray, areas: Sequence[str]) -> np.ndarray:
    levels, sizes = people[column].to_numpy()[~gaps], people["_n"].to_numpy()[~gaps]
    width = int(levels.max()) + 1
    counts = np.tile(np.bincount(levels, sizes, width), (int(gaps.sum()), 1))
    for keys in (["_stratum"], *(["_stratum", area] for area in reversed(areas))):
        pools = people.groupby(keys, sort=False).ngroup().to_numpy()
        donors = np.bincount(pools[~gaps] * width + levels, sizes, (pools.max() + 1) * width).reshape(-1, width)
        near = donors[pools[gaps]]
        enough = near.sum(axis=1) >= FEWEST_DONORS
        counts[enough] = near[enough]
    return counts / counts.sum(axis=1, keepdims=True)
