"""What a sampler is asked for, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrp_core.jobs import Progress, Runner, gather
from mrp_core.models.model import Model
from mrp_core.models.posterior import Posterior


@dataclass(frozen=True)
class SamplerSettings:
    chains: int
    warmup: int
    draws: int
    seed: int
    target_accept: float | None = None
    """None leaves it to the sampler."""
    quick: bool = False


class Sampler(ABC):
    """The draws depend on the model and the settings, and not on the runner or its cores."""

    name: str

    def check_installed(self) -> None:  # noqa: B027
        """Raises InputError, saying what to do, unless this machine can run it."""

    @abstractmethod
    def sample(self, model: Model, settings: SamplerSettings, runner: Runner, progress: Progress) -> Posterior: ...


def chain_seed(seed: int, chain: int) -> int:
    """Hashed, so that neighbouring seeds share no chain; 31 bits, which every CmdStan accepts."""
    return int(np.random.SeedSequence([seed, chain]).generate_state(1)[0]) >> 1


def run_jobs(runner: Runner, calls: Sequence[tuple[Any, ...]], progress: Progress, stage: str) -> list[Any]:
    """The results of functions with their arguments. None goes on running if another cannot be submitted."""
    with ExitStack() as cleanup:
        jobs = []
        for call in calls:
            jobs.append(runner.submit(*call))
            cleanup.callback(jobs[-1].cancel)
        return gather(jobs, progress, stage)
