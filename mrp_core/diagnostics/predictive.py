"""Posterior predictive checks of what is observed: test error and misreporting included."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import bdtrc

from mrp_core.estimates.groups import Report
from mrp_core.estimates.summaries import SUMMARY, summary_columns
from mrp_core.jobs.threads import each_in_threads
from mrp_core.models.effects import Predictor, group_rows
from mrp_core.models.likelihoods import Rows
from mrp_core.models.model import Model
from mrp_core.models.posterior import Posterior

_CHUNK_VALUES = 2_000_000
_SIMULATED_VALUES = 200_000
_REPLICATES = 400
_BLOCK_CELLS = 2000
_MOST_KEPT_VALUES = 64_000_000


def chunks(model: Model, posterior: Posterior) -> Iterator[tuple[slice, np.ndarray]]:
    """The linear predictor of the fitted cells, some rows at a time: cells x draws is never held whole."""
    predictor, size = posterior.predictor(model.study.cells), max(1, _CHUNK_VALUES // posterior.n_draws)
    for first in range(0, len(model.study.cells), size):
        rows = slice(first, first + size)
        yield rows, predictor[rows].astype(float)


def summing(member: np.ndarray) -> sparse.csc_array:
    """The matrix that adds rows into their groups."""
    return sparse.csc_array((np.ones(len(member)), (member, np.arange(len(member)))))


class Replicates:
    """Data sets simulated by the model. Small whole counts are kept, a byte each, to be added up by other groups."""

    def __init__(self, model: Model, posterior: Posterior, seed: int) -> None:
        self._model, self._seed = model, seed
        self._posterior = posterior.thinned(max(1, posterior.n_draws // _REPLICATES))
        self._chunk = max(1, _SIMULATED_VALUES // self._posterior.n_draws)
        self._firsts = range(0, len(model.study.cells), self._chunk)
        self._kept: dict[int, np.ndarray] = {}

    def by_group(self, member: np.ndarray, report: Report = lambda _: None) -> tuple[np.ndarray, np.ndarray]:
        """Each group's observed value, and its simulated ones (groups x replicates)."""
        predictor = self._posterior.predictor(self._model.study.cells)
        sums = np.zeros((member.max() + 1, self._posterior.n_draws))

        def add_up(first: int) -> tuple[np.ndarray, np.ndarray]:
            touched, within = np.unique(member[first : first + self._chunk], return_inverse=True)
            return touched, summing(within) @ (
                self._kept[first] if first in self._kept else self._simulate(predictor, first)
            )

        def take(part: tuple[np.ndarray, np.ndarray]) -> None:
            sums[part[0]] += part[1]

        each_in_threads(add_up, self._firsts, take, report)
        return self._shares(summing(member), slice(None), sums)

    def check(self, by: tuple[str, ...], report: Report = lambda _: None) -> pd.DataFrame:
        """By group: `observed`, the replicates' summary, a two-sided `p_value`, and whether it is `outside`."""
        member, groups = group_rows(self._model.study.cells, by)
        is_divisible = self._is_whole and np.bincount(member).max() <= _BLOCK_CELLS
        judged = self._in_blocks(member, report) if is_divisible else [_judged(*self.by_group(member, report))]
        table = pd.DataFrame(np.vstack(judged), columns=["observed", *SUMMARY, "p_value"])
        return pd.concat([groups, table.assign(outside=table["p_value"] < 0.05)], axis=1)

    @property
    def _is_whole(self) -> bool:
        return len(self._kept) == len(self._firsts)

    def _simulate(self, predictor: Predictor, first: int) -> np.ndarray:
        """A cell's random numbers depend on the seed and its place alone: not on the grouping, or on the threads."""
        rows, rng = slice(first, first + self._chunk), np.random.default_rng([self._seed, 3, first])
        values = self._model.likelihood.replicate(predictor[rows], self._posterior.scalars, rows, rng)
        has_room = len(self._model.study.cells) * self._posterior.n_draws <= _MOST_KEPT_VALUES
        if (
            has_room
            and values.min() >= 0
            and values.max() < 256
            and ((small := values.astype(np.uint8)) == values).all()
        ):
            self._kept[first] = small
        return values

    def _in_blocks(self, member: np.ndarray, report: Report) -> list[np.ndarray]:
        """Of whole groups. All the groups x replicates would take several times the memory of the kept bytes."""
        values, order = np.vstack([self._kept[first] for first in self._firsts]), np.argsort(member, kind="stable")
        cuts = np.searchsorted(member[order], member[order][_BLOCK_CELLS::_BLOCK_CELLS])

        def judge(cells: np.ndarray) -> np.ndarray:
            adding = summing(member[cells] - member[cells[0]])
            return _judged(*self._shares(adding, cells, adding @ values[cells]))

        judged: list[np.ndarray] = []
        each_in_threads(judge, np.split(order, cuts), judged.append, report)
        return judged

    def _shares(self, adding: sparse.csc_array, cells: Rows, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        likelihood = self._model.likelihood
        size = adding @ likelihood.size[cells]
        return adding @ likelihood.observed[cells] / size, np.divide(sums, size[:, None], out=sums)


def _judged(observed: np.ndarray, simulated: np.ndarray) -> np.ndarray:
    seen, slack = observed[:, None], 1e-9 * np.abs(observed[:, None])
    tail = np.minimum((simulated <= seen + slack).mean(axis=1), (simulated >= seen - slack).mean(axis=1))
    return np.column_stack([observed, summary_columns(simulated, [0.5, 0.025, 0.975]), np.minimum(1, 2 * tail)])


def is_flagged(check: pd.DataFrame) -> bool:
    """Whether more groups fall outside their 95% ranges than chance allows, or one lies far beyond every replicate."""
    far = (check["p_value"] == 0) & ((check["observed"] - check["mean"]).abs() > 4 * check["sd"])
    return bool(bdtrc(int(check["outside"].sum()) - 1, len(check), 0.05) < 0.01 or (far.any() and len(check) <= 20))


def check_verdict(check: pd.DataFrame) -> str:
    found = f"{check['outside'].sum():,} of {len(check):,} observed values lie outside the model's 95% range"
    if is_flagged(check):
        return f"{found}: the model misses something here. Try a term for this grouping, or an interaction with it."
    return f"{found}, which chance can explain. The model reproduces this side of the data."
