"""The private temporary folder that holds all of one server's files."""

import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from mrp_core.jobs.locks import FileLock

_PREFIX = "mrp-server-"


class Storage:
    """Opening one deletes the folders of this user's servers that were killed before they could clear up."""

    def __init__(self) -> None:
        _delete_abandoned()
        self.folder = Path(tempfile.mkdtemp(prefix=_PREFIX))
        self._lock = FileLock(self.folder / "lock")
        # Only now, so that another server does not take a folder not yet locked for an abandoned one.
        (self.folder / "claimed").touch()

    def close(self) -> None:
        self._lock.close()
        shutil.rmtree(self.folder, ignore_errors=True)


def _delete_abandoned() -> None:
    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if not folder.is_symlink() and (folder / "claimed").exists():
                FileLock(folder / "lock").close()
                shutil.rmtree(folder, ignore_errors=True)
