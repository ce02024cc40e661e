"""The private temporary folder that holds all of one server's files."""

import shutil
import sqlite3
import tempfile
from contextlib import suppress
from pathlib import Path

_PREFIX = "mrp-server-"


class Storage:
    """Opening one deletes the folders of this user's servers that were killed before they could clear up."""

    def __init__(self) -> None:
        _delete_abandoned()
        self.folder = Path(tempfile.mkdtemp(prefix=_PREFIX))
        self._lock = _lock(self.folder)
        (self.folder / "claimed").touch()

    def close(self) -> None:
        self._lock.close()
        shutil.rmtree(self.folder, ignore_errors=True)


def _lock(folder: Path) -> sqlite3.Connection:
    """SQLite's is the standard library's one portable file lock, and the system frees it when its holder dies."""
    connection = sqlite3.connect(folder / "lock", timeout=0, isolation_level=None, check_same_thread=False)
    try:
        connection.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def _delete_abandoned() -> None:
    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        with suppress(OSError, sqlite3.Error):
            if not folder.is_symlink() and (folder / "claimed").exists():
                _lock(folder).close()
                shutil.rmtree(folder, ignore_errors=True)
