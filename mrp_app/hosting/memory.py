"""Giving the memory of ended visits back to the system."""

import ctypes
import gc
import os
import sys
from contextlib import suppress

_M_ARENA_MAX = -8
_PR_SET_THP_DISABLE = 41


def use_one_heap() -> None:
    """Call before threads start and Arrow is imported. A heap for each thread keeps what that thread has freed."""
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if "MALLOC_ARENA_MAX" not in os.environ:
        _in_glibc("mallopt", _M_ARENA_MAX, 1)


def use_small_pages() -> None:
    """Linux makes huge pages of a heap in the background, and so fills again the gaps that were given back."""
    _in_glibc("prctl", _PR_SET_THP_DISABLE, 1, 0, 0, 0)


def return_memory() -> None:
    gc.collect()
    _in_glibc("malloc_trim", 0)


def _in_glibc(function: str, *arguments: int) -> None:
    """glibc keeps freed pages until asked. Other C libraries may lack its functions."""
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):
            getattr(ctypes.CDLL(None), function)(*map(ctypes.c_long, arguments))
