"""Chen et al. (2022), section 3: five models of counts that miss cases and include false ones."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import mrp_core as mrp
from benchmarks.validate import bundled
from benchmarks.validate.generating import icar
from benchmarks.validate.replicates import sampler

DESIGNS = {"written": (-2.0, 0.5, "beta(2, 8)"), "mirrored": (2.0, -0.5, "beta(8, 2)")}
"""The reporting model's intercept, slope and prior. Mirrored, the paper's values describe the cases missed."""
MODELS = ("M1", "M2", "M3", "M4", "M5")
_INCIDENCE = {"γ0": 5.0, "γ1": -1.0, "γ2": 2.0}
_FALSE_POSITIVES, _AREA_SD = 6.0, 0.3
_NOT_CONTIGUOUS = ("02", "15", "60", "66", "69", "72", "78")


def _counts(rng: np.random.Generator, intercept: float, slope: float) -> pd.DataFrame:
    states = [code for code in bundled.table("states")["state"] if code not in _NOT_CONTIGUOUS]
    x1, x2, w = rng.uniform(-1, 1, (3, len(states)))
    effects = _AREA_SD * np.sqrt(0.5) * (rng.normal(size=len(states)) + icar(rng, bundled.neighbours("state", states)))
    rate = np.exp(_INCIDENCE["γ0"] + _INCIDENCE["γ1"] * x1 + _INCIDENCE["γ2"] * x2 + effects)
    cases = rng.poisson(rate * expit(intercept + slope * w) + _FALSE_POSITIVES)
    return pd.DataFrame({"state": states, "x1": x1, "x2": x2, "w": w, "people": 1.0, "cases": cases})


def _options(model: str, reporting_rate: str) -> dict[str, Any]:
    options = {"formula": "cases ~ x1 + x2" + " + bym2(state)" * (model in ("M3", "M4", "M5"))}
    if model in ("M2", "M4", "M5"):
        options |= {"reporting": "~ w", "reporting_rate": reporting_rate}
    return options | ({"false_positives": "gamma(5, 1)"} if model == "M5" else {})


def _coefficients(fit: mrp.Fit, table: pd.DataFrame) -> dict[str, np.ndarray]:
    """In the paper's units. The library's slopes are per standard deviation, and its intercepts at the means."""
    posterior = fit.to_arviz().posterior
    draws = {"ψ": posterior["false_positives"].to_numpy()} if "false_positives" in posterior else {}
    for letter, prefix, columns in (("γ", "", ["x1", "x2"]), ("β", "reporting:", ["w"])):
        if f"{prefix}Intercept" in posterior:
            slopes = {name: posterior[prefix + name].to_numpy() / table[name].std() for name in columns}
            at_means = sum(slope * table[name].mean() for name, slope in slopes.items())
            draws[f"{letter}0"] = posterior[f"{prefix}Intercept"].to_numpy() - at_means
            draws |= {f"{letter}{k}": slope for k, slope in enumerate(slopes.values(), 1)}
    return draws


def replicate(rng: np.random.Generator, design: str) -> pd.DataFrame:
    intercept, slope, reporting_rate = DESIGNS[design]
    table, rows = _counts(rng, intercept, slope), []
    truth = _INCIDENCE | {"β0": intercept, "β1": slope, "ψ": _FALSE_POSITIVES}
    for model in MODELS:
        fit = mrp.counts(table, exposure="people", area="state", **_options(model, reporting_rate), **sampler(rng))
        for name, draws in _coefficients(fit, table).items():
            summary = float(draws.mean()), *np.quantile(draws, [0.025, 0.975])
            rows.append((model, name, truth[name], *summary, fit.diagnostics.divergences))
    return pd.DataFrame(rows, columns=["model", "parameter", "truth", "mean", "lower", "upper", "divergences"])
