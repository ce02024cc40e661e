"""One chain by stanli. It runs only in a worker process, where a crash of the library costs one job."""

import io
import re
from contextlib import redirect_stdout

import numpy as np

from mrp_core.engines.request import STATS, Chain
from mrp_core.errors import JobError
from mrp_core.jobs import Progress

_ITERATION = re.compile(r"Iteration:\s*(\d+) / (\d+).*\((Warmup|Sampling)\)")


class _PrintedProgress(io.StringIO):
    """stanli reports progress only by printing it."""

    def __init__(self, progress: Progress) -> None:
        super().__init__()
        self._progress = progress

    def write(self, text: str) -> int:
        if match := _ITERATION.search(text):
            self._progress("Warming up" if match[3] == "Warmup" else "Sampling", int(match[1]) / int(match[2]))
        return len(text)


def run_chain(chain: Chain, *, progress: Progress) -> dict[str, np.ndarray]:
    """The kept variables that have elements, and the sampler's statistics, under Stan's names."""
    import stanli

    try:
        model = stanli.Model(stan_code=chain.code, data=chain.data.decode(), seed=chain.seed, fast_math=True)
        with redirect_stdout(_PrintedProgress(progress)):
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
                refresh=max(1, (chain.warmup + chain.draws) // 200),
            )
    except (RuntimeError, ValueError) as error:
        raise JobError(f"Stan could not fit the model: {error}") from None
    present = fit.variables
    return {name: fit[name] for name in chain.keep if name in present} | {name: fit[name] for name, _ in STATS.values()}
