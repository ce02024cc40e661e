"""A lock between processes."""

import sqlite3
from pathlib import Path


class FileLock:
    """Held until released or until its holder dies. SQLite's is the standard library's one portable file lock."""

    def __init__(self, path: Path, wait_seconds: float = 0) -> None:
        """Take the lock, or raise OSError."""
        connection = None
        try:
            connection = sqlite3.connect(path, timeout=wait_seconds, isolation_level=None, check_same_thread=False)
            connection.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            if connection is not None:
                connection.close()
            raise OSError(f"{path} cannot be locked: {error}") from None
        self._connection = connection

    def close(self) -> None:
        self._connection.close()
