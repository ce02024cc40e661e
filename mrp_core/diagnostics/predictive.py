"""Posterior predictive checks of what is observed: test error and misreporting included."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import bdtrc

from mrp_core.estimates.poststratify import Report
from mrp_core.estimates.summaries import summarise
from mrp_core.jobs.threads import each_in_threads, in_threads
from mrp_core.models.effects import group_rows
from mrp_core.models.model import Model
from mrp_core.models.posterior import Posterior

_CHUNK_VALUES = 2_000_000
_SIMULATED_VALUES = 200_000
_REPLICATES = 400
_BLOCK_GROUPS = 1000
_MOST_KEPT_VALUES = 64_000_000
Simulated = dict[int, np.ndarray]
"""One fit's replicates, a byte each, by the first cell of their chunk. Another grouping then only adds them up."""


def chunks(model: Model, posterior: Posterior) -> Iterator[tuple[slice, np.ndarray]]:
    """The linear predictor of the fitted cells, some rows at a time: cells x draws is never held whole."""
    predictor, size = posterior.predictor(model.study.cells), max(1, _CHUNK_VALUES // posterior.kept)
    for first in range(0, len(model.study.cells), size):
        rows = slice(first, first + size)
        yield rows, predictor[rows].astype(float)


def summing(member: np.ndarray) -> sparse.csc_array:
    """The matrix that adds rows into their groups."""
    return sparse.csc_array((np.ones(len(member)), (member, np.arange(len(member)))))


def replicates(
    model: Model,
    posterior: Posterior,
    member: np.ndarray,
    seed: int,
    report: Report = lambda _: None,
    kept: Simulated | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Each group's observed value, and the same from data sets simulated by the model (groups x replicates)."""
    likelihood, adding = model.likelihood, summing(member)
    some = posterior.thinned(max(1, posterior.kept // _REPLICATES))
    predictor, chunk = some.predictor(model.study.cells), max(1, _SIMULATED_VALUES // some.kept)
    sums = np.zeros((adding.shape[0], some.kept))

    def simulate(first: int) -> np.ndarray:
        """A cell's random numbers depend on the seed and its place alone: not on the grouping, or on the threads."""
        rows, rng = slice(first, first + chunk), np.random.default_rng([seed, 3, first])
        values = likelihood.replicate(predictor[rows].astype(float), some.scalars, rows, rng)
        if kept is not None and first * some.kept < _MOST_KEPT_VALUES and _fits_in_bytes(values):
            kept[first] = values.astype(np.uint8)
        return values

    def add_up(first: int) -> tuple[np.ndarray, np.ndarray]:
        touched, within = np.unique(member[first : first + chunk], return_inverse=True)
        return touched, summing(within) @ (kept[first] if kept and first in kept else simulate(first))

    firsts = range(0, len(member), chunk)
    for done, (touched, part) in enumerate(each_in_threads(add_up, firsts), 1):
        sums[touched] += part
        report(done / len(firsts))
    size = adding @ likelihood.size
    return adding @ likelihood.observed / size, np.divide(sums, size[:, None], out=sums)


def _fits_in_bytes(values: np.ndarray) -> bool:
    return bool(values.min() >= 0 and values.max() < 256 and (values.astype(np.uint8) == values).all())


def predictive_check(
    model: Model,
    posterior: Posterior,
    by: tuple[str, ...],
    seed: int,
    report: Report = lambda _: None,
    kept: Simulated | None = None,
) -> pd.DataFrame:
    """By group: `observed`, the replicates' summary, a two-sided `p_value`, and whether it is `outside`."""
    member, groups = group_rows(model.study.cells, by)
    observed, simulated = replicates(model, posterior, member, seed, report, kept)

    def smaller_tail(rows: slice) -> np.ndarray:
        seen, slack = observed[rows, None], 1e-9 * np.abs(observed[rows, None])
        return np.minimum(
            (simulated[rows] <= seen + slack).mean(axis=1), (simulated[rows] >= seen - slack).mean(axis=1)
        )

    blocks = [slice(first, first + _BLOCK_GROUPS) for first in range(0, len(groups), _BLOCK_GROUPS)]
    p_value = np.minimum(1, 2 * np.concatenate(in_threads(smaller_tail, blocks)))
    table = pd.concat([groups.assign(observed=observed), summarise(simulated)], axis=1)
    return table.assign(p_value=p_value, outside=p_value < 0.05)


def is_flagged(check: pd.DataFrame) -> bool:
    """Whether more groups fall outside their 95% ranges than chance allows, or one lies far beyond every replicate."""
    far = (check["p_value"] == 0) & ((check["observed"] - check["mean"]).abs() > 4 * check["sd"])
    return bool(bdtrc(int(check["outside"].sum()) - 1, len(check), 0.05) < 0.01 or (far.any() and len(check) <= 20))


def check_verdict(check: pd.DataFrame) -> str:
    found = f"{check['outside'].sum():,} of {len(check):,} observed values lie outside the model's 95% range"
    if is_flagged(check):
        return f"{found}: the model misses something here. Try a term for this grouping, or an interaction with it."
    return f"{found}, which chance can explain. The model reproduces this side of the data."
