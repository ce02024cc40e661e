"""NUTS by stanli, which needs no compiler. It runs only in a worker, where a crash of the library costs one job."""

from contextlib import redirect_stdout

import numpy as np

from mrp_core.engines.stan_io import STATS, PrintedProgress, StanChain
from mrp_core.errors import JobError
from mrp_core.jobs import Progress


def run_chain(chain: StanChain, *, progress: Progress) -> dict[str, np.ndarray]:
    import stanli

    try:
        model = stanli.Model(stan_code=chain.code, data=chain.data.decode(), seed=chain.seed)
        with redirect_stdout(PrintedProgress(progress)):
            fit = model.sample(
                chains=1,
                seed=chain.seed,
                warmup=chain.run.warmup,
                samples=chain.run.draws,
                delta=chain.run.target_accept,
                max_depth=chain.run.max_depth,
                inits=None if chain.init is None else model.unconstrain(chain.init.decode()),
                inv_metric=chain.run.inv_metric,
                step_size=chain.run.step_size,
                refresh=chain.run.refresh,
            )
    except (RuntimeError, ValueError) as error:
        raise JobError(f"Stan could not fit the model: {error}") from None
    present = fit.variables
    return {name: fit[name] for name in chain.run.keep if name in present} | {
        name: fit[name] for name, _ in STATS.values()
    }
