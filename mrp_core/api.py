"""The functions that start an analysis from keywords. Each keyword is a field of a specification in `spec.py`."""

from pathlib import Path
from typing import Any

import pandas as pd

from mrp_core.jobs import Progress
from mrp_core.results.fit import Fit, no_progress
from mrp_core.results.running import run
from mrp_core.spec import CountsSpec, MRPSpec, SurveySpec

Data = str | Path | pd.DataFrame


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
