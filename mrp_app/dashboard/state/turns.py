"""Whose turn it is to use a visit's fits."""

import asyncio
import time
from typing import Literal


class Turns(asyncio.Lock):
    """A lock that counts who waits for it, so that work which no one has asked for can give way."""

    waiting = 0
    _released_at = 0.0

    async def acquire(self) -> Literal[True]:
        self.waiting += 1
        try:
            return await super().acquire()
        finally:
            self.waiting -= 1

    def release(self) -> None:
        self._released_at = time.monotonic()
        super().release()

    @property
    def idle_seconds(self) -> float:
        return 0.0 if self.locked() else time.monotonic() - self._released_at
