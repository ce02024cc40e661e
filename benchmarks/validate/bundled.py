"""The bundled tables that the studies simulate from or subsample."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

import mrp_core as mrp
from benchmarks.validate.replicates import ROOT


def table(name: str) -> pd.DataFrame:
    return pd.read_parquet(ROOT / "data" / "tables" / f"{name}.parquet")


def neighbours(level: str, codes: Sequence[str]) -> np.ndarray:
    pairs, index = table(f"{level}_neighbours"), pd.Index(codes)
    ends = np.array([index.get_indexer(pairs[end]) for end in pairs])
    matrix = np.zeros((len(codes), len(codes)))
    matrix[tuple(ends[:, (ends >= 0).all(axis=0)])] = 1
    return np.maximum(matrix, matrix.T)


def poll() -> pd.DataFrame:
    """Every respondent of the CCES 2018, with `abortion` as 0 or 1."""
    answers = pd.read_csv(mrp.example("survey").data, dtype={"state": "str", "county": "str"})
    return answers.assign(abortion=(answers["abortion"] == "yes").astype(int))
