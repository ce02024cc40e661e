"""What every runner offers: jobs that can be watched, awaited and cancelled."""

import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, Generic, Protocol, Self, TypeVar, cast

from mrp_core.errors import Cancelled, JobError

T = TypeVar("T")

Progress = Callable[[str, float], None]
"""Told the stage in words, and the fraction done from 0 to 1."""

WAITING = "Waiting"
STARTING = "Starting"
POLL_SECONDS = 0.1


class QueueFull(JobError):
    """As many jobs are waiting as the runner allows."""


def cancellation() -> Cancelled:
    return Cancelled("The work was cancelled.")


class Job(Generic[T]):
    """One call of a function in another process. Safe to use from any thread."""

    def __init__(self, place: Callable[["Job[Any]"], int], stop: Callable[["Job[Any]"], None]) -> None:
        self._place = place
        self._stop = stop
        self._progress = (WAITING, 0.0)
        self._outcome: tuple[T | None, Exception | None] = (None, None)
        self._settling = threading.Lock()
        self._settled = threading.Event()

    @property
    def progress(self) -> tuple[str, float]:
        """The stage and fraction that the function last reported."""
        return self._progress

    @property
    def place(self) -> int:
        """The position in the queue: 1 for the next to start, 0 once running."""
        return 0 if self.done() else self._place(self)

    def done(self) -> bool:
        """Whether the job has returned, failed or been cancelled."""
        return self._settled.is_set()

    def wait(self, timeout: float | None = None) -> bool:
        """Block until the job is done or `timeout` seconds have passed, and say whether it is done."""
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        # On Windows, Ctrl-C does not interrupt one long wait.
        while not self.done() and (left := deadline - time.monotonic()) > 0:
            self._settled.wait(min(left, POLL_SECONDS))
        return self.done()

    def result(self, timeout: float | None = None) -> T:
        """What the function returned. Raises InputError, JobError or Cancelled, or TimeoutError if not yet done."""
        if not self.wait(timeout):
            raise TimeoutError(f"The job is not done after {timeout} seconds.")
        value, error = self._outcome
        if error is not None:
            raise error
        return cast(T, value)

    def cancel(self) -> None:
        """Stop the job and every process that it started. A job that is done keeps its result."""
        if not self.done():
            self._stop(self)

    def report(self, stage: str, fraction: float) -> None:
        """For runners: record progress."""
        self._progress = (stage, min(1.0, max(0.0, fraction)))

    def settle(self, value: T | None = None, error: Exception | None = None) -> None:
        """For runners: record the outcome. The first one stands."""
        with self._settling:
            if self.done():
                return
            self._outcome = (value, error)
            if error is None:
                self.report(self._progress[0], 1.0)
            self._settled.set()


class Runner(Protocol):
    """Somewhere to run jobs."""

    def submit(self, function: Callable[..., T], *args: Any) -> Job[T]:
        """Call a module-level function as `function(*args, progress=progress)` in another process."""

    def close(self) -> None:
        """Cancel every job that is not done."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def gather(jobs: Sequence[Job[T]], progress: Progress, stage: str) -> list[T]:
    """The jobs' results in order, reporting their mean progress. A failure or an interrupt cancels the rest."""
    try:
        while unfinished := _unfinished(jobs):
            progress(stage, sum(job.progress[1] for job in jobs) / len(jobs))
            unfinished[0].wait(POLL_SECONDS)
        progress(stage, 1.0)
        return [job.result() for job in jobs]
    finally:
        # Last first, so that a waiting job does not start in the place of a cancelled one.
        for job in reversed(jobs):
            job.cancel()


def _unfinished(jobs: Sequence[Job[T]]) -> list[Job[T]]:
    """The jobs that are not done. Raises the error of any that failed."""
    unfinished = []
    for job in jobs:
        if job.done():
            job.result()
        else:
            unfinished.append(job)
    return unfinished
