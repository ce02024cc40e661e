"""Sampling by Stan's No-U-Turn sampler (NUTS), one job for each chain."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mrp_core.engines import cmdstan, stanli
from mrp_core.engines.sampler import Sampler, SamplerSettings, chain_seed, run_jobs
from mrp_core.engines.stan_data import stan_data
from mrp_core.engines.stan_io import STATS, StanChain, StanRun, names_in, program_text, to_json
from mrp_core.jobs import Progress, Runner, gather
from mrp_core.models.coordinates import coordinates_of
from mrp_core.models.model import Model
from mrp_core.models.posterior import Posterior, Retention, SampledDraws, posterior_from

_MANY_CELLS = 20_000
_MANY_COEFFICIENTS = 500
"""Beyond this, the dimension alone keeps the steps small enough not to diverge."""


@dataclass(frozen=True, eq=False)
class StanDraws:
    variables: dict[str, np.ndarray]
    """Each of shape (chains, draws, ...); one with no elements has shape (chains, draws, 0)."""
    stats: dict[str, np.ndarray]
    """Each of `STATS`, of shape (chains, draws)."""


class StanSampler(Sampler):
    run_chain: Callable[..., dict[str, np.ndarray]]
    """The job for a StanChain. It returns the wanted variables that have elements, and the sampler's statistics."""

    def compile_ahead(self, code: str, runner: Runner, progress: Progress) -> None:
        """So that the wait has a name."""

    def sample(self, model: Model, settings: SamplerSettings, runner: Runner, progress: Progress) -> Posterior:
        draws = self.run_program(_multilevel_run(model, settings), runner, progress)
        raw, effects, layout = draws.variables["raw"], draws.variables["effects"], coordinates_of(model).layout
        sampled = SampledDraws.retained(Retention.of(model, layout, draws.stats["lp"].size), raw, effects, draws.stats)
        return posterior_from(model, layout, sampled, settings.seed, self.name)

    def run_program(self, run: StanRun, runner: Runner, progress: Progress) -> StanDraws:
        code, data, bare = program_text(run.program), to_json(run.data), replace(run, data={}, inits=None)
        if unknown := sorted(set(run.keep) - names_in(code)):
            raise ValueError(f"The program '{run.program}' has no variable {', '.join(unknown)}.")
        self.compile_ahead(code, runner, progress)
        inits = [None if run.inits is None else to_json(run.inits[k]) for k in range(run.chains)]
        calls = [
            (self.run_chain, StanChain(bare, code, data, init, chain_seed(run.seed, k))) for k, init in enumerate(inits)
        ]
        chains = run_jobs(runner, calls, progress, "Sampling")
        nothing = np.empty((run.draws, 0))  # Stan's output has no column for a variable without elements
        return StanDraws(
            {name: np.stack([chain.get(name, nothing) for chain in chains]) for name in run.keep},
            {name: np.stack([chain[key] for chain in chains]).astype(kind) for name, (key, kind) in STATS.items()},
        )


class Stanli(StanSampler):
    name = "stanli"
    run_chain = staticmethod(stanli.run_chain)


class CmdStan(StanSampler):
    name = "cmdstan"
    run_chain = staticmethod(cmdstan.run_chain)

    def check_installed(self) -> None:
        cmdstan.installed_version()

    def compile_ahead(self, code: str, runner: Runner, progress: Progress) -> None:
        gather([runner.submit(cmdstan.compile_job, code)], progress, cmdstan.COMPILING)


def _multilevel_run(model: Model, settings: SamplerSettings) -> StanRun:
    data, rng = stan_data(model), np.random.default_rng([settings.seed, 1])
    sizes = {"z_hyper": data["H"]} | {f"z_{stage}": data[f"n_{stage}"] for stage in ("joint", "separate", "nested")}
    run = StanRun(
        program="multilevel",
        data=data,
        # Scattered about as widely as the posterior, so that R-hat can still see chains that stay apart.
        inits=[
            {name: rng.uniform(-1.5, 1.5, int(size)) for name, size in sizes.items()} for _ in range(settings.chains)
        ],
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
