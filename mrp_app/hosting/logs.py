"""Keeping users' data out of a hosted server's log.

Shiny prints tracebacks and warnings straight to standard error, and an error's message often quotes a value, a column
or a file's name. What is kept is where each error happened and its type.
"""

import io
import re
import threading
from typing import TextIO

WITHHELD = "(text withheld: it may hold a visitor's data)"

_SAFE_LINE = re.compile(r'[ |+]*(Traceback \(most recent call last\):|File ".+(\.py|>)", line \d+, in [\w<>.]+)')
_ERROR_TYPE = re.compile(r"(?:[ |+]*|\S+\.py:\d+: )[\w.]*(?:Error|Exception|Warning)(?=:|$)", re.ASCII)
_SOURCE_LINE = re.compile(r"[ |+]{4}")


class DiscreetStream(io.TextIOBase):
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._unfinished = ""
        self._withholding = False
        self._lock = threading.RLock()

    def write(self, text: str) -> int:
        with self._lock:
            *lines, self._unfinished = (self._unfinished + text).split("\n")
            for line in lines:
                if kept := self._safe_part(line):
                    print(kept, file=self._stream, flush=True)
        return len(text)

    def _safe_part(self, line: str) -> str | None:
        if _SAFE_LINE.fullmatch(line):
            self._withholding = False
            return line
        if error := _ERROR_TYPE.match(line):
            self._withholding = True
            return f"{error[0]} {WITHHELD}"
        if self._withholding or not line.strip() or _SOURCE_LINE.match(line):
            return None
        self._withholding = True
        return WITHHELD
