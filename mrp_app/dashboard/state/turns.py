"""Whose turn it is to use a visit's fits."""

import asyncio
from typing import Literal


class Turns(asyncio.Lock):
    """A lock that counts who waits for it, so that work which no one has asked for can give way."""

    waiting = 0

    async def acquire(self) -> Literal[True]:
        self.waiting += 1
        try:
            return await super().acquire()
        finally:
            self.waiting -= 1
