"""Run a command, and measure its wall time, its stages and the peak memory of all its processes together."""

import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import psutil

MRP = (sys.executable, "-m", "mrp_app.cli")


@dataclass(frozen=True)
class Measured:
    seconds: float
    megabytes: float
    lines: list[tuple[float, str]]
    """What it printed on standard error, and when."""

    def stages(self, names: Sequence[str]) -> dict[str, float]:
        """Seconds from each stage's first line to the next stage's."""
        starts = [next(when for when, line in self.lines if line.startswith(name)) for name in names]
        spans = zip(["Starting and reading", *names], [0.0, *starts], [*starts, self.seconds], strict=True)
        return {name: round(end - start, 1) for name, start, end in spans}


def memory_of(process: psutil.Process) -> float:
    """Resident megabytes of a process and its descendants. Shared libraries count once for each."""
    total = 0
    with suppress(psutil.Error):
        for member in (process, *process.children(recursive=True)):
            with suppress(psutil.Error):
                total += member.memory_info().rss
    return total / 1e6


def measure(*command: object, env: dict[str, str] | None = None) -> Measured:
    started, lines, peak = time.perf_counter(), [], [0.0]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with psutil.Popen(list(map(str, command)), encoding="utf-8", errors="replace", env=env, **pipes) as process:
        finished = threading.Event()

        def watch() -> None:
            while not finished.wait(0.25):
                peak[0] = max(peak[0], memory_of(process))

        threading.Thread(target=watch, daemon=True).start()
        lines += [(time.perf_counter() - started, line.strip()) for line in process.stderr]
        status = process.wait()
        finished.set()
    if status:
        raise SystemExit(f"{command} failed:\n" + "\n".join(line for _, line in lines[-20:]))
    return Measured(round(time.perf_counter() - started, 2), round(peak[0]), lines)
