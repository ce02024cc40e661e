"""The measurements of the command line. Each returns its figures, with `met` saying whether its targets hold."""

import json
import subprocess
import sys
import venv
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mrp_core as mrp
from benchmarks.speed import records
from benchmarks.speed.measure import MRP, measure
from mrp_core.export.recipes import to_toml
from mrp_core.jobs import available_cores

CACHE = Path(__file__).resolve().parents[2] / ".cache"
WORK = CACHE / "benchmark"
PEER = ["bambi==0.17.2", "nutpie==0.16.8", "matplotlib<3.11"]  # bambi cannot import a newer matplotlib
STAGES = ("Finding a starting point", "Sampling", "Computing estimates")
Figures = dict[str, Any]


@cache
def _records(times: int = 1) -> Path:
    return records.simulate(WORK / f"tests-{times}.csv.gz", times * records.TESTS)


def _spec(model: str, times: int = 1, **options: Any) -> mrp.MRPSpec:
    settings: dict[str, Any] = {"sensitivity": records.SENSITIVITY, "by": "county"} | options
    return mrp.MRPSpec(data=_records(times), formula=records.MODELS[model], **settings)


def _run(name: str, spec: Any) -> Figures:
    (WORK / f"{name}.toml").write_text(to_toml(spec), encoding="utf-8")
    run = measure(*MRP, "run", WORK / f"{name}.toml", "--out", WORK / name)
    diagnostics = json.loads((WORK / name / "diagnostics.json").read_text(encoding="utf-8"))
    ess = float(_main_parameters(name)["ess_bulk"].min())
    figures = {"seconds": run.seconds, "megabytes": run.megabytes, "stages": run.stages(STAGES), "ess": round(ess)}
    figures |= {key: diagnostics[key] for key in ("max_rhat", "divergences", "converged")}
    return figures | {"ess_a_second": round(ess / run.seconds, 2)}


def _main_parameters(name: str) -> pd.DataFrame:
    """The fixed effects and scales."""
    table = pd.read_csv(WORK / name / "parameters.csv", index_col="parameter")
    return table[~table.index.str.contains("[", regex=False) | table.index.str.startswith("sex[")]


@cache
def model_a() -> Figures:
    figures = _run("A", _spec("A"))
    met = figures["max_rhat"] <= 1.01 and not figures["divergences"] and figures["megabytes"] < 2000
    return figures | {"cells": len(mrp.load(WORK / "A").study.cells), "met": met and figures["ess_a_second"] >= 7}


def peer() -> Figures:
    """bambi has no test error, so both fit without it. It gets prepared cells and computes no estimates."""
    python = CACHE / "peer" / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    if not python.exists():
        venv.create(CACHE / "peer", with_pip=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", *PEER], check=True)
    ours, fit = _run("A-exact-test", _spec("A", sensitivity=1)), mrp.load(WORK / "A-exact-test")
    scaled = {e.name: e.design_column(fit.study.cells) for e in fit.posterior.effects if e.name in records.SLOPES}
    fit.study.cells.assign(**scaled).to_csv(WORK / "peer-cells.csv", index=False)
    run = measure(
        python, "-P", Path(__file__).with_name("peer.py"), WORK / "peer-cells.csv", WORK / "peer.csv", available_cores()
    )
    theirs = pd.read_csv(WORK / "peer.csv", index_col="parameter")
    own = _main_parameters("A-exact-test").loc[theirs.index]
    gaps = (own["mean"] - theirs["mean"]).abs() / np.hypot(own["sd"] / np.sqrt(own["ess_bulk"]), theirs["mcse_mean"])
    speed = theirs["ess_bulk"].min() / run.seconds
    bambi = {"seconds": run.seconds, "megabytes": run.megabytes, "stages": run.stages(["Sampling", "Summarising"])}
    bambi |= {"ess": round(theirs["ess_bulk"].min()), "ess_a_second": round(speed, 3)}
    return {
        "ours": ours,
        "bambi": bambi | {"divergences": int(theirs["divergences"].iloc[0]), "max_rhat": theirs["r_hat"].max()},
        "times_faster": round(ours["ess_a_second"] / speed),
        "largest_gap_in_monte_carlo_errors": round(gaps.max(), 1),
        "largest_gap_in_sd": round(((own["mean"] - theirs["mean"]).abs() / own["sd"]).max(), 2),
        "met": bool(ours["ess_a_second"] >= 20 * speed and gaps.max() < 4),
    }


def smooth() -> Figures:
    figures = _run("smooth", _spec("smooth"))
    ratio = figures["seconds"] / model_a()["seconds"]
    return figures | {"times_model_a": round(ratio, 2), "met": ratio <= 3 and figures["converged"]}


def quick() -> Figures:
    model_a()
    figures, close = _run("quick", _spec("A", quick=True)), {}
    for table in ("overall", "county"):
        full, first = (pd.read_csv(WORK / name / "estimates" / f"{table}.csv") for name in ("A", "quick"))
        close[table] = round(float(((first["mean"] - full["mean"]).abs() < full["sd"] / 4).mean()), 3)
    return figures | {"within_a_quarter_sd": close, "met": figures["seconds"] <= 10 and min(close.values()) >= 0.9}


def compare() -> Figures:
    model_a()
    for name in "BC":
        _run(name, _spec(name, chains=2, draws=500))
    run = measure(*MRP, "compare", *(WORK / name for name in "ABC"))
    return {"seconds": run.seconds, "megabytes": run.megabytes, "met": run.megabytes < 2000}


@cache
def example(name: str) -> Figures:
    return _run(name, mrp.example(name))


def examples() -> Figures:
    limits = {"poll": 12, "hospital": 20, "survey": 75, "counts": 30}
    runs = {name: example(name) for name in limits}
    return runs | {
        "met": all(runs[name]["seconds"] <= most and runs[name]["converged"] for name, most in limits.items())
    }


def growth() -> Figures:
    """Ten times the records. The fits are shortened alike."""
    figures: Figures = {}
    for times in (1, 10):
        run = measure(*MRP, "prepare", _records(times), "--out", WORK / "cells.csv")
        fit = _run(f"times-{times}", _spec("A", times, chains=2, warmup=100, draws=100))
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
    figures = _run("nation", _spec("A", target="nation", chains=2, draws=500).replace(data=data))
    return figures | {"met": figures["megabytes"] < 4000}


def help_text() -> Figures:
    seconds = float(np.median([measure(*MRP, "--help").seconds for _ in range(5)]))
    return {"seconds": seconds, "met": seconds <= 0.5}
