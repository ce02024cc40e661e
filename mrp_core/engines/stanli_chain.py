"""One chain by stanli. It runs only in a worker process, where a crash of the library costs one job."""

from contextlib import redirect_stdout

import numpy as np

from mrp_core.engines.printed import PrintedProgress
from mrp_core.engines.request import STATS, Chain
from mrp_core.errors import JobError
from mrp_core.jobs import Progress


def run_chain(chain: Chain, *, progress: Progress) -> dict[str, np.ndarray]:
    """The kept variables that have elements, and the sampler's statistics, under Stan's names."""
    import stanli

    try:
        model = stanli.Model(stan_code=chain.code, data=chain.data.decode(), seed=chain.seed)
        with redirect_stdout(PrintedProgress(progress)):
            fit = model.sample(
                chains=1,
                seed=chain.seed,
                warmup=chain.warmup,
                samples=chain.draws,
                delta=chain.target_accept,
                max_depth=chain.max_depth,
                inits=None if chain.init is None else model.unconstrain(chain.init.decode()),
                inv_metric=chain.inv_metric,
                step_size=chain.step_size,
                refresh=chain.refresh,
            )
    except (RuntimeError, ValueError) as error:
        raise JobError(f"Stan could not fit the model: {error}") from None
    present = fit.variables
    return {name: fit[name] for name in chain.keep if name in present} | {name: fit[name] for name, _ in STATS.values()}
