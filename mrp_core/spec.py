"""Specifications: everything that decides an analysis, frozen and validated once.

A field has the same name as a Python keyword, a key of `analysis.toml` and, with hyphens, a command-line option.
"""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from mrp_core.errors import InputError
from mrp_core.labels import suggestion

Role = Literal[
    "id", "sex", "race", "hispanic", "age", "edu", "zip", "county", "state", "date", "time",
    "positive", "total", "outcome", "weight",
]  # fmt: skip
Period = Literal["day", "week", "month", "year"]
Preset = Literal["tests", "poll"]
LinkLevel = Literal["zip", "county", "state", "nation"]


def _as_source(value: object) -> object:
    if not isinstance(value, str | Path | pd.DataFrame):
        raise ValueError("give the path of a file, or a pandas table")
    return value if isinstance(value, pd.DataFrame) else Path(value).expanduser().absolute()


def _as_several(value: object) -> object:
    return (value,) if isinstance(value, str | Path | pd.DataFrame) else value


def _as_names(value: object) -> object:
    return tuple(name.strip() for name in value.split(",") if name.strip()) if isinstance(value, str) else value


def _as_joined(value: object) -> object:
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else value


Source = Annotated[Path | pd.DataFrame, BeforeValidator(_as_source)]
Sources = Annotated[tuple[Source, ...], BeforeValidator(_as_several)]
Names = Annotated[tuple[str, ...], BeforeValidator(_as_names)]
Recodes = dict[str, dict[str, str]]


class _Options(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, coerce_numbers_to_str=True)

    def __init__(self, **options: Any) -> None:
        try:
            super().__init__(**options)
        except ValidationError as error:
            raise InputError(" ".join(self._explain(problem) for problem in error.errors())) from None

    @classmethod
    def _explain(cls, problem: Any) -> str:
        name = str(problem["loc"][0]) if problem["loc"] else ""
        if problem["type"] == "extra_forbidden":
            return f"There is no option '{name}' in this kind of analysis.{suggestion(name, cls.model_fields)}"
        if problem["type"] == "missing":
            return f"The option '{name}' is required."
        message = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        return f"The option '{name}' cannot be {problem['input']!r}: {message}." if name else message

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some options changed."""
        return type(self)(**{**{name: getattr(self, name) for name in self.model_fields_set}, **changes})


class InputOptions(_Options):
    """How the data's file is read and its columns are understood."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    columns: dict[Role, str] = {}
    """Role to column name. An empty name says that no column has the role."""
    recode: Recodes = {}
    """Column, then FROM to TO. FROM is matched as text; TO is read as if the file held it."""
    period: Period | None = None
    """Weeks by default."""
    preset: Preset | None = None
    age_bands: Annotated[tuple[Annotated[int, Field(ge=0, le=120)], ...], BeforeValidator(_as_names)] = ()
    """The first age of each band, in place of the preset's."""
    exclude: Names = ()
    """Areas whose records are left out."""


class PopulationOptions(_Options):
    """Whom the estimates describe, and the predictors of their areas."""

    population: Source | None = None
    population_weight: str | None = None
    """The column that makes `population` weighted microdata, one row a person."""
    population_recode: Recodes = {}
    margins: Sources = ()
    """Tables of known totals to rake the population to."""
    link: LinkLevel | None = None
    target: Annotated[str | None, BeforeValidator(_as_joined)] = None
    """`sample`, `counties`, `states`, `nation`, or codes separated by commas."""
    acs_year: Annotated[int, Field(ge=2011)] | None = None
    """Download exact counts of the five-year release that ends in this year."""
    min_age: Annotated[int, Field(ge=0, le=120)] | None = None
    restrict: dict[str, Names] = {}
    """Column to the levels that stay in the target."""
    covariates: Sources = ()
    adjacency: Source | None = None
    boundaries: Annotated[Path, BeforeValidator(_as_source)] | None = None
    boundary_id: str | None = None
    area: str | None = None
    """The column of areas, where it cannot be detected."""


class Spec(InputOptions, PopulationOptions):
    """What the three kinds of analysis share."""

    kind: str
    data: Source
    formula: str
    name: str | None = None
    priors: dict[str, str] = {}
    by: Annotated[tuple[Names, ...], BeforeValidator(_as_several)] = ()
    chains: Annotated[int, Field(ge=1, le=64)] = 4
    warmup: Annotated[int, Field(ge=10, le=100_000)] = 250
    draws: Annotated[int, Field(ge=10, le=100_000)] = 1000
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 1
    target_accept: Annotated[float, Field(ge=0.5, lt=1)] | None = None
    """Nearer 1, the sampler takes smaller steps and diverges less. By default 0.9, or 0.8 for a large model."""
    engine: Literal["stanli", "cmdstan"] = "stanli"
    quick: bool = False


class MRPSpec(Spec):
    """Multilevel regression and poststratification of test records or survey answers."""

    kind: Literal["mrp"] = "mrp"
    family: Literal["binomial", "normal"] | None = None
    sensitivity: str = "1"
    specificity: str = "1"
    forecast: Annotated[int, Field(ge=0, le=104)] = 0
    """Periods to estimate past the data."""
    calibrate: Source | None = None
    """A table of known values that the estimates must meet, such as an election result by state."""


class SurveySpec(Spec):
    """An area-level model of a weighted survey, or of its direct estimates."""

    kind: Literal["survey"] = "survey"
    family: Literal["binomial", "normal"] | None = None
    weight: str | None = None
    strata: str | None = None
    cluster: str | None = None
    se: str | None = None
    effective_n: str | None = None
    transform: Literal["arcsine", "none"] | None = None
    """Arcsine for shares and none for means, by default."""
    impute: bool = False
    """Fill in missing outcomes by hot deck."""
    rake: Names = ()
    """Columns on which the weights are raked to each area's population."""
    min_sample: Annotated[int, Field(ge=0)] = 0
    benchmark: str | None = None
    """`overall`, or a column of larger areas, whose direct estimates the model's must add up to."""

    @model_validator(mode="after")
    def _one_measure_of_error(self) -> Self:
        if self.se and self.effective_n:
            raise ValueError("Give either standard errors (--se) or effective sample sizes (--effective-n), not both.")
        return self


class CountsSpec(Spec):
    """True incidence from counts that miss cases and include false ones."""

    kind: Literal["counts"] = "counts"
    exposure: str
    per: Annotated[float, Field(gt=0, allow_inf_nan=False)] = 1
    reporting: str | None = None
    reporting_rate: str | None = None
    false_positives: str | None = None


SPECS: dict[str, type[Spec]] = {"mrp": MRPSpec, "survey": SurveySpec, "counts": CountsSpec}
