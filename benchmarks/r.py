"""R and one of its packages from conda-forge, each in an environment of its own under .cache."""

import shutil
import subprocess
from pathlib import Path

CACHE = Path(__file__).resolve().parents[1] / ".cache"


def obstacle() -> str | None:
    return None if shutil.which("micromamba") else "micromamba must be installed, to bring R from conda-forge"


def rscript(package: str, *others: str) -> list[str]:
    """The command that runs a script with those packages at hand."""
    prefix = CACHE / package
    if not prefix.exists():
        channel = ["--override-channels", "--channel", "conda-forge"]
        subprocess.run(
            ["micromamba", "create", "-q", "--yes", "--prefix", prefix, *channel, package, *others], check=True
        )
    return ["micromamba", "run", "--prefix", str(prefix.resolve()), "Rscript"]
