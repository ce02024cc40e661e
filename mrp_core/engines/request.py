"""What an engine is asked for, and what it returns."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

STATS = {
    "diverging": ("divergent__", np.bool_),
    "tree_depth": ("treedepth__", np.int64),
    "n_steps": ("n_leapfrog__", np.int64),
    "step_size": ("stepsize__", np.float64),
    "energy": ("energy__", np.float64),
    "lp": ("lp__", np.float64),
}
"""The sampler's statistics: our name, then Stan's name and the type."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Request:
    """One run of NUTS."""

    program: str | Path
    """The name of a program in `stan_models`, without `.stan`; or the path of a file."""
    data: dict[str, np.ndarray | int | float]
    inits: list[dict[str, np.ndarray]] | None = None
    """For each chain, a starting value of every parameter."""
    inv_metric: np.ndarray | None = None
    """The diagonal that adaptation starts from: a guess of each unconstrained parameter's posterior variance."""
    step_size: float | None = None
    chains: int
    warmup: int
    draws: int
    seed: int
    target_accept: float = 0.9
    max_depth: int = 10
    keep: tuple[str, ...]
    """The variables to return."""

    def __post_init__(self) -> None:
        if self.inits is not None and len(self.inits) != self.chains:
            raise ValueError(f"There are {len(self.inits)} starting points for {self.chains} chains.")


@dataclass(frozen=True, eq=False)
class Samples:
    """The draws after warm-up."""

    variables: dict[str, np.ndarray]
    """Each of shape (chains, draws, ...); one with no elements has shape (chains, draws, 0)."""
    stats: dict[str, np.ndarray]
    """Each of `STATS`, of shape (chains, draws)."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Chain:
    """One chain's part of a request, complete enough to run on another machine."""

    code: str
    data: bytes
    """JSON."""
    init: bytes | None
    """JSON."""
    inv_metric: np.ndarray | None
    step_size: float | None
    warmup: int
    draws: int
    seed: int
    target_accept: float
    max_depth: int
    keep: tuple[str, ...]

    @property
    def refresh(self) -> int:
        """Iterations between reports of progress."""
        return max(1, (self.warmup + self.draws) // 200)
