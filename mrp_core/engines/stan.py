"""Sampling by Stan's No-U-Turn sampler (NUTS), one job for each chain."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mrp_core.engines.sampler import MAX_TREE_DEPTH, Sampler, SamplerSettings, chain_seed
from mrp_core.engines.stan_data import stan_data
from mrp_core.engines.stan_text import names_in, program_text, to_json
from mrp_core.jobs import Job, Progress, Runner, gather
from mrp_core.models.coordinates import coordinates_of
from mrp_core.models.model import Model
from mrp_core.models.posterior import Posterior, posterior_from

_MANY_CELLS = 20_000
_MANY_COEFFICIENTS = 500
"""Beyond this, the dimension alone keeps the steps small enough not to diverge."""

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
class StanRun:
    """A program and all that NUTS needs to run it, on this machine or another."""

    program: str | Path
    """The name of a program in `stan_models`, without `.stan`; or the path of a file."""
    data: dict[str, Any]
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
    max_depth: int = MAX_TREE_DEPTH
    keep: tuple[str, ...]
    """The variables to return."""

    @property
    def refresh(self) -> int:
        """Iterations between reports of progress."""
        return max(1, (self.warmup + self.draws) // 200)


@dataclass(frozen=True, eq=False)
class StanChain:
    run: StanRun
    """Its data and starting values are here as JSON."""
    code: str
    data: bytes
    init: bytes | None
    seed: int


@dataclass(frozen=True, eq=False)
class StanDraws:
    variables: dict[str, np.ndarray]
    """Each of shape (chains, draws, ...); one with no elements has shape (chains, draws, 0)."""
    stats: dict[str, np.ndarray]
    """Each of `STATS`, of shape (chains, draws)."""


class StanSampler(Sampler):
    @abstractmethod
    def run_chain(self, chain: StanChain, *, progress: Progress) -> dict[str, np.ndarray]:
        """In a worker: the wanted variables that have elements, and the sampler's statistics, under Stan's names."""

    def compile_ahead(self, code: str, runner: Runner, progress: Progress) -> None:
        """So that the wait has a name."""

    def sample(self, model: Model, settings: SamplerSettings, runner: Runner, progress: Progress) -> Posterior:
        draws = self.run_program(_multilevel_run(model, settings), runner, progress)
        effects, raw = draws.variables["effects"], draws.variables["raw"]
        return posterior_from(model, coordinates_of(model).layout, effects, raw, draws.stats, settings.seed)

    def run_program(self, run: StanRun, runner: Runner, progress: Progress) -> StanDraws:
        code, data, bare = program_text(run.program), to_json(run.data), replace(run, data={}, inits=None)
        if unknown := sorted(set(run.keep) - names_in(code)):
            raise ValueError(f"The program '{run.program}' has no variable {', '.join(unknown)}.")
        self.compile_ahead(code, runner, progress)
        jobs: list[Job[dict[str, np.ndarray]]] = []
        try:
            for k in range(run.chains):
                init = None if run.inits is None else to_json(run.inits[k])
                jobs.append(runner.submit(self.run_chain, StanChain(bare, code, data, init, chain_seed(run.seed, k))))
            chains = gather(jobs, progress, "Sampling")
        finally:
            for job in jobs:
                job.cancel()
        nothing = np.empty((run.draws, 0))  # Stan's output has no column for a variable without elements
        return StanDraws(
            {name: np.stack([chain.get(name, nothing) for chain in chains]) for name in run.keep},
            {name: np.stack([chain[key] for chain in chains]).astype(kind) for name, (key, kind) in STATS.items()},
        )


def _multilevel_run(model: Model, settings: SamplerSettings) -> StanRun:
    data, rng = stan_data(model), np.random.default_rng([settings.seed, 1])
    sizes: dict[str, int] = {"z_hyper": data["H"]} | {
        f"z_{stage}": data[f"n_{stage}"] for stage in ("joint", "separate", "nested")
    }
    run = StanRun(
        program="multilevel",
        data=data,
        # Scattered about as widely as the posterior, so that R-hat can still see chains that stay apart.
        inits=[{name: rng.uniform(-1.5, 1.5, size) for name, size in sizes.items()} for _ in range(settings.chains)],
        inv_metric=np.ones(sum(sizes.values())),
        step_size=0.3,
        chains=settings.chains,
        warmup=settings.warmup,
        draws=settings.draws,
        seed=settings.seed,
        target_accept=settings.target_accept or (0.8 if data["D"] > _MANY_COEFFICIENTS else 0.9),
        keep=("raw", "effects"),
    )
    if not settings.quick:
        return run
    # In these coordinates the posterior is so near a standard normal that a few short paths cross it.
    depth, draws = (3, 110) if len(model.study.cells) > _MANY_CELLS else (5, 160)
    return replace(run, chains=min(run.chains, 2), warmup=40, draws=draws, target_accept=0.8, max_depth=depth)
