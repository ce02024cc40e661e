"""Where a visitor's heavy work runs. On a hosted server that is a worker with a fit's limits, never the server."""

import asyncio
import threading
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import Any, TypeVar

from mrp_app.dashboard.state.archives import SavedWork
from mrp_app.dashboard.state.overview import FittedModel
from mrp_app.dashboard.state.prepared import PreparedData
from mrp_app.dashboard.state.tasks import Task
from mrp_app.hosting import Host, Visit
from mrp_app.hosting.budget import Weighed, weighed
from mrp_core.errors import InputError, JobError
from mrp_core.jobs import Progress
from mrp_core.read.files import Limits, at_most
from mrp_core.study import Study

T = TypeVar("T")

_SIDE_TABLES = Limits(file_bytes=20_000_000, unpacked_bytes=20_000_000, values=2_000_000)
"""For what a hosted server does read itself: known values, seats and groups of areas."""
_POLL_SECONDS = 0.1


class Workload:
    def __init__(self, host: Host, visit: Visit) -> None:
        self._host, self._visit = host, visit
        # One computation at a time: a card reuses what the one before it found, and no visitor takes every thread.
        self._lock = asyncio.Lock()
        self._thread = threading.local()

    @property
    def is_pressed(self) -> bool:
        """Whether over half of the visit's budget is in use."""
        budget = self._visit.budget
        return budget.limit is not None and 2 * budget.held > budget.limit

    def compute(self, work: Callable[[Progress], T]) -> Task[T]:
        def limited(progress: Progress) -> T:
            self._thread.progress = progress
            with at_most(_SIDE_TABLES) if self._host.settings.hosted else nullcontext():
                return work(progress)

        return Task.in_thread(limited, self._lock)

    def submit(self, function: Callable[..., T], *args: Any) -> Task[T]:
        """Queue a job with everyone else's."""
        return Task.in_worker(lambda: self._host.submit(self._visit, *self._job(function), *args), self._admitted)

    def read(self, function: Callable[..., T], *args: Any) -> T:
        """From within `compute`: call a function that reads the visitor's files. Cancelling the task stops it."""
        if not self._host.settings.hosted:
            return function(*args)
        job = self._host.submit_reading(self._visit, *self._job(without_progress), function, *args)
        try:
            while not job.wait(_POLL_SECONDS):
                self._thread.progress("", 0.0)
            return self._admitted(job.result())
        except JobError as error:
            if "limit of" not in str(error):
                raise
            cause = str(error).partition(". ")[0].replace("The work", "Reading the data")
            raise InputError(
                f"{cause}. Keep only the columns that the analysis needs, add the records up into cells, or run MRP "
                "Workbench on your own computer."
            ) from None
        finally:
            job.cancel()

    def _job(self, function: Callable[..., Any]) -> tuple[Any, ...]:
        limit = self._visit.budget.limit
        return (function,) if limit is None else (weighed, limit, function)

    def _admitted(self, result: Any) -> Any:
        if not isinstance(result, Weighed):
            return result
        holders = list(_holders(result.value))
        for holder in holders:
            self._visit.budget.admit(holder, result.size // len(holders))
        return result.value


def without_progress(function: Callable[..., T], *args: Any, progress: Progress) -> T:
    return function(*args)


def _holders(result: Any) -> Iterator[object]:
    """The objects that live as long as the bulk of a result. A fit's posterior outlasts new names and labels."""
    if isinstance(result, FittedModel):
        yield result.fit.posterior
    elif isinstance(result, PreparedData | Study):
        yield result
    elif isinstance(result, SavedWork):
        yield from (run.fitted.fit.posterior for run in result.runs)
    elif isinstance(result, tuple | dict):
        for part in result.values() if isinstance(result, dict) else result:
            yield from _holders(part)
