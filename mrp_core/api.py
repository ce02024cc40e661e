"""The functions that start an analysis from keywords. Each keyword is a field of a specification in `spec.py`."""

import warnings
from pathlib import Path
from typing import Any, Literal, TypeAlias

import pandas as pd

from mrp_core.errors import InputError
from mrp_core.examples import EXAMPLES
from mrp_core.fitting.mrp_study import prepared_sample
from mrp_core.jobs import Progress
from mrp_core.labels import listing
from mrp_core.models import elicitation
from mrp_core.results.fit import Fit, no_progress
from mrp_core.results.running import run
from mrp_core.spec import CountsSpec, MRPSpec, Spec, SurveySpec

Data: TypeAlias = str | Path | pd.DataFrame


def example(name: str) -> Spec:
    """The specification of a bundled example, ready for `run`."""
    if name not in EXAMPLES:
        raise InputError(f"There is no example '{name}'. The examples are: {listing(EXAMPLES)}.")
    return EXAMPLES[name].spec


def elicit(family: Literal["beta", "gamma"], likely: float, unusual: float, chance: float = 0.01) -> str:
    """The prior, as an option takes it, whose most likely value is `likely` with this `chance` beyond `unusual`."""
    return str(elicitation.elicit(family, likely, unusual, chance))


def cells(data: Data, **options: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Records as cells that hold no identifier, and the ledger of what was dropped, recoded or imputed."""
    sample = prepared_sample(data, **options)
    for warning in sample.ledger.warnings:
        warnings.warn(warning, stacklevel=2)
    return sample.cells, sample.ledger.to_frame()


def fit(
    data: Data, formula: str, *, scheduler: str | None = None, progress: Progress = no_progress, **options: Any
) -> Fit:
    """Multilevel regression and poststratification of test records or survey answers."""
    return run(MRPSpec(data=data, formula=formula, **options), scheduler=scheduler, progress=progress)


def survey(
    data: Data, formula: str, *, scheduler: str | None = None, progress: Progress = no_progress, **options: Any
) -> Fit:
    """Area-level estimates from a weighted survey, or from its direct estimates."""
    return run(SurveySpec(data=data, formula=formula, **options), scheduler=scheduler, progress=progress)


def counts(
    data: Data, formula: str, *, scheduler: str | None = None, progress: Progress = no_progress, **options: Any
) -> Fit:
    """True incidence from reported counts that miss cases and include false ones."""
    return run(CountsSpec(data=data, formula=formula, **options), scheduler=scheduler, progress=progress)
