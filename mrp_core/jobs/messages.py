"""What passes between a worker and its parent: a pickled call one way, progress and an outcome the other.

The pickles travel only over pipes between the two processes; none is read from a file or from a user.
"""

import errno
import pickle
import traceback
from collections.abc import Callable, Iterator
from typing import IO, Any

from mrp_core.errors import InputError, JobError

GREETING = b"mrp worker ready\n"
"""Marks the start of the messages, after anything that Python's start-up scripts print."""

_DISK_FULL = {errno.ENOSPC, errno.EDQUOT}


def pack_call(function: Callable[..., Any], args: tuple[Any, ...]) -> bytes:
    if getattr(function, "__module__", None) == "__main__":
        raise TypeError("A job's function must be in a module that a worker can import, not in the main script.")
    return pickle.dumps((function, args), pickle.HIGHEST_PROTOCOL)


def read_messages(stream: IO[bytes]) -> Iterator[tuple[str, Any]]:
    """Each (kind, content) that a worker sends, until it ends, in mid-message or not."""
    if not any(line.endswith(GREETING) for line in stream):
        return
    while True:
        try:
            yield pickle.load(stream)
        except (EOFError, pickle.UnpicklingError):
            return


def for_user(error: BaseException) -> Exception:
    """The error as an InputError or a JobError. An unforeseen one carries its traceback as a note."""
    if isinstance(error, InputError | JobError):
        return error
    if isinstance(error, MemoryError):
        return JobError("The machine ran out of memory. Close other programs, or use fewer chains, draws or terms.")
    if isinstance(error, OSError) and error.errno in _DISK_FULL:
        return JobError("The disk is full. Free some space, then try again.")
    failure = JobError(f"The work failed unexpectedly ({type(error).__name__}: {error}).")
    failure.add_note("".join(traceback.format_exception(error)))
    return failure
