"""What passes between the lockstep sampler and its workers."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrp_core.families.base import CellFunctions
from mrp_core.jobs import Progress

SHORT_CHAINS = 16
"""In a group: one for each of the compiled loops' lanes."""


@dataclass(frozen=True, eq=False)
class Target:
    data: dict[str, Any]
    """The Stan program's."""
    functions: CellFunctions
    own: list[tuple[int | None, float]]
    """Each of the likelihood's own parameters: its place among the hyperparameters, or else its fixed value."""
    dtype: Any
    """Of the force, and of the draws."""
    monitored: np.ndarray


@dataclass(frozen=True)
class Tuning:
    warmup: int
    """Iterations of each short chain."""
    draws: int
    """Of each group."""
    target_accept: float
    path_length: float = 1.9
    """In posterior standard deviations. On a normal distribution, pi / 2 gives independent draws."""
    thin: int = 1

    @property
    def iterations(self) -> int:
        return self.warmup + self.thin * math.ceil(self.draws / SHORT_CHAINS)


@dataclass(eq=False)
class ChainGroup:
    """Short chains with one start, step size and scale. This is all that they need to go on in another process."""

    position: np.ndarray
    scale: np.ndarray
    step_size: float
    rng: np.random.Generator

    @classmethod
    def start(cls, size: int, seed: int) -> "ChainGroup":
        """Groups start about as far apart as the posterior is wide, so that R-hat can see those that stay apart."""
        rng = np.random.default_rng(seed)
        return cls(rng.uniform(-1.5, 1.5, (size, 1)), np.ones((size, 1)), min(0.5, 1.2 * size**-0.25), rng)


@dataclass(frozen=True, eq=False)
class GroupDraws:
    """As in SampledDraws."""

    group: ChainGroup
    raw: np.ndarray
    monitored: np.ndarray
    for_estimates: np.ndarray
    stats: dict[str, np.ndarray]


def run_groups(
    target: Target, tuning: Tuning, groups: list[tuple[ChainGroup, np.ndarray]], *, progress: Progress
) -> list[GroupDraws]:
    """A job. Each group comes with the places, among its draws, of those in which every effect is held."""
    from mrp_core.engines.lockstep.hmc import sample_groups  # only workers need Numba

    with np.errstate(all="ignore"):  # a path that overflows is rejected
        return sample_groups(target, tuning, groups, progress)
