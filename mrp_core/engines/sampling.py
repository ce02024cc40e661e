"""A request as one job for each chain, and the chains' draws put together."""

import numpy as np

from mrp_core.engines import cmdstan_build, cmdstan_chain, stanli_chain
from mrp_core.engines.encoding import to_json
from mrp_core.engines.programs import names_in, program_text
from mrp_core.engines.request import STATS, Chain, Request, Samples
from mrp_core.errors import InputError
from mrp_core.jobs import Job, Progress, Runner, gather

ENGINES = {"stanli": stanli_chain.run_chain, "cmdstan": cmdstan_chain.run_chain}


def check_engine(name: str) -> None:
    """Raise InputError, saying what to do, unless this machine can run the engine."""
    _check_name(name)
    if name == "cmdstan":
        cmdstan_build.installed_version()


def _check_name(name: str) -> None:
    if name not in ENGINES:
        raise InputError(f"There is no engine '{name}'. The engines are: {', '.join(ENGINES)}.")


def sample(request: Request, *, engine: str = "stanli", runner: Runner, progress: Progress) -> Samples:
    """Run the chains. The draws depend on the request and the engine, and not on the runner or its cores."""
    # Whether the engine is installed is for the workers to say: they may be on other machines.
    _check_name(engine)
    chains = _chains(request)
    if engine == "cmdstan":
        gather([runner.submit(cmdstan_build.prepare, chains[0].code)], progress, cmdstan_build.COMPILING)
    jobs: list[Job[dict[str, np.ndarray]]] = []
    try:
        for chain in chains:
            jobs.append(runner.submit(ENGINES[engine], chain))
        results = gather(jobs, progress, "Sampling")
    finally:
        for job in jobs:
            job.cancel()
    # Stan's output has no column for a variable without elements.
    nothing = np.empty((request.draws, 0))
    return Samples(
        variables={name: np.stack([result.get(name, nothing) for result in results]) for name in request.keep},
        stats={
            name: np.stack([result[column] for result in results]).astype(kind)
            for name, (column, kind) in STATS.items()
        },
    )


def chain_seed(seed: int, chain: int) -> int:
    """Hashed, so that neighbouring seeds share no chain; 31 bits, which every CmdStan accepts."""
    return int(np.random.SeedSequence([seed, chain]).generate_state(1)[0]) >> 1


def _chains(request: Request) -> list[Chain]:
    code = program_text(request.program)
    if unknown := sorted(set(request.keep) - names_in(code)):
        raise ValueError(f"The program '{request.program}' has no variable {', '.join(unknown)}.")
    data = to_json(request.data)
    return [
        Chain(
            code=code,
            data=data,
            init=None if request.inits is None else to_json(request.inits[index]),
            inv_metric=request.inv_metric,
            step_size=request.step_size,
            warmup=request.warmup,
            draws=request.draws,
            seed=chain_seed(request.seed, index),
            target_accept=request.target_accept,
            max_depth=request.max_depth,
            keep=request.keep,
        )
        for index in range(request.chains)
    ]
