"""The measurements of the command line. Each returns its figures, with `met` saying whether its targets hold."""

import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mrp_core as mrp
from benchmarks.speed import records
from benchmarks.speed.measure import MRP, measure
from mrp_core.export.recipes import to_toml

CACHE = Path(__file__).resolve().parents[2] / ".cache"
WORK = CACHE / "benchmark"
STAGES = ("Finding a starting point", "Sampling", "Computing estimates")
Figures = dict[str, Any]


@cache
def _records(times: int = 1) -> Path:
    return records.simulate(WORK / f"tests-{times}.csv.gz", times * records.TESTS)


def spec_of(model: str, times: int = 1, **options: Any) -> mrp.MRPSpec:
    settings: dict[str, Any] = {"sensitivity": records.SENSITIVITY, "by": "county"} | options
    return mrp.MRPSpec(data=_records(times), formula=records.MODELS[model], **settings)


def run_spec(name: str, spec: Any) -> Figures:
    (WORK / f"{name}.toml").write_text(to_toml(spec), encoding="utf-8")
    run = measure(*MRP, "run", WORK / f"{name}.toml", "--out", WORK / name)
    diagnostics = json.loads((WORK / name / "diagnostics.json").read_text(encoding="utf-8"))
    ess = float(_main_parameters(name)["ess_bulk"].min())
    figures = {"seconds": run.seconds, "megabytes": run.megabytes, "stages": run.stages(STAGES), "ess": round(ess)}
    figures |= {key: diagnostics[key] for key in ("engine", "max_rhat", "divergences", "converged")}
    return figures | {"ess_a_second": round(ess / run.seconds, 2)}


def _main_parameters(name: str) -> pd.DataFrame:
    """The fixed effects and scales."""
    table = pd.read_csv(WORK / name / "parameters.csv", index_col="parameter")
    return table[~table.index.str.contains("[", regex=False) | table.index.str.contains("sex[", regex=False)]


@cache
def model_a() -> Figures:
    figures = run_spec("A", spec_of("A"))
    met = figures["converged"] and figures["megabytes"] < 1000
    return figures | {"cells": len(mrp.load(WORK / "A").study.cells), "met": met}


def quick() -> Figures:
    model_a()
    figures, close = run_spec("quick", spec_of("A", quick=True)), {}
    for table in ("overall", "county"):
        full, first = (pd.read_csv(WORK / name / "estimates" / f"{table}.csv") for name in ("A", "quick"))
        close[table] = round(float(((first["mean"] - full["mean"]).abs() < full["sd"] / 4).mean()), 3)
    return figures | {"within_a_quarter_sd": close, "met": figures["seconds"] <= 10 and min(close.values()) >= 0.9}


def compare() -> Figures:
    model_a()
    for name in "BC":
        run_spec(name, spec_of(name, chains=2, draws=500))
    run = measure(*MRP, "compare", *(WORK / name for name in "ABC"))
    return {"seconds": run.seconds, "megabytes": run.megabytes, "met": run.megabytes < 2000}


@cache
def example(name: str) -> Figures:
    return run_spec(name, mrp.example(name))


def growth() -> Figures:
    """Ten times the records. The fits are shortened alike."""
    figures: Figures = {}
    for times in (1, 10):
        run = measure(*MRP, "prepare", _records(times), "--out", WORK / "cells.csv")
        fit = run_spec(f"times-{times}", spec_of("A", times, chains=2, warmup=100, draws=100))
        figures[f"x{times}"] = {
            "cells": len(pd.read_csv(WORK / "cells.csv")),
            "prepare_seconds": run.seconds,
            "prepare_megabytes": run.megabytes,
            "fit_seconds": round(sum(fit["stages"][stage] for stage in STAGES), 1),
        }
    ratio = {key: round(figures["x10"][key] / figures["x1"][key], 1) for key in figures["x1"]}
    met = max(ratio["prepare_seconds"], ratio["prepare_megabytes"]) <= 10 and ratio["fit_seconds"] <= ratio["cells"]
    return figures | {"ratio": ratio, "met": met}


def nation() -> Figures:
    """Every ZIP code for 52 weeks, by county, from 1,000 draws."""
    data = records.simulate(WORK / "tests-year.csv.gz", 40_000, weeks=52)
    figures = run_spec("nation", spec_of("A", target="nation", chains=2, draws=500).replace(data=data))
    return figures | {"met": figures["megabytes"] < 4000}


def help_text() -> Figures:
    seconds = float(np.median([measure(*MRP, "--help").seconds for _ in range(5)]))
    return {"seconds": seconds, "met": seconds <= 0.5}
