"""The text of a Stan program, whole, so that every engine and machine compiles the same thing."""

import re
from pathlib import Path

from mrp_core.resources import STAN_MODELS

_INCLUDE = re.compile(r"""^[ \t]*#include[ \t]+["'<]?([^\s"'>]+).*$""", re.MULTILINE)
_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)


def program_text(program: str | Path) -> str:
    """The program with each `#include` replaced by its file, from the program's own folder or `stan_models`."""
    path = program if isinstance(program, Path) else STAN_MODELS / f"{program}.stan"
    return _expand(path, path.parent)


def _expand(path: Path, folder: Path) -> str:
    def included(match: re.Match[str]) -> str:
        beside = folder / match[1]
        return _expand(beside if beside.is_file() else STAN_MODELS / match[1], folder)

    return _INCLUDE.sub(included, path.read_text(encoding="utf-8"))


def names_in(code: str) -> set[str]:
    """Every identifier outside comments."""
    return set(re.findall(r"[A-Za-z]\w*", _COMMENT.sub(" ", code)))
