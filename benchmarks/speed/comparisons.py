"""Ratios, each measured in one run: against NUTS, the first release, glmmTMB and simpler analyses."""

import os
import subprocess
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

import mrp_core as mrp
from benchmarks.r import rscript
from benchmarks.speed import records
from benchmarks.speed.fits import CACHE, WORK, Figures, example, model_a, run_spec, spec_of
from benchmarks.speed.measure import MRP, measure

RELEASE = "e55836e"
EXAMPLES = ("poll", "hospital", "survey", "counts")
_RESPONDENTS, _CATEGORIES, _OUTCOMES = 5000, 6, 20
_POLL = "~ sex + repvote + (1 | age) + (1 | edu) + (1 | race) + (1 | state)"


@cache
def release_settings() -> dict[str, str]:
    """The environment variables under which `mrp` is the first release, from this repository's history."""
    folder = CACHE / f"release-{RELEASE}"
    if not folder.exists():
        files = subprocess.run(["git", "archive", RELEASE], cwd=CACHE.parent, capture_output=True, check=True).stdout
        folder.mkdir()
        subprocess.run(["tar", "-x", "-C", folder], input=files, check=True)
    return {"PYTHONPATH": str(folder), "PYTHONSAFEPATH": "1"}


@cache
def released(name: str) -> Figures:
    """The analysis last run under this name, run by the first release."""
    out = WORK / f"{name}-released"
    run = measure(*MRP, "run", WORK / f"{name}.toml", "--out", out, env=os.environ | release_settings())
    return {"seconds": run.seconds, "megabytes": run.megabytes}


def _beside_release(name: str, ours: Figures) -> Figures:
    ratio = released(name)["seconds"] / ours["seconds"]
    return {"ours": ours, "release": released(name), "times_faster": round(ratio, 1)}


def nuts() -> Figures:
    runs = {"default": model_a(), "stanli": run_spec("A-stanli", spec_of("A", engine="stanli"))}
    speeds = [run["ess"] / run["stages"]["Sampling"] for run in runs.values()]
    return runs | {"times_faster": round(speeds[0] / speeds[1], 1), "met": speeds[0] >= 15 * speeds[1]}


def release_model_a() -> Figures:
    figures = _beside_release("A", model_a())
    return figures | {"met": figures["times_faster"] >= 6 and model_a()["megabytes"] < 1000}


def release_smooth() -> Figures:
    figures = _beside_release("smooth", run_spec("smooth", spec_of("smooth")))
    return figures | {"met": figures["times_faster"] >= 6 and figures["ours"]["converged"]}


def release_examples() -> Figures:
    figures = {name: _beside_release(name, example(name)) for name in EXAMPLES}
    for name, each in figures.items():
        with TemporaryDirectory() as empty:
            cold = os.environ | {"MRP_CACHE_DIR": empty}
            each["cold"] = measure(*MRP, "run", WORK / f"{name}.toml", "--out", Path(empty) / "out", env=cold).seconds
    met = all(each["cold"] <= each["release"]["seconds"] and each["ours"]["converged"] for each in figures.values())
    return figures | {"met": met}


def peer() -> Figures:
    """glmmTMB has no test error, so both fit without it. It gets prepared cells and computes no estimates."""
    ours, fit = run_spec("A-exact-test", spec_of("A", sensitivity=1)), mrp.load(WORK / "A-exact-test")
    scaled = {e.name: e.design_column(fit.study.cells) for e in fit.posterior.effects if e.name in records.SLOPES}
    fit.study.cells.assign(**scaled).to_csv(WORK / "peer-cells.csv", index=False)
    run = measure(*rscript("r-glmmtmb"), Path(__file__).with_name("peer.R"), WORK / "peer-cells.csv", WORK / "peer.csv")
    theirs = pd.read_csv(WORK / "peer.csv", index_col="parameter")["estimate"]
    own = pd.read_csv(WORK / "A-exact-test" / "parameters.csv", index_col="parameter").loc[list(records.SLOPES)]
    gap = ((own["mean"] - theirs[own.index]).abs() / own["sd"]).max()
    figures = {"ours": ours, "glmmTMB": {"seconds": run.seconds, "megabytes": run.megabytes}}
    return figures | {"largest_gap_in_sd": round(gap, 2), "met": ours["seconds"] < run.seconds}


def recommended() -> Figures:
    figures = run_spec("recommended", spec_of("A").replace(formula="positive ~ ."))
    ratio = figures["seconds"] / model_a()["seconds"]
    return figures | {"times_model_a": round(ratio, 2), "met": ratio <= 3 and figures["converged"]}


@cache
def _questionnaire() -> Path:
    """The bundled poll's respondents, with simulated answers."""
    rng, people = np.random.default_rng(0), pd.read_csv(str(mrp.example("poll").data)).head(_RESPONDENTS)
    groups = [pd.factorize(people[name], use_na_sentinel=False)[0] for name in ("state", "age", "edu", "race")]
    eta = sum(rng.normal(0, 0.4, (codes.max() + 1, _OUTCOMES))[codes] for codes in groups)
    party = rng.multinomial(1, softmax(np.asarray(eta)[:, :_CATEGORIES], axis=1)).argmax(axis=1)
    items = pd.DataFrame(rng.binomial(1, expit(eta))).add_prefix("item")
    people.join(items).assign(party=[f"Party {'ABCDEF'[k]}" for k in party]).to_csv(WORK / "answers.csv", index=False)
    return WORK / "answers.csv"


def categories() -> Figures:
    figures = run_spec("categories", mrp.example("poll").replace(data=_questionnaire(), formula=f"party {_POLL}"))
    return figures | {"met": figures["seconds"] <= 30 and figures["converged"]}


def outcomes() -> Figures:
    seconds = {}
    for count in (1, _OUTCOMES):
        asked = [part for k in range(count) for part in ("--outcome", f"item{k}")]
        command = ["fit", _questionnaire(), *asked, "--formula", _POLL, "--by", "state"]
        seconds[count] = measure(*MRP, *command, "--out", WORK / f"outcomes-{count}").seconds
    ratio = seconds[_OUTCOMES] / seconds[1]
    return {"seconds": seconds, "times_one": round(ratio, 1), "met": ratio < 10}
