"""Calibration: shifts on the model's scale (the logit, for MRP) that make estimates meet known values.

Each known value has a shift, which is added to every cell of its group. Groups of different tables may overlap, so the
shifts are found together. The cells that lie in the same groups form a *stratum*, and share their total shift.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from mrp_core.errors import InputError
from mrp_core.estimates.groups import By, Subset
from mrp_core.estimates.poststratify import Poststratifier
from mrp_core.estimates.sample import outcome_sd
from mrp_core.families.scales import IDENTITY
from mrp_core.models.effects import Effect, group_rows
from mrp_core.models.posterior import Posterior
from mrp_core.study import Study

_ROUNDING = 1e-3
"""Tables may disagree by this share of a value's scale: 0.05 of a percentage point, at 50%."""
_NUDGE, _LONGEST_STEP, _MOST_STEPS = 0.02, 1.5, 40


@dataclass(frozen=True, eq=False)
class _Strata:
    """Those that some known value covers, in its period."""

    by: By
    rows: np.ndarray
    """Their places among the groups of `by` in each period."""
    people: np.ndarray
    membership: sparse.csr_array
    """Known values x strata: 1 where the value's group holds the stratum."""
    effects: tuple[Effect, ...]
    levels: list[np.ndarray]
    """By table, the level of its effect that each known value shifts."""

    @property
    def averaging(self) -> sparse.csr_array:
        """From the strata's means to the groups'."""
        people = self.membership @ sparse.diags_array(self.people)
        return sparse.diags_array(1 / people.sum(axis=1)) @ people


def _factors_of(table: pd.DataFrame) -> By:
    return tuple(column for column in table if column not in ("time", "target"))


