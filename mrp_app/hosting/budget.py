"""How much of the server's own memory visitors' data and fits may hold."""

import gc
import pickle
import threading
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from mrp_app.hosting.settings import MB
from mrp_core.errors import JobError
from mrp_core.jobs import Progress

T = TypeVar("T")

VISIT_IS_FULL = (
    "Your data and models would take more than the {limit:,.0f} MB that this server holds for one visitor. Save and "
    "delete some models, use fewer areas or draws, or run MRP Workbench on your own computer."
)
SERVER_IS_FULL = "This server holds as much of its visitors' work as it can. Your own work is kept. Try again later."


@dataclass(frozen=True)
class Weighed(Generic[T]):
    value: T
    size: int


class _Scale:
    """A file that only counts what is written to it."""

    size = 0

    def write(self, content: Any) -> None:
        self.size += memoryview(content).nbytes


def weighed(limit: int, function: Callable[..., T], *args: Any, progress: Progress) -> Weighed[T]:
    """As a job. A result that no visit could hold is refused in the worker, and never reaches the server."""
    value, scale = function(*args, progress=progress), _Scale()
    pickle.dump(value, scale, pickle.HIGHEST_PROTOCOL)
    if scale.size > limit:
        raise JobError(VISIT_IS_FULL.format(limit=limit / MB))
    return Weighed(value, scale.size)


class Budget:
    """A result counts from when it is admitted until nothing refers to it."""

    def __init__(self, limit: int | None, refusal: str, within: "Budget | None" = None) -> None:
        self.limit, self._refusal, self._within = limit, refusal, within
        self._shares: list[tuple[weakref.ref[Any], int]] = []
        self._lock = threading.Lock()

    @property
    def held(self) -> int:
        return sum(size for holder, size in self._shares if holder() is not None)

    def admit(self, holder: object, size: int) -> None:
        """`holder` is an object that lives as long as the result does."""
        with self._lock:
            if self.limit is not None and self.held + size > self.limit:
                gc.collect()
            if self.limit is not None and self.held + size > self.limit:
                raise JobError(self._refusal.format(limit=self.limit / MB))
            if self._within:
                self._within.admit(holder, size)
            self._shares = [*(share for share in self._shares if share[0]() is not None), (weakref.ref(holder), size)]
