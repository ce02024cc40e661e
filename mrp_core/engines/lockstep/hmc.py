"""Static Hamiltonian Monte Carlo on a group of short chains, which share a start, a step size and a diagonal scale.

The force may be in single precision. It is a fixed function of the position, so the leapfrog map still keeps volume and
can be reversed; the accept step takes the density in double precision, and the chains are exact.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from mrp_core.engines.lockstep.components import column_dot
from mrp_core.engines.lockstep.density import Density
from mrp_core.engines.lockstep.groups import ChainGroup, GroupDraws, Target, Tuning
from mrp_core.jobs import Progress
from mrp_core.lanes import WIDTH

_MOST_STEPS = 100
_DIVERGENCE = 1000
"""Stan's limit on the rise of the energy."""
_JITTER = (0.7, 1.15)
"""Of each chain's step size. It varies the path's length, and lets a chain out of a narrow place."""


class Hamiltonian:
    def __init__(
        self, exact: Density, force: Density, group: ChainGroup, tuning: Tuning, report: Callable[[], None]
    ) -> None:
        group.position = np.broadcast_to(group.position, (exact.size, WIDTH)).copy()
        self.report = report
        self.exact, self.force, self.group, self.tuning = exact, force, group, tuning
        self.log_density, self.values = exact.log_density(group.position)
        self.gradient = force.gradient(group.position)

    def warm_up(self) -> None:
        """The scale is set at 40% and at 75% of the way, and the step size throughout."""
        group, total = self.group, self.tuning.warmup
        windows = [range(round(total * start), round(total * end)) for start, end in ((0.15, 0.4), (0.4, 0.75))]
        moments, log_steps = np.zeros((2, len(group.position))), []
        for iteration in range(total):
            acceptance = self.transition()["acceptance"]
            # A low mean of the logs, rather than of the rates, shows a few chains that reject everything.
            typical = np.exp(np.log(np.maximum(acceptance, 0.05)).mean())
            gain = 1.0 if iteration < 0.75 * total else 0.5
            group.step_size = min(1.2, group.step_size * math.exp(gain * (typical - self.tuning.target_accept)))
            log_steps.append(math.log(group.step_size))
            for window in windows:
                if iteration in window:
                    moments += [group.position.mean(axis=1), (group.position**2).mean(axis=1)]
                if iteration == window.stop - 1 and len(window) > 2:
                    self._rescale(moments[0] / len(window), moments[1] / len(window), len(window) * WIDTH)
                    moments[:] = 0
        group.step_size = math.exp(np.mean(log_steps[-max(1, total // 6) :]))

    def _rescale(self, mean: np.ndarray, mean_square: np.ndarray, count: int) -> None:
        """Most coordinates have a variance of 1 already, so a change within the noise of its estimate is not made."""
        log_sd = 0.5 * np.log(np.clip(mean_square - mean**2, 1e-2, 1e4))
        noise = 2 / math.sqrt(count)
        self.group.scale = np.exp(log_sd * log_sd**2 / (log_sd**2 + noise**2))[:, None]

    def next_draw(self) -> dict[str, np.ndarray]:
        """Moves `values` on, and returns the statistics."""
        for _ in range(self.tuning.thin):
            stats = self.transition()
        return stats

    def transition(self) -> dict[str, np.ndarray]:
        group, dtype = self.group, self.force.dtype
        n_steps = min(max(2, round(self.tuning.path_length / group.step_size)), _MOST_STEPS)
        step_size = group.step_size * group.rng.uniform(*_JITTER, WIDTH)
        step = (group.scale * step_size).astype(dtype)
        momentum = group.rng.standard_normal(group.position.shape)
        energy = 0.5 * column_dot(momentum, momentum) - self.log_density

        position, gradient = group.position.copy(), self.gradient
        momentum += 0.5 * step * gradient
        for remaining in reversed(range(n_steps)):
            position += step * momentum
            gradient = self.force.gradient(position)
            momentum += step * gradient if remaining else 0.5 * step * gradient
        log_density, values = self.exact.log_density(position)

        rise = 0.5 * column_dot(momentum, momentum) - log_density - energy
        rise[~np.isfinite(rise)] = np.inf
        acceptance = np.exp(-np.maximum(rise, 0))
        accepted = group.rng.random(WIDTH) < acceptance
        for old, new in (
            (group.position, position),
            (self.gradient, gradient),
            (self.log_density, log_density),
            (self.values.raw, values.raw),
            (self.values.effects, values.effects),
        ):
            np.copyto(old, new, where=accepted)
        self.report()
        return {
            "acceptance": acceptance,
            "diverging": rise > _DIVERGENCE,
            "tree_depth": np.zeros(WIDTH, int),
            "n_steps": np.full(WIDTH, n_steps),
            "step_size": step_size,
            "energy": np.where(accepted, energy + rise, energy),
            "lp": self.log_density.copy(),
        }


def sample_groups(
    target: Target, tuning: Tuning, groups: list[tuple[ChainGroup, np.ndarray]], progress: Progress
) -> list[GroupDraws]:
    exact, force = (Density(target, dtype) for dtype in (np.float64, target.dtype))
    total, done = len(groups) * tuning.iterations, itertools.count(1)

    def report() -> None:
        progress("Sampling", next(done) / total)

    return [_sample_group(Hamiltonian(exact, force, group, tuning, report), target, held) for group, held in groups]


def _sample_group(sampler: Hamiltonian, target: Target, for_estimates: np.ndarray) -> GroupDraws:
    """The short chains, end to end, make one of the user's chains."""
    count, data = sampler.tuning.draws, target.data
    short_chain = np.arange(count) * WIDTH // count
    iteration = np.arange(count) - np.searchsorted(short_chain, short_chain)
    raw, stats = np.empty((count, data["H"])), {"short_chain": short_chain}
    monitored = np.empty((count, len(target.monitored)), target.dtype)
    effects = np.empty((len(for_estimates), data["U"]), target.dtype)
    sampler.warm_up()
    for step in range(iteration.max() + 1):
        found, rows = sampler.next_draw(), np.flatnonzero(iteration == step)
        chains, held = short_chain[rows], iteration[for_estimates] == step
        raw[rows] = sampler.values.raw.T[chains]
        monitored[rows] = sampler.values.effects[target.monitored].T[chains]
        effects[held] = sampler.values.effects.T[short_chain[for_estimates[held]]]
        for name, values in found.items():
            stats.setdefault(name, np.empty(count, values.dtype))[rows] = values[chains]
    return GroupDraws(sampler.group, raw, monitored, effects, stats)
