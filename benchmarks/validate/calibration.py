"""Simulation-based calibration: with data drawn from the prior, the truth's rank among the draws is uniform."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import mrp_core as mrp
from benchmarks.validate import ranks
from benchmarks.validate.calibration_models import MODELS, PERIODS, SAMPLED, UNSAMPLED, Case, Selection
from benchmarks.validate.generating import Truth, group_means
from benchmarks.validate.replicates import sampler

Quantity = tuple[str, str, np.ndarray, float]
"""Its kind, name, draws and true value."""


def replicate(rng: np.random.Generator, model: str) -> pd.DataFrame:
    truth = Truth(rng)
    case = MODELS[model](truth)
    fit = case.analysis(**case.options, priors=truth.priors, **sampler(rng))
    quantities = [*_parameters(fit, truth), *_estimates(fit, case), *_counts(fit, case), _misfit(fit, case)]
    rows = [(kind, name, ranks.rank(rng, draws, value)) for kind, name, draws, value in quantities]
    table = pd.DataFrame(rows, columns=["kind", "quantity", "rank"])
    return table.assign(coverage=_coverage(fit, case), divergences=fit.diagnostics.divergences)


def _parameters(fit: mrp.Fit, truth: Truth) -> Iterator[Quantity]:
    posterior = fit.to_arviz().posterior
    for name, value in truth.values.items():
        effect, _, level = name.removesuffix("]").partition("[")
        draws = posterior[name] if name in posterior else posterior[effect].sel({f"{effect}_level": level})
        yield "parameter", name, draws.to_numpy().ravel(), value


def _matching(table: pd.DataFrame, group: Selection) -> pd.DataFrame:
    return table[(table[list(group)] == pd.Series(group, dtype=object)).all(axis=1)]


def _estimates(fit: mrp.Fit, case: Case) -> Iterator[Quantity]:
    for name, group in case.estimates.items():
        (draws,) = _matching(fit.draws(list(group), quantity=case.category), group).filter(like="draw_").to_numpy()
        yield "estimate", name, draws, group_means(_matching(case.cells, group), []).item()


def _counts(fit: mrp.Fit, case: Case) -> Iterator[Quantity]:
    for quantity, true in case.counts.items():
        draws = fit.draws("area", quantity=quantity).set_index("area").filter(like="draw_")
        yield "estimate", f"overall {quantity}", draws.sum().to_numpy(), true.sum()
        for name, area in (("a sampled", SAMPLED), ("an unsampled", UNSAMPLED)):
            yield "estimate", f"{quantity} in {name} area", draws.loc[area].to_numpy(), true[area]


def _misfit(fit: mrp.Fit, case: Case) -> Quantity:
    """A function of the data too. Without one, a sampler that returned the prior would pass."""
    draws, cells = (
        t[t["time"] <= PERIODS] if "time" in t else t for t in (fit.draws("area", quantity=case.category), case.cells)
    )
    by_area = draws.filter(like="draw_").groupby(draws["area"].astype("str")).mean().loc[case.observed.index]
    true = group_means(cells, ["area"]).loc[case.observed.index]
    distances = (by_area.sub(case.observed, axis=0) ** 2).sum().to_numpy()
    return "estimate", "distance from the data", distances, ((true - case.observed) ** 2).sum()


def _coverage(fit: mrp.Fit, case: Case) -> float:
    """Of the published 95% intervals, over every area and period."""
    keys = [name for name in ("area", "time") if name in case.cells]
    table = (
        fit.estimates("area", quantity=case.category)
        .astype({"area": "str"})
        .join(group_means(case.cells, keys).rename("truth"), on=keys)
    )
    return float(table["truth"].between(table["lower"], table["upper"]).mean())
