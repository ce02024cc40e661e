"""The model of multilevel regression and poststratification (Si et al. 2024)."""

import numpy as np
import pandas as pd

from mrp_core.errors import InputError
from mrp_core.ledger import Ledger
from mrp_core.models.design import build_design
from mrp_core.models.formula import parse_formula
from mrp_core.models.likelihoods import Binomial, Normal
from mrp_core.models.model import Defaults, Link, Model, with_chosen
from mrp_core.models.priors import Prior, parse_accuracy
from mrp_core.spec import MRPSpec
from mrp_core.study import Study


def mrp_model(spec: MRPSpec, study: Study) -> Model:
    if spec.forecast and study.periods is None:
        raise InputError("A forecast needs data over time, and these have no column of dates or periods.")
    ledger = study.ledger.copy()
    likelihood, link = mrp_likelihood(spec, study.cells)
    accuracy = _accuracy(spec)
    centre, unit = 0.0, 1.0
    if isinstance(likelihood, Normal):
        if any(value != 1 for value in accuracy.values()):
            raise InputError(
                f"Sensitivity and specificity apply to a yes-or-no outcome; '{study.outcome}' is a number."
            )
        centre, unit = float(likelihood.y.mean()), float(likelihood.y.std(ddof=1))
    else:
        _check_accuracy(likelihood, ledger)
    design = build_design(parse_formula(spec.formula), study, ledger, forecast=spec.forecast, unit=unit)
    scale = Prior("normal", (0, 2.5 * unit), "positive")
    priors = Defaults(Prior("normal", (centre, 5 * unit)), Prior("normal", (0, 3 * unit)), scale).of(design)
    priors |= {name: value for name, value in accuracy.items() if isinstance(value, Prior)}
    if isinstance(likelihood, Normal):
        priors["sigma"] = scale
    if spec.forecast and not any(e.kind in ("ar1", "rw1", "rw2") and e.groups[0] == "time" for e in design.varying):
        ledger.warn(
            "The model has no ar1, rw1 or rw2 term over time, so its forecast does not start from recent levels."
        )
    return Model(study, design, likelihood, link, with_chosen(priors, spec.priors), ledger, spec.forecast)


def mrp_likelihood(spec: MRPSpec, cells: pd.DataFrame) -> tuple[Binomial | Normal, Link]:
    if "outcome" in cells:
        weights = cells["weight"].to_numpy(float) if "weight" in cells else np.ones(len(cells))
        return Normal(cells["outcome"].to_numpy(float), weights), "identity"
    prefix = "weighted_" if "weighted_total" in cells else ""
    typical = [float(v.quantile(0.5)) if isinstance(v, Prior) else v for v in _accuracy(spec).values()]
    counts = [cells[column].to_numpy(float) for column in (f"{prefix}positive", f"{prefix}total", "total")]
    return Binomial(counts[0], counts[1], counts[2], *typical), "logit"


def _accuracy(spec: MRPSpec) -> dict[str, float | Prior]:
    given = {"sensitivity": spec.sensitivity, "specificity": spec.specificity}
    return {name: parse_accuracy(spec.priors.get(name, text), name) for name, text in given.items()}


def _check_accuracy(likelihood: Binomial, ledger: Ledger) -> None:
    sensitivity, specificity = likelihood.sensitivity, likelihood.specificity
    if sensitivity + specificity <= 1:
        raise InputError(
            f"A sensitivity of {sensitivity:.3g} and a specificity of {specificity:.3g} add up to 1 or less: such a "
            "test is no better than chance, and says nothing of prevalence. Check both values."
        )
    share = likelihood.y.sum() / likelihood.size.sum()
    if not 1 - specificity <= share <= sensitivity:
        ledger.warn(
            f"{share:.1%} of results are positive, outside the {1 - specificity:.1%} to {sensitivity:.1%} that this "
            "sensitivity and specificity allow. Check both: the estimates will be pressed against 0% or 100%."
        )
