"""Both engines report progress only by printing it, in the same form."""

import io
import re

from mrp_core.jobs import Progress

_ITERATION = re.compile(r"Iteration:\s*(\d+) / (\d+).*\((Warmup|Sampling)\)")


class PrintedProgress(io.StringIO):
    """Stands in for standard output."""

    def __init__(self, progress: Progress) -> None:
        super().__init__()
        self._progress = progress

    def write(self, text: str) -> int:
        if match := _ITERATION.search(text):
            self._progress("Warming up" if match[3] == "Warmup" else "Sampling", int(match[1]) / int(match[2]))
        return len(text)
