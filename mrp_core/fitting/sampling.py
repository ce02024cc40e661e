"""From a model to its posterior."""

import numpy as np
from threadpoolctl import threadpool_limits

from mrp_core.engines import Request, sample
from mrp_core.jobs import Progress, Runner
from mrp_core.models.model import Model
from mrp_core.models.posterior import Posterior, posterior_from
from mrp_core.models.stan_data import stan_program
from mrp_core.spec import Spec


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
        target_accept=spec.target_accept,
        keep=("raw", "effects"),
    )
    samples = sample(request, engine=spec.engine, runner=runner, progress=progress)
    return posterior_from(
        model, program.layout, samples.variables["effects"], samples.variables["raw"], samples.stats, spec.seed
    )
