"""Numerical work shared between this process's threads."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import islice
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from mrp_core.jobs.machine import available_cores

S = TypeVar("S")
T = TypeVar("T")

_MOST_THREADS = 8
"""Each holds a block of numbers, and memory's speed leaves little to gain from more."""


@cache
def _libraries() -> ThreadpoolController:
    """Finding them takes longer than a small job. NumPy's is loaded before anything is computed."""
    return ThreadpoolController()


def in_threads(function: Callable[[S], T], items: Sequence[S]) -> list[T]:
    """The results in order. For work that numpy does without the interpreter's lock."""
    # For a single item too: a worker has one thread, and their number changes rounding.
    with _libraries().limit(limits=1):
        if len(items) < 2:
            return [function(item) for item in items]
        with ThreadPoolExecutor(min(available_cores(), _MOST_THREADS)) as pool:
            return list(pool.map(function, items))


def each_in_threads(
    function: Callable[[S], T], items: Sequence[S], take: Callable[[T], object], report: Callable[[float], None]
) -> None:
    """For results that are too large to hold all at once: this thread hands them to `take`, in order."""
    threads = min(available_cores(), _MOST_THREADS)
    with _libraries().limit(limits=1), ThreadPoolExecutor(threads) as pool:
        futures = (pool.submit(function, item) for item in items)
        begun = deque(islice(futures, 2 * threads))
        for done in range(1, len(items) + 1):
            begun.extend(islice(futures, 1))
            take(begun.popleft().result())
            report(done / len(items))
