"""Numerical work shared between this process's threads."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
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


def each_in_threads(function: Callable[[S], T], items: Sequence[S]) -> Generator[T, None, None]:
    """The same, for results that are too large to hold all at once. A caller who may stop early must close it."""
    threads, begun = min(available_cores(), _MOST_THREADS), deque[Future[T]]()
    with _libraries().limit(limits=1), ThreadPoolExecutor(threads) as pool:
        for item in items:
            begun.append(pool.submit(function, item))
            if len(begun) > 2 * threads:
                yield begun.popleft().result()
        yield from (future.result() for future in begun)
