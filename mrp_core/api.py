"""The functions that start an analysis from keywords. Each keyword is a field of a specification in `spec.py`."""

import inspect
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, TypeAlias, TypeVar

import pandas as pd

from mrp_core.errors import InputError
from mrp_core.examples import EXAMPLES
from mrp_core.fitting.mrp_study import prepared_sample
from mrp_core.jobs import Progress
from mrp_core.labels import listing
from mrp_core.models import elicitation
from mrp_core.results.fit import Fit, no_progress
from mrp_core.results.outcomes import run
from mrp_core.spec import CountsSpec, InputOptions, MRPSpec, SampleOptions, Spec, SurveySpec

Data: TypeAlias = str | Path | pd.DataFrame
F = TypeVar("F", bound=Callable[..., Any])


def _with_options(options: type[InputOptions]) -> Callable[[F], F]:
    """Lists a specification's fields in a function's docstring, in place of `{options}`."""

    def document(function: F) -> F:
        described = options.describe_options(without=inspect.signature(function).parameters)
        function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("    {options}", described)
        return function

    return document


def example(name: str) -> Spec:
    """Get a bundled example.

    Args:
        name: "hospital", "poll", "election", "abroad", "survey" or "counts".

    Returns:
        Its specification, ready for `run`. The path of its file is in `.data`.

    Example:
        >>> fit = mrp.run(mrp.example("hospital"))
    """
    if name not in EXAMPLES:
        raise InputError(f"There is no example '{name}'. The examples are: {listing(EXAMPLES)}.")
    return EXAMPLES[name].spec


def elicit(family: Literal["beta", "gamma"], likely: float, unusual: float, chance: float = 0.01) -> str:
    """Turn what an expert knows into a prior.

    Args:
        family: "beta" for a share, or "gamma" for a rate.
        likely: The most likely value. For a share, write 0.1 for 10%.
        unusual: A value that would be unusually high, or unusually low.
        chance: The chance of lying beyond that value.

    Returns:
        The prior as text, as options such as `reporting_rate` and `sensitivity` take it.

    Example:
        >>> mrp.elicit("beta", likely=0.1, unusual=0.3)
    """
    return str(elicitation.elicit(family, likely, unusual, chance))


@_with_options(SampleOptions)
def cells(data: Data, *, outcome: str | None = None, **options: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Turn records into cells, which hold no identifier.

    Args:
        data: A file (CSV, Excel, Parquet, Stata, SPSS, SAS or R data) or a pandas table.
        outcome: The column to estimate, where its name does not show it.
        **options: Any of the keywords below.

    Keywords:
        {options}

    Returns:
        Two tables: the cells, and the ledger of what was dropped, recoded or imputed.

    Example:
        >>> cells, ledger = mrp.cells(mrp.example("hospital").data, period="month")
    """
    sample = prepared_sample(data, outcome, **options)
    for warning in sample.ledger.warnings:
        warnings.warn(warning, stacklevel=2)
    return sample.cells, sample.ledger.to_frame()


@_with_options(MRPSpec)
def fit(
    data: Data,
    formula: str | None = None,
    *,
    scheduler: str | None = None,
    progress: Progress = no_progress,
    **options: Any,
) -> Fit | Any:
    """Multilevel regression and poststratification of test records or survey answers.

    Args:
        data: A file (CSV, Excel, Parquet, Stata, SPSS, SAS or R data) or a pandas table, with
            one row a person, or a cell with `positive` and `total`.
        formula: The outcome and its terms, such as "positive ~ sex + (1 | age)". Terms are columns, `a:b`, `(1 | g)`,
            `(x | g)`, `ar1(time)`, `rw1(time)`, `rw2(time)`, `icar(area)` and `bym2(area)`. Leave it out, and give
            `outcome`, for the recommended model; `fit.spec.formula` then shows it.
        scheduler: The address of a Dask cluster; this machine's cores by default.
        progress: A function that is told the stage and the fraction done.
        **options: Any of the keywords below.

    Keywords:
        {options}

    Returns:
        The `Fit`; or `Fits`, for a list of outcomes.

    Example:
        >>> tests = mrp.example("hospital").data
        >>> fit = mrp.fit(tests, outcome="positive", sensitivity=0.7)
        >>> fit.estimates("county")
    """
    return run(MRPSpec(data=data, formula=formula, **options), scheduler=scheduler, progress=progress)


@_with_options(SurveySpec)
def survey(
    data: Data, formula: str, *, scheduler: str | None = None, progress: Progress = no_progress, **options: Any
) -> Fit:
    """Area-level estimates from a weighted survey, or from its direct estimates.

    Args:
        data: A file (CSV, Excel, Parquet, Stata, SPSS, SAS or R data) or a pandas table, with
            one row a respondent, or an area with `se` or `effective_n`.
        formula: The outcome, the areas' predictors and the areas: "smoker ~ poverty + (1 | county)".
        scheduler: The address of a Dask cluster; this machine's cores by default.
        progress: A function that is told the stage and the fraction done.
        **options: Any of the keywords below.

    Keywords:
        {options}

    Returns:
        The `Fit`.

    Example:
        >>> fit = mrp.survey(mrp.example("survey").data, "abortion ~ repvote + (1 | state)", weight="weight")
        >>> fit.estimates("state")
    """
    return run(SurveySpec(data=data, formula=formula, **options), scheduler=scheduler, progress=progress)


@_with_options(CountsSpec)
def counts(
    data: Data, formula: str, *, scheduler: str | None = None, progress: Progress = no_progress, **options: Any
) -> Fit:
    """True incidence from reported counts that miss cases and include false ones.

    Args:
        data: A file (CSV, Excel, Parquet, Stata, SPSS, SAS or R data) or a pandas table, with
            one row an area, or an area in a period.
        formula: The counts and the terms of the true rate: "cases ~ poverty + bym2(county)".
        scheduler: The address of a Dask cluster; this machine's cores by default.
        progress: A function that is told the stage and the fraction done.
        **options: Any of the keywords below.

    Keywords:
        {options}

    Returns:
        The `Fit`.

    Example:
        >>> cases = mrp.example("counts").data
        >>> fit = mrp.counts(cases, "cases ~ bym2(county)", exposure="residents", reporting_rate="beta(15, 43)")
        >>> fit.estimates("county", quantity="missed")
    """
    return run(CountsSpec(data=data, formula=formula, **options), scheduler=scheduler, progress=progress)
