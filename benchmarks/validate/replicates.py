"""Replicates of a study: seeded by their names, run in parallel, and kept on disk so that a run can resume."""

import hashlib
import sys
import zlib
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache
from itertools import repeat
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

ROOT = Path(__file__).resolve().parents[2]
Setting = dict[str, str | int | float]


@dataclass(frozen=True)
class Replicate:
    study: str
    run: Callable[..., pd.DataFrame]
    """Called with a random generator and the setting's keywords."""
    setting: Setting
    number: int

    @property
    def name(self) -> str:
        return "_".join(map(str, (*self.setting.values(), self.number)))

    def path(self, folder: Path) -> Path:
        return folder / self.study / f"{self.name}.parquet"

    def compute(self) -> pd.DataFrame:
        rng = np.random.default_rng(zlib.crc32(f"{self.study}/{self.name}".encode()))
        with threadpool_limits(1):
            return self.run(rng, **self.setting).assign(**self.setting, replicate=self.number, code=code_digest())


def sampler(rng: np.random.Generator, draws: int = 400) -> dict[str, Any]:
    """One short chain: its Monte Carlo error is small beside the differences between replicates."""
    return {"chains": 1, "warmup": 150, "draws": draws, "seed": int(rng.integers(2**31))}


@cache
def code_digest() -> str:
    """Of the library and the Stan programs, to tell which code a kept result came from."""
    files = sorted([*(ROOT / "mrp_core").rglob("*.py"), *(ROOT / "stan_models").glob("*.stan*")])
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


def _keep(replicate: Replicate, folder: Path) -> Replicate:
    path = replicate.path(folder)
    path.parent.mkdir(parents=True, exist_ok=True)
    replicate.compute().to_parquet(partial := path.with_suffix(".partial"))
    partial.replace(path)
    return replicate


def complete(replicates: Sequence[Replicate], folder: Path, jobs: int = 1) -> None:
    """Compute those that the folder lacks."""
    missing = [replicate for replicate in replicates if not replicate.path(folder).exists()]
    if jobs == 1:
        _follow(map(_keep, missing, repeat(folder)), len(missing))
        return
    with ProcessPoolExecutor(jobs, get_context("spawn")) as pool:
        _follow(pool.map(_keep, missing, repeat(folder)), len(missing))


def _follow(finished: Iterable[Replicate], count: int) -> None:
    for done, replicate in enumerate(finished, 1):
        print(f"{replicate.study} {done}/{count}: {replicate.name}", file=sys.stderr, flush=True)


def results(replicates: Sequence[Replicate], folder: Path) -> pd.DataFrame:
    return pd.concat([pd.read_parquet(replicate.path(folder)) for replicate in replicates], ignore_index=True)
