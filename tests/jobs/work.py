"""Functions for workers to run, and ways to watch them."""

import errno
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from mrp_core.errors import InputError
from mrp_core.jobs import LocalRunner
from mrp_core.jobs.machine import is_alive

PATIENCE = 60


def eventually(condition):
    """The condition's first true value. The deadline only keeps a broken test from hanging."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return value


def processes_of(job):
    """The processes that a running `hold` or `hold_family` has named."""
    eventually(lambda: job.progress[0].startswith("Holding"))
    return [psutil.Process(int(pid)) for pid in job.progress[0].split()[1:]]


def all_gone(processes):
    return not any(map(is_alive, processes))


def echo(value, *, progress):
    print("noise on standard output")
    os.write(1, b"noise from a library \xff\n")
    return value


def fail(error, *, progress):
    raise error


def fill_disk(*, progress):
    raise OSError(errno.ENOSPC, "No space left on device")


class ColumnError(InputError):
    def __init__(self, column, row):
        super().__init__(f"{column} is wrong in row {row}.")


def fail_in_own_way(*, progress):
    raise ColumnError("age", 3)


def return_unpicklable(*, progress):
    return lambda: None


def crash(*, progress):
    print("last words", file=sys.stderr, flush=True)
    os._exit(7)


def hold(gate=None, *, progress):
    """Run until the gate exists; without one, until killed."""
    progress(f"Holding {os.getpid()}", 0.5)
    eventually(lambda: gate and Path(gate).exists())
    return os.getpid()


def hold_family(*, progress):
    """Like a fit: a job with a job of its own, a program that is not a worker, and a temporary file."""
    Path(tempfile.gettempdir(), "patients.csv").touch()
    program = subprocess.Popen([sys.executable, "-c", f"import time; time.sleep({PATIENCE * 2})"])
    with LocalRunner(1) as runner:
        inner = runner.submit(hold)
        (worker,) = processes_of(inner)
        progress(f"Holding {os.getpid()} {worker.pid} {program.pid}", 0.5)
        inner.result()


def delegate(function, *args, progress):
    with LocalRunner(1) as runner:
        return runner.submit(function, *args).result()


def hoard(size, *, progress):
    ballast = b"x" * size
    hold(progress=progress)
    return len(ballast)


def loaded_modules(*, progress):
    return {name.partition(".")[0] for name in sys.modules}


def blas_threads(*, progress):
    import numpy  # noqa: F401
    from threadpoolctl import threadpool_info

    return {pool["num_threads"] for pool in threadpool_info()}
