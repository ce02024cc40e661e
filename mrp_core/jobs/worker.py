"""The worker process: `python -m mrp_core.jobs.worker PARENT SCRATCH` reads one call, runs it and exits."""

import faulthandler
import os
import pickle
import shutil
import sys
import threading
import time
from contextlib import suppress
from typing import IO, Any

import psutil

from mrp_core.errors import JobError
from mrp_core.jobs.machine import descendants, is_alive, kill_trees
from mrp_core.jobs.messages import GREETING, for_user

_WATCH_SECONDS = 0.2


class _Channel:
    """The pipe to the parent, taken over from standard output so that nothing printed can corrupt it."""

    def __init__(self) -> None:
        self._pipe: IO[bytes] = os.fdopen(os.dup(1), "wb")
        self._lock = threading.Lock()
        os.dup2(2, 1)
        self._write(GREETING)

    def send(self, kind: str, content: Any) -> None:
        self._write(pickle.dumps((kind, content), pickle.HIGHEST_PROTOCOL))

    def progress(self, stage: str, fraction: float) -> None:
        self.send("progress", (str(stage), float(fraction)))

    def _write(self, message: bytes) -> None:
        # A broken pipe means that the parent has died, which the watching thread deals with.
        with self._lock, suppress(OSError):
            self._pipe.write(message)
            self._pipe.flush()


def _picklable_error(error: Exception) -> Exception:
    """The error itself, unless the parent could not rebuild it."""
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        base = next((kind for kind in type(error).__mro__ if kind.__module__ == JobError.__module__), JobError)
        return base(str(error))
    return error


def _run(channel: _Channel) -> None:
    try:
        function, args = pickle.load(sys.stdin.buffer)
        channel.send("result", function(*args, progress=channel.progress))
    except BaseException as error:
        channel.send("error", _picklable_error(for_user(error)))


def _clean_up_and_exit(scratch: str) -> None:
    kill_trees(descendants(psutil.Process()))
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


def _watch_parent(parent_id: int, scratch: str) -> None:
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while is_alive(parent):
            time.sleep(_WATCH_SECONDS)
    _clean_up_and_exit(scratch)


def main() -> None:
    parent_id, scratch = int(sys.argv[1]), sys.argv[2]
    faulthandler.enable()
    channel = _Channel()
    threading.Thread(target=_watch_parent, args=(parent_id, scratch), daemon=True).start()
    _run(channel)
    _clean_up_and_exit(scratch)


if __name__ == "__main__":
    main()
