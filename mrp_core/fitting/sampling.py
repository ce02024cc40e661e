"""From a model to its posterior."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from mrp_core.engines import Request, sample
from mrp_core.jobs import Progress, Runner
from mrp_core.models.model import Model
from mrp_core.models.posterior import Posterior, posterior_from
from mrp_core.models.stan_data import stan_program
from mrp_core.spec import Spec

_MANY_CELLS = 20_000
_MANY_COEFFICIENTS = 500
"""Beyond this, the dimension alone keeps the steps small enough not to diverge."""


def sample_posterior(spec: Spec, model: Model, runner: Runner, progress: Progress) -> Posterior:
    progress("Finding a starting point", 0.0)
    with threadpool_limits(1):  # the number of threads changes rounding, and with it every draw
        program = stan_program(model)
    request = Request(
        program="multilevel",
        data=program.data,
        inits=program.starts(spec.chains, spec.seed),
        inv_metric=np.ones(program.layout.size + len(model.hyperparameters)),
        step_size=0.3,
        chains=spec.chains,
        warmup=spec.warmup,
        draws=spec.draws,
        seed=spec.seed,
        target_accept=spec.target_accept or (0.8 if program.layout.size > _MANY_COEFFICIENTS else 0.9),
        keep=("raw", "effects"),
    )
    samples = sample(
        _shortened(request, model) if spec.quick else request, engine=spec.engine, runner=runner, progress=progress
    )
    return posterior_from(
        model, program.layout, samples.variables["effects"], samples.variables["raw"], samples.stats, spec.seed
    )


def _shortened(request: Request, model: Model) -> Request:
    """A first look. The guide leaves the posterior so near a standard normal that a few short paths cross it."""
    chains = min(request.chains, 2)
    depth, draws = (3, 110) if len(model.study.cells) > _MANY_CELLS else (5, 160)
    inits = request.inits and request.inits[:chains]
    return replace(request, chains=chains, inits=inits, warmup=40, draws=draws, target_accept=0.8, max_depth=depth)
