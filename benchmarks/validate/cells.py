"""The same analysis on the bundled, modelled population cells and on the ACS's own."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import mrp_core as mrp
from benchmarks.validate import bundled
from benchmarks.validate.replicates import sampler

_POLL_SIZE = 10_000


def acs_file() -> Path | None:
    folder = os.environ.get("MRP_REFERENCE_DATA")
    return path if folder and (path := Path(folder, "shinymrp", "pstrat.csv.gz")).is_file() else None


def _analysis(rng: np.random.Generator, name: str, acs: pd.DataFrame) -> tuple[mrp.MRPSpec, str, pd.DataFrame]:
    """The model, its bundled target, and the same target in the ACS's cells."""
    if name == "hospital":
        formula = "positive ~ sex + (1 | race) + (1 | age) + (1 | time) + (1 | county)"
        spec = mrp.MRPSpec(data=mrp.example("hospital").data, formula=formula, sensitivity="0.7", period="month")
        return spec, "MI", acs[acs["county"].str.startswith("26")]
    answers = bundled.poll().dropna().sample(_POLL_SIZE, random_state=rng).drop(columns=["edu", "weight"])
    formula = "abortion ~ sex + college + (1 | race) + (1 | age) + (1 | state) + (1 | county)"
    spec = mrp.MRPSpec(data=answers.replace({"race": {"hispanic": "other"}}), formula=formula, preset="tests")
    return spec, "nation", acs[acs["age"] != "0-17"]


def _draws(spec: mrp.MRPSpec) -> pd.DataFrame:
    draws = mrp.run(spec).draws("county").astype({"county": "str"})
    return draws.set_index([name for name in ("county", "time") if name in draws]).filter(like="draw_")


def replicate(rng: np.random.Generator, analysis: str) -> pd.DataFrame:
    acs = pd.read_csv(acs_file(), dtype={"county": "str"})
    spec, target, acs = _analysis(rng, analysis, acs)
    spec = spec.replace(**sampler(rng, draws=1000))
    modelled = _draws(spec.replace(link="county", target=target))
    # With the same counties and seed the two posteriors share their draws, and only the cells differ.
    exact = _draws(spec.replace(population=acs[acs["county"].isin(modelled.index.get_level_values("county"))]))
    difference = (modelled - exact).dropna()
    columns = {"estimate": exact.mean(axis=1), "sd": exact.std(axis=1), "move": difference.mean(axis=1)}
    return pd.DataFrame(columns | {"error": difference.sem(axis=1)}).dropna().reset_index()
