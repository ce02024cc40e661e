"""What a fit has worked out already."""

from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")
Key = tuple[Any, ...]
"""A kind of result, and then whatever tells one of that kind from another."""

_MOST_OF_A_KIND = 30


class Memo(dict[Key, Any]):
    """The oldest of a kind makes room, so that many cheap results never push out a costly one."""

    def keep(self, key: Key, value: object) -> None:
        for old in [old for old in self if old[0] == key[0]][:-_MOST_OF_A_KIND]:
            del self[old]
        self[key] = value

    def get_or_find(self, key: Key, find: Callable[[], T]) -> T:
        if key not in self:
            self.keep(key, find())
        return self[key]
