"""The one store of what has been worked out from a study, a model or a fit."""

from collections.abc import Callable
from copy import copy
from dataclasses import is_dataclass
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import pandas as pd

P = ParamSpec("P")
T = TypeVar("T")
Key = tuple[Any, ...]
"""A kind of result, and then whatever tells one of that kind from another."""

MOST_BYTES = 300_000_000


class Cache:
    """Beyond its budget the largest results go first, since small ones can cost as much to work out.

    Threads may share it. At worst two of them work out the same result.
    """

    def __init__(self) -> None:
        self._results: dict[Key, tuple[Any, int]] = {}

    def get(self, key: Key) -> Any:
        """None for a result that is not there."""
        return self._results.get(key, (None,))[0]

    def put(self, key: Key, result: T) -> T:
        self._results[key] = (result, _bytes_in(result))
        sizes = {other: size for other, (_, size) in self._results.copy().items()}
        while sum(sizes.values()) > MOST_BYTES:
            largest = max(sizes, key=sizes.__getitem__)
            del sizes[largest]
            self._results.pop(largest, None)
        return result

    def get_or_compute(self, key: Key, compute: Callable[[], T]) -> T:
        found = self._results.get(key)
        return found[0] if found else self.put(key, compute())

    def update(self, other: "Cache", *, words: bool = True, keep: Callable[[Key], bool] = bool) -> None:
        """Without `words`, texts are left behind, as when the labels in them have changed."""
        results = {key: kept for key, kept in other._results.copy().items() if keep(key)}
        self._results |= {key: kept for key, kept in results.items() if words or not _is_text(kept[0])}

    def of_kind(self, kind: str) -> list[Any]:
        return [result for key, (result, _) in self._results.copy().items() if key[0] == kind]


def cached(function: Callable[P, T]) -> Callable[P, T]:
    """Keeps a function's results in the `cache` of its first argument, and hands out copies."""

    @wraps(function)
    def from_cache(*args: P.args, **options: P.kwargs) -> T:
        owner: Any = args[0]
        key = (function.__module__, function.__qualname__, *args[1:], *options.items())
        return copy(owner.cache.get_or_compute(key, lambda: function(*args, **options)))

    return from_cache


def _is_text(result: Any) -> bool:
    return isinstance(result, str) or (isinstance(result, list | tuple) and any(map(_is_text, result)))


def _bytes_in(result: Any) -> int:
    """Of arrays and tables, also within a dataclass. One that has its own cache answers for itself."""
    if isinstance(result, pd.DataFrame):
        return int(result.memory_usage().sum())
    if isinstance(result, dict):
        return sum(map(_bytes_in, result.values()))
    if is_dataclass(result) and not hasattr(result, "cache"):
        return _bytes_in(vars(result))
    return getattr(result, "nbytes", 0)