def _find_strata(study: Study, periods: int, tables: Sequence[pd.DataFrame]) -> _Strata:
    population = study.population[study.population["total"] > 0]
    times = pd.DataFrame({"time": np.arange(1, periods + 1).astype(str)})
    by = tuple(dict.fromkeys(column for table in tables for column in _factors_of(table)))
    member, groups = group_rows(population, by)
    strata = groups.astype(str).merge(times, how="cross")
    effects, levels, blocks = [], [], []
    for number, table in enumerate(tables, 1):
        own = group_rows(groups, _factors_of(table))[1].astype(str).merge(times, how="cross")
        effects.append(Effect("calibration" if number == 1 else f"calibration[{number}]", (), own, "calibration"))
        try:
            levels.append(effects[-1].index(table if "time" in table else table.assign(time="1")))
        except LookupError:
            raise InputError("Some groups with known values have no people in the target population.") from None
        holding = sparse.csr_array((np.ones(len(strata)), (effects[-1].index(strata), np.arange(len(strata)))))
        blocks.append(holding[levels[-1]])
    membership = sparse.vstack(blocks, format="csr")
    rows = np.unique(membership.indices)
    people = np.bincount(member, population["total"])[rows // periods]
    return _Strata(by, rows, people, membership[:, rows], tuple(effects), levels)


def reconcile_targets(study: Study, periods: int, tables: Sequence[pd.DataFrame]) -> np.ndarray:
    """The tables' values, moved by at most a rounding error so that all can hold at once. Contradictions are refused.

    A linear program looks for means m of the strata, within the outcome's bounds, whose averages A m come closest to
    the known values t: it minimises sum(over + under) where A m - scale * (over - under) = t.
    """
    strata, known = _find_strata(study, periods, tables), np.concatenate([table["target"] for table in tables])
    if len(tables) == 1:
        return known
    from scipy.optimize import linprog  # slow to import

    low, high = study.family.measure.bounds
    scale = np.minimum(known - low, high - known) if np.isfinite(low) else np.full(len(known), outcome_sd(study))
    count, slack = len(strata.rows), sparse.diags_array(scale)
    solution = linprog(
        np.append(np.zeros(count), np.ones(2 * len(known))),
        A_eq=sparse.hstack([strata.averaging, -slack, slack]),
        b_eq=known,
        bounds=[(low, high)] * count + [(0, None)] * (2 * len(known)),
    )
    possible = strata.averaging @ solution.x[:count]
    worst = int(np.argmax(np.abs(possible - known) / scale))
    if abs(possible[worst] - known[worst]) > _ROUNDING * scale[worst]:
        row = pd.concat(tables, ignore_index=True).drop(columns="target").iloc[worst].dropna()
        group = " and ".join(f"{name} {level}" for name, level in row.items()) or "the whole target"
        raise InputError(
            f"The known values contradict each other. One table gives {known[worst]:.6g} for {group}, but with this "
            f"population the other values imply {possible[worst]:.6g}. Correct or remove one of them."
        )
    return possible


def calibrated(
    posterior: Posterior, study: Study, periods: int, tables: Sequence[pd.DataFrame], *, each_draw: bool = True
) -> Posterior:
    """Every draw meets the targets or, where they are themselves estimates, the draws do so on average.

    By Newton's method. The shifts take the place of any that the posterior has.
    """
    strata, goal = _find_strata(study, periods, tables), reconcile_targets(study, periods, tables)[:, None]
    averaging, group_people = strata.averaging, (strata.membership @ strata.people)[:, None]
    shifts = np.zeros((len(goal), posterior.n_draws if each_draw else 1))

    def means_of(trial: Posterior) -> np.ndarray:
        means = _stratum_means(trial, study, periods, strata.by, strata.rows)
        return means if each_draw else means.mean(axis=1, keepdims=True, dtype=float)

    for _ in range(_MOST_STEPS):
        trial = _with_shifts(posterior, strata, shifts)
        means = means_of(trial)
        gap = goal - averaging @ means
        if np.all(np.abs(gap) <= 3e-6 * np.abs(goal) + 1e-9):
            return trial
        slopes = (means_of(_with_shifts(posterior, strata, shifts, _NUDGE)) - means) / _NUDGE
        step = _newton_step(strata.membership, strata.people[:, None] * np.maximum(slopes, 1e-12), group_people * gap)
        longest = np.abs(strata.membership.T @ step).max(axis=0)
        shifts += step if posterior.link == IDENTITY else step / np.maximum(longest / _LONGEST_STEP, 1)
    raise InputError("No shift brings the estimates to the known values. Check that those are on the outcome's scale.")


def known_values(posterior: Posterior, study: Study, periods: int) -> list[pd.DataFrame]:
    """The tables that a posterior was calibrated to, without their files: a shifted group's draws are its value."""
    if posterior.n_answers:
        return [table.dropna(subset="target") for table in posterior.known]  # the remainders are added on reading
    one_draw, tables = posterior.thinned(posterior.n_draws), []
    for effect in posterior.shifts:
        if len(rows := np.flatnonzero(posterior.values[effect.name].any(axis=1))):
            values = _stratum_means(one_draw, study, periods, _factors_of(effect.levels), rows)[:, 0]
            groups = effect.levels.iloc[rows].drop(columns=["time"] if study.periods is None else [])
            tables.append(groups.assign(target=values.astype(float)).reset_index(drop=True))
    return tables


def _with_shifts(posterior: Posterior, strata: _Strata, shifts: np.ndarray, everywhere: float = 0.0) -> Posterior:
    values = {effect.name: posterior.values[effect.name] for effect in (*posterior.effects, *posterior.allowances)}
    by_table = np.split(shifts, np.cumsum([len(levels) for levels in strata.levels])[:-1])
    for effect, levels, own in zip(strata.effects, strata.levels, by_table, strict=True):
        values[effect.name] = np.zeros((len(effect.levels), posterior.n_draws), posterior.draws.dtype)
        values[effect.name][levels] = own
    values[strata.effects[0].name] += everywhere
    return replace(posterior, shifts=strata.effects, values=values)


def _stratum_means(posterior: Posterior, study: Study, periods: int, by: By, rows: np.ndarray) -> np.ndarray:
    """These rows of the groups of `by` in each period, by draw."""
    estimator, (group, period) = Poststratifier(posterior, study, periods), np.divmod(rows, periods)
    if periods > 1 and (period == period[0]).all():
        estimator = estimator.narrowed(Subset(period=int(period[0]) + 1))
    parts, first = [], 0
    for draws in estimator.batches(by):
        inside = (group >= first) & (group < first + len(draws.groups))
        parts.append(draws.values[group[inside] - first, period[inside] + 1 - estimator.times.start])
        first += len(draws.groups)
    return np.vstack(parts)


def _newton_step(membership: sparse.csr_array, weights: np.ndarray, gap: np.ndarray) -> np.ndarray:
    """Solves M diag(w) M' step = gap for each draw, by conjugate gradients. With one table that takes one round."""
    diagonal = membership @ weights
    step, residual = np.zeros_like(gap), gap.copy()
    direction = residual / diagonal
    size = (residual * direction).sum(axis=0)
    small_enough = 1e-10 * size
    for _ in range(200):
        if not (is_active := size > small_enough).any():
            break
        image = membership @ (weights * (membership.T @ direction))
        length = np.divide(size, (direction * image).sum(axis=0), out=np.zeros_like(size), where=is_active)
        step += length * direction
        residual -= length * image
        size, before = (residual**2 / diagonal).sum(axis=0), size
        direction = residual / diagonal + np.divide(size, before, out=np.zeros_like(size), where=is_active) * direction
    return step
