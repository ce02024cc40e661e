"""The area-level model of a survey's direct estimates (Erciulescu et al. 2022; Fay and Herriot 1979)."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mrp_core.errors import InputError
from mrp_core.labels import counted
from mrp_core.ledger import Ledger
from mrp_core.models.design import Design, build_design
from mrp_core.models.formula import Formula, Term, Variable, parse_formula
from mrp_core.models.likelihoods import Binomial, Normal, Rows, Scalars
from mrp_core.models.model import Defaults, Link, Model, with_chosen
from mrp_core.models.priors import Prior
from mrp_core.models.selection import select
from mrp_core.models.variables import resolve
from mrp_core.spec import SurveySpec
from mrp_core.study import Study

OVERALL = "overall"
FEW_GROUPS = 5
FEW_CASES = 5
FEW_FOR_A_VARIANCE = 10
_MANY_AREAS = 0.2
_FEW_GROUPS_SCALE = {"arcsine": 0.25, "logit": 1.0}
"""Near a share of one half, the logit moves four times as fast as the arcsine."""

MODEL_DESCRIPTIONS = {
    "Full": "The model of Erciulescu et al.: nested area effects, with the predictors that the LASSO finds best.",
    "Reduced": "The same with fewer predictors, which predict about as well.",
    "No predictors": "Nested area effects alone: each area is pulled towards the larger areas around it.",
    "Spatial": "Each area also borrows from its neighbours, as far as the data show they are alike.",
}


def arcsine(share: np.ndarray) -> np.ndarray:
    return np.arcsin(np.sqrt(share))


@dataclass(frozen=True, eq=False)
class Arcsine(Normal):
    """Normal on the arcsine scale. Observed and replicated values are shares, as the user knows them."""

    @property
    def observed(self) -> np.ndarray:
        return np.sin(self.y) ** 2 * self.size

    def replicate(self, eta: np.ndarray, scalars: Scalars, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        angle = np.clip(rng.normal(eta, self._sd(scalars, rows)), 0, np.pi / 2)
        return np.sin(angle) ** 2 * self.size[rows, None]


def survey_model(spec: SurveySpec, study: Study) -> Model:
    ledger, link = study.ledger.copy(), _link(spec, study)
    if spec.benchmark is not None:
        benchmark_level(spec, study)
    study = large_areas(study, spec.min_sample, ledger)
    likelihood = _likelihood(spec, study, link, ledger)
    formula = _without_single_groups(parse_formula(spec.formula), study, ledger)
    centre, unit = (float(likelihood.y.mean()), float(likelihood.y.std(ddof=1))) if link == "identity" else (0.0, 1.0)
    design = build_design(formula, study, ledger, unit=unit)
    if not any(study.areas[0] in effect.groups for effect in design.varying):
        ledger.warn(
            f"The model has no effect for each '{study.areas[0]}', so it takes the other terms to explain every "
            f"difference, and the intervals are too narrow. Add (1 | {study.areas[0]})."
        )
    scale = Prior("cauchy", (0, 5 * unit), "positive")
    priors = Defaults(Prior("normal", (centre, 100 * unit)), Prior("normal", (0, 100 * unit)), scale).of(design)
    priors |= _few_groups(design, study, _FEW_GROUPS_SCALE.get(link, unit), ledger)
    return Model(study, design, likelihood, link, with_chosen(priors, spec.priors), ledger)


def benchmark_level(spec: SurveySpec, study: Study) -> str | None:
    """The column of larger areas to benchmark to; None for the whole target."""
    if str(spec.benchmark).casefold() == OVERALL:
        return None
    level = resolve(study, str(spec.benchmark), [name for name in study.factors if name in study.cells])
    if level == study.areas[0]:
        raise InputError(f"Benchmarking to '{level}' would return the direct estimates. Name larger areas, or overall.")
    return level


def _link(spec: SurveySpec, study: Study) -> Link:
    if not study.is_share and (spec.family == "binomial" or spec.transform == "arcsine"):
        raise InputError(
            f"The arcsine transform and the binomial family need shares between 0 and 1, but '{study.outcome}' runs "
            f"from {study.cells['estimate'].min():.4g} to {study.cells['estimate'].max():.4g}. Write 0.25 for 25%; "
            "for a mean, give --transform none."
        )
    if spec.family == "binomial":
        return "logit"
    return "arcsine" if study.is_share and spec.transform != "none" else "identity"


def large_areas(study: Study, min_sample: int, ledger: Ledger) -> Study:
    """With only the cells that have at least `min_sample` respondents."""
    if not min_sample:
        return study
    size = study.cells["n"].fillna(study.cells["effective_n"])
    if size.isna().any():
        raise InputError("--min-sample needs every area's sample size. Name its column with --column total=NAME.")
    if (kept := size >= min_sample).sum() < 2:
        raise InputError(
            f"Fewer than two areas have a sample of {min_sample:,}; the largest has {size.max():,.0f}. "
            "Lower --min-sample."
        )
    ledger.add("noted", study.areas[0], f"sample below {min_sample:,}: left out of the fit", (~kept).sum(), "model")
    if not kept.all():
        ledger.warn(
            f"The fit leaves out {counted((~kept).sum(), 'area')} with a sample below {min_sample:,}. Their estimates "
            "are predictions that make no use of their own respondents."
        )
    return replace(study, cells=study.cells[kept].reset_index(drop=True))


def _likelihood(spec: SurveySpec, study: Study, link: Link, ledger: Ledger) -> Binomial | Normal:
    estimate, size, weight = (study.cells[name].to_numpy(float) for name in ("estimate", "effective_n", "weight"))
    if link == "logit":
        return Binomial(estimate * size, size, size)
    if link == "arcsine":
        _warn_if_rare(estimate, size, ledger)
        return Arcsine(arcsine(estimate), weight, 0.5 / np.sqrt(size))
    if study.is_share:
        ledger.warn("With no transform, the estimates and intervals of shares can fall outside 0 to 1.")
    return Normal(estimate, weight, standard_errors(study.cells, not (spec.se or spec.effective_n), ledger))


def _warn_if_rare(share: np.ndarray, size: np.ndarray, ledger: Ledger) -> None:
    typical = np.average(share, weights=size)
    few = size * min(typical, 1 - typical) < FEW_CASES
    if few.mean() > _MANY_AREAS:
        ledger.warn(
            f"{few.sum():,} of {counted(len(few), 'sampled area')} expect fewer than five cases of the rarer answer. "
            "There the arcsine transform is biased: low for a rare outcome, and high for a very common one. "
            "Use the binomial likelihood on the effective counts (--family binomial)."
        )


def standard_errors(cells: pd.DataFrame, from_respondents: bool, ledger: Ledger) -> np.ndarray:
    """The direct standard errors; pooled where they are missing, zero, or computed from very few respondents.

    Taken as known, a variance that is small by chance would pin its area to the direct estimate.
    """
    se, size = cells["se"], cells["effective_n"].fillna(cells["n"])
    usable = se > 0
    if not usable.any():
        raise InputError("No area has a standard error above zero, so the sampling error cannot be known.")
    if from_respondents:
        # n_eff * se^2 estimates (n - 1) / n of one respondent's variance; pool by degrees of freedom.
        n = cells["n"][se.notna()]
        pooled = np.sqrt((n * size * se**2).sum() / (n - 1).sum() / size)
        usable &= cells["n"] >= FEW_FOR_A_VARIANCE
    else:
        pooled = np.sqrt((size * se**2)[usable].mean() / size).fillna(se.max())
    ledger.add("imputed", "se", "missing, zero or unstable: pooled from the other areas", (~usable).sum(), "model")
    if not usable.all():
        ledger.warn(
            f"The standard error of {counted((~usable).sum(), 'area')} is missing, is zero or rests on under "
            f"{FEW_FOR_A_VARIANCE} respondents. The model pools it from all areas or, with no sample sizes, takes the "
            "largest."
        )
    return se.where(usable, pooled).to_numpy(float)


def _groups(study: Study, columns: tuple[str, ...]) -> int:
    return len(study.cells[list(columns)].drop_duplicates())


def _without_single_groups(formula: Formula, study: Study, ledger: Ledger) -> Formula:
    for term in formula.terms:
        columns = tuple(resolve(study, name) for name in term.groups)
        if not (lone := [n for n, column in zip(term.groups, columns, strict=True) if _groups(study, (column,)) == 1]):
            continue
        formula = formula.minus(term)
        if rest := tuple(name for name in term.groups if name not in lone):
            formula = formula.plus(replace(term, kind="iid", groups=rest))
            continue
        ledger.add("noted", ":".join(lone), f"one sampled group: {term} left out", 1, "model")
        beyond = study.population.loc[study.population["total"] > 0, list(columns)].drop_duplicates()
        ledger.warn(
            f"{term} is left out, because the sample has one group of it."
            + " The target has others, whose intervals leave out the differences between groups." * (len(beyond) > 1)
        )
    return formula


def _few_groups(design: Design, study: Study, scale: float, ledger: Ledger) -> dict[str, Prior]:
    """So few groups say too little of their scale to rein in a half-Cauchy's tail."""
    few = [effect.name for effect in design.varying if _groups(study, effect.groups) < FEW_GROUPS]
    scales = {name for part in design.components for name in part.scales}
    priors = {f"sd({name})": Prior("normal", (0, scale), "positive") for name in few if f"sd({name})" in scales}
    for name, prior in priors.items():
        ledger.add("noted", name, f"under five sampled groups: the default prior is half-{prior}", 1, "model")
    return priors


def ready_made(study: Study) -> dict[str, Formula]:
    """Models by name, the default first. MODEL_DESCRIPTIONS says what each is."""
    area, cells = study.areas[0], study.cells
    nested: list[str] = []
    for name in (name for name in (*study.areas, "division") if name in study.factors and name in cells):
        if not nested or 1 < cells[name].nunique() < cells[nested[-1]].nunique():
            nested.append(name)
    chosen = select(study)

    def model(predictors: tuple[str, ...], kind: str = "iid") -> Formula:
        varying = (Term(kind if name == area else "iid", (), (name,)) for name in nested)
        return Formula(study.outcome, (*(Term("fixed", (Variable(name),)) for name in predictors), *varying))

    models = {"Full": model(chosen.full)} if chosen.full else {}
    models |= {"Reduced": model(chosen.reduced)} if chosen.reduced and chosen.reduced != chosen.full else {}
    models["No predictors"] = model(())
    atlas = study.atlases[area]
    if atlas.has_neighbours and atlas.neighbours(study.population[area].astype("str")):
        models["Spatial"] = model(chosen.full, "bym2")
    return models
