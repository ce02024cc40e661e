"""What Stan's interfaces take and give: programs, settings, JSON and printed progress."""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from mrp_core.jobs import Progress
from mrp_core.resources import STAN_MODELS

_STAN_INT = np.iinfo(np.int32)
_ITERATION = re.compile(r"Iteration:\s*(\d+) / (\d+).*\((Warmup|Sampling)\)")
_INCLUDE = re.compile(r"""^[ \t]*#include[ \t]+["'<]?([^\s"'>]+).*$""", re.MULTILINE)
_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)


STATS = {
    "diverging": ("divergent__", np.bool_),
    "tree_depth": ("treedepth__", np.int64),
    "n_steps": ("n_leapfrog__", np.int64),
    "step_size": ("stepsize__", np.float64),
    "energy": ("energy__", np.float64),
    "lp": ("lp__", np.float64),
}
"""The sampler's statistics: our name, then Stan's name and the type."""


@dataclass(frozen=True, kw_only=True, eq=False)
class StanRun:
    """A program and all that NUTS needs to run it, on this machine or another."""

    program: str | Path
    """The name of a program in `stan_models`, without `.stan`; or the path of a file."""
    data: dict[str, Any]
    inits: list[dict[str, np.ndarray]] | None = None
    """For each chain, a starting value of every parameter."""
    inv_metric: np.ndarray | None = None
    """The diagonal that adaptation starts from: a guess of each unconstrained parameter's posterior variance."""
    step_size: float | None = None
    chains: int
    warmup: int
    draws: int
    seed: int
    target_accept: float = 0.9
    max_depth: int = 10
    keep: tuple[str, ...]
    """The variables to return."""

    @property
    def refresh(self) -> int:
        """Iterations between reports of progress."""
        return max(1, (self.warmup + self.draws) // 200)


@dataclass(frozen=True, eq=False)
class StanChain:
    run: StanRun
    """Its data and starting values are here as JSON."""
    code: str
    data: bytes
    init: bytes | None
    seed: int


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


def to_json(values: Mapping[str, Any]) -> bytes:
    encodable = {name: _encodable(name, np.asarray(value)) for name, value in values.items()}
    return orjson.dumps(encodable, option=orjson.OPT_SERIALIZE_NUMPY)


def _encodable(name: str, array: np.ndarray) -> Any:
    if array.size == 0:
        return array.tolist()
    if array.dtype.kind not in "biuf":
        raise TypeError(f"Stan takes numbers, but '{name}' holds {array.dtype}.")
    if array.dtype.kind != "f":
        # Beyond 32 bits a whole number can only be meant as a real, and CmdStan refuses to read it as an integer.
        fits = _STAN_INT.min <= int(array.min()) and int(array.max()) <= _STAN_INT.max
        array = array.astype(np.int64 if fits else np.float64, copy=False)
    elif not np.isfinite(array).all():
        return _spelled_out(array)
    else:
        array = array.astype(np.float64, copy=False)
    return np.ascontiguousarray(array) if array.ndim else array.item()


def _spelled_out(array: np.ndarray) -> Any:
    """JSON has no infinity or NaN; Stan reads them from strings."""
    words = array.astype(object)
    words[np.isnan(array)] = "NaN"
    words[np.isposinf(array)] = "Inf"
    words[np.isneginf(array)] = "-Inf"
    return words.tolist()


class PrintedProgress(io.StringIO):
    """Stands in for standard output."""

    def __init__(self, progress: Progress) -> None:
        super().__init__()
        self._progress = progress

    def write(self, text: str) -> int:
        if match := _ITERATION.search(text):
            self._progress("Warming up" if match[3] == "Warmup" else "Sampling", int(match[1]) / int(match[2]))
        return len(text)
