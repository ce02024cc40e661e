"""Simulated surveys with known truth."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from mrp_core.fitting.kinds import build_model, build_study
from mrp_core.spec import SurveySpec

SHORT = {"chains": 2, "warmup": 200, "draws": 500}


def simulate(seed, *, areas=60, unsampled=20, size=(50, 100), share=0.27, spread=1.0):
    """Respondents, and the population with its predictor `x` and its `truth`. The last areas have no sample.

    Men answer yes more often than women and are sampled half as often, so the weights matter.
    """
    rng = np.random.default_rng(seed)
    region, x = np.arange(areas) % 8, rng.uniform(-1, 1, areas).round(3)
    effects = 0.5 * x + rng.normal(0, 0.12, 8)[region] + rng.normal(0, 0.2, areas)
    labels = {"area": [f"a{k:03}" for k in range(areas)], "region": [f"r{k}" for k in region]}
    population = pd.DataFrame({**labels, "x": x, "total": rng.integers(1000, 9000, areas)})
    truth = pd.Series(expit(logit(share) + spread * effects), labels["area"])
    sizes = rng.integers(*size, areas - unsampled, endpoint=True)
    member = np.repeat(np.arange(len(sizes)), sizes)
    male = rng.random(len(member)) < 1 / 3
    people = pd.DataFrame({"area": truth.index[member], "sex": np.where(male, "male", "female"), "w": 1.0 + male})
    people["y"] = (rng.random(len(member)) < truth.to_numpy()[member] * np.where(male, 1.2, 0.8)).astype(int)
    return people, population, truth


def study_of(data, formula="y ~ (1 | area)", **options):
    return build_study(SurveySpec(data=data, formula=formula, **options))


def model_of(data, formula="y ~ (1 | area)", **options):
    spec = SurveySpec(data=data, formula=formula, **options)
    return build_model(spec, build_study(spec))


def said(ledger, words):
    return any(words in warning for warning in ledger.warnings)


def counted(ledger, words):
    return sum(entry.count for entry in ledger.entries if words in entry.reason)
