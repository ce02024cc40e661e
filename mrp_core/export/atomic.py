"""Writing a file whole or not at all."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mrp_core.errors import InputError


def scratch_name(path: Path) -> Path:
    """A free name beside `path`, so that renaming stays within one disk."""
    return path.with_name(f".{path.name[:60]}.{secrets.token_hex(4)}.partial")


@contextmanager
def atomic_write(path: str | Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` once the block ends without an error."""
    path = Path(path).absolute()
    if path.is_dir() or not path.parent.is_dir():
        problem = "it is a folder" if path.is_dir() else f"the folder {path.parent} does not exist"
        raise InputError(f"Cannot write {path}: {problem}.")
    scratch = scratch_name(path)
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
