"""One chain by CmdStan, through cmdstanpy."""

import tempfile
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from mrp_core.engines.cmdstan_build import executable
from mrp_core.engines.printed import PrintedProgress
from mrp_core.engines.request import STATS, Chain
from mrp_core.errors import JobError
from mrp_core.jobs import Progress

# Enough to write a double exactly; CmdStan's default rounds the draws.
_DIGITS = 17


def run_chain(chain: Chain, *, progress: Progress) -> dict[str, np.ndarray]:
    """The kept variables that have elements, and the sampler's statistics, under Stan's names."""
    program = executable(chain.code)
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(PrintedProgress(progress)):
        try:
            fit = _sample(program, chain, Path(folder))
        except RuntimeError as error:
            reason = str(error).partition("Command and output files")[0].removeprefix("Error during sampling:").strip()
            raise JobError(f"Stan could not fit the model: {reason or 'CmdStan stopped without a message.'}") from None
        variables = {name: fit.stan_variable(name) for name in chain.keep if name in fit.metadata.stan_vars}
        stats = fit.method_variables()
        return variables | {name: stats[name][:, 0] for name, _ in STATS.values()}


def _sample(program: Path, chain: Chain, folder: Path) -> Any:
    import cmdstanpy

    return cmdstanpy.CmdStanModel(exe_file=program).sample(
        data=_written(folder / "data.json", chain.data),
        inits=None if chain.init is None else _written(folder / "init.json", chain.init),
        chains=1,
        seed=chain.seed,
        iter_warmup=chain.warmup,
        iter_sampling=chain.draws,
        adapt_delta=chain.target_accept,
        max_treedepth=chain.max_depth,
        metric="diag_e",
        inv_metric=chain.inv_metric,
        step_size=chain.step_size,
        output_dir=folder,
        sig_figs=_DIGITS,
        refresh=chain.refresh,
        show_console=True,
    )


def _written(path: Path, content: bytes) -> str:
    path.write_bytes(content)
    return str(path)
