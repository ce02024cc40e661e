"""The model of counts that miss cases and include false ones (Chen, Song and Stamey 2022)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.families.poisson import FALSE_POSITIVES, Poisson, ReportedCounts
from mrp_core.labels import listing, suggestion
from mrp_core.ledger import Ledger
from mrp_core.models.design import Design, build_design, fixed_effects, require_independent
from mrp_core.models.effects import Effect
from mrp_core.models.formula import SPATIAL, Formula, Term, parse_formula
from mrp_core.models.model import Model, design_priors, with_chosen
from mrp_core.models.variables import Variables, resolve
from mrp_core.names import users_name
from mrp_core.population.linkage import is_constant_within
from mrp_core.priors import parse_prior
from mrp_core.spec import CountsSpec
from mrp_core.study import Study

REPORTING_RATE = "reporting:Intercept"

PRESETS = {
    "M1": "Poisson: takes the counts as reported, with no area effect.",
    "M2": "Under-reporting, with no area effect.",
    "M3": "Spatial: takes the counts as reported, and lets each area borrow from its neighbours.",
    "M4": "Under-reporting and a spatial effect.",
    "M5": "Under-reporting, a spatial effect and false positives.",
}

_NEEDS_RATE = (
    "A model of under-reporting needs a prior for the average reporting rate. Counts alone cannot tell many cases, "
    "seldom reported, from few cases, often reported, so that rate rests on the prior and not on the data. Give it "
    "from a study or an expert. For a rate most likely near 10%, that could be "
)


def counts_model(spec: CountsSpec, study: Study) -> Model:
    ledger, formula = study.ledger.copy(), parse_formula(spec.formula)
    study = replace(study, cells=study.cells[study.cells["count"].notna()].reset_index(drop=True))
    design = build_design(formula, study, ledger)
    reporting = _reporting_effects(reporting_formula(spec), formula, study, ledger)
    likelihood = count_likelihood(study.cells, spec, reporting)
    defaults = study.family.default_priors(likelihood)
    priors = design_priors(design, defaults) | {effect.name: defaults.coefficient for effect in reporting}
    if reporting:
        priors[REPORTING_RATE] = parse_prior(_reporting_rate(spec), "unit", "the average reporting rate")
    if false_positives := _false_positives(spec):
        priors[FALSE_POSITIVES] = parse_prior(false_positives, "positive", "the rate of false positives")
    _warn_of_design(design, study, ledger)
    return Model(study, design, likelihood, with_chosen(priors, spec.priors), ledger, reporting=reporting)


def count_likelihood(cells: pd.DataFrame, spec: CountsSpec, reporting: tuple[Effect, ...]) -> Poisson:
    likelihood = ReportedCounts().likelihood(cells, spec, Ledger())
    if not reporting:
        return likelihood
    design = np.array([effect.design_column(cells) for effect in reporting]).T
    return replace(likelihood, reporting_design=design, reporting_names=tuple(effect.name for effect in reporting))


def _reporting_rate(spec: CountsSpec) -> str:
    if not (text := spec.priors.get(REPORTING_RATE) or spec.reporting_rate):
        raise InputError(_NEEDS_RATE, Option("reporting_rate", "beta(7, 55)"), ".")
    return text


def _false_positives(spec: CountsSpec) -> str | None:
    return spec.priors.get(FALSE_POSITIVES) or spec.false_positives


def reporting_formula(spec: CountsSpec) -> Formula | None:
    """A prior for the reporting rate, alone, means one rate everywhere."""
    if not (spec.reporting or spec.reporting_rate or REPORTING_RATE in spec.priors):
        return None
    formula = parse_formula(spec.reporting or "~ 1", one_sided=True)
    if not formula.intercept or any(term.kind != "fixed" for term in formula.terms):
        raise InputError(
            f"The reporting model '{spec.reporting}' must keep its intercept and have only fixed terms, as in "
            "'~ testing'. Counts cannot tell a varying effect on reporting from one on incidence."
        )
    return formula


def _reporting_effects(
    reporting: Formula | None, incidence: Formula, study: Study, ledger: Ledger
) -> tuple[Effect, ...]:
    if reporting is None:
        return ()
    effects = fixed_effects(reporting, Variables(study))
    require_independent(effects, study.cells)
    columns = {resolve(study, name): name for name in reporting.names}
    for column in columns.keys() & study.imputed.keys():
        ledger.warn(study.imputed[column])
    if both := [columns[column] for name in incidence.names if (column := resolve(study, name)) in columns]:
        ledger.warn(
            f"The incidence model and the reporting model both use {listing(both)}. Only the shape of the logistic "
            "curve tells the two effects apart, so neither can be trusted. Keep each predictor in one part."
        )
    if any(regressor.level is not None for effect in effects for regressor in effect.regressors):
        ledger.warn("The reporting model has a factor, so the reporting rate's prior applies to its first level.")
    return tuple(replace(effect, name=f"reporting:{effect.name}") for effect in effects)


def strata_of(study: Study) -> list[str]:
    """The factors, such as age and sex, by which an area's counts are divided."""
    others = [name for name in study.factors if name not in study.areas]
    return [name for name in others if not is_constant_within(study.population, study.areas[:1], name)]


def _warn_of_design(design: Design, study: Study, ledger: Ledger) -> None:
    used = {column for effect in design.effects for column in effect.columns}
    if unused := [users_name(name) for name in strata_of(study) if name not in used]:
        ledger.warn(
            f"The counts are divided by {listing(unused)}, which the model leaves out, so every stratum of an area "
            f"gets the same rate. Unless the exposure is the expected count, add {' + '.join(unused)} to the model."
        )
    if not design.varying:
        ledger.warn(
            "The model has no area effect, so it takes its predictors to explain every difference between areas. "
            "If they do not, its intervals are far too narrow: look at the predictive check."
        )
    if any(not study.cells.duplicated(list(effect.groups)).any() for effect in design.varying):
        ledger.warn(
            "Each count has an effect of its own, which makes LOO, WAIC and DIC unreliable for close comparisons of "
            "models; the estimates are not affected. To compare models, leave whole areas out."
        )


def preset(spec: CountsSpec, name: str) -> CountsSpec:
    """One of the paper's five models, with the predictors, the other terms and the priors of `spec`."""
    if name not in PRESETS:
        raise InputError(f"There is no preset '{name}'.{suggestion(name, PRESETS)} Choose from: {listing(PRESETS)}.")
    formula = parse_formula(spec.formula)
    area = spec.area or _area_of(formula)
    own = [term for term in formula.terms if term.groups == (area,) and not term.variables]
    formula = replace(formula, terms=tuple(term for term in formula.terms if term not in own))
    is_spatial, reports, errs = name in ("M3", "M4", "M5"), name in ("M2", "M4", "M5"), name == "M5"
    if is_spatial:
        if area is None:
            raise InputError(
                f"{name} has a spatial effect, so it needs the column of areas. Name it with ", Option("area"), "."
            )
        formula = formula.plus(Term("bym2", (), (area,)))
    if errs and not _false_positives(spec):
        raise InputError(
            "M5 needs a prior for the rate of false positives, which counts say next to nothing of. Give it in the "
            "units of the rates, as in ",
            Option("false_positives", "gamma(5, 1)"),
            ".",
        )
    absent = [f"sd({area})", f"rho({area})"] * (not is_spatial) + ["reporting:"] * (not reports)
    absent += [FALSE_POSITIVES] * (not errs)
    return spec.replace(
        name=name,
        formula=str(formula),
        area=area,
        reporting=spec.reporting if reports else None,
        reporting_rate=_reporting_rate(spec) if reports else None,
        false_positives=_false_positives(spec) if errs else None,
        priors={key: text for key, text in spec.priors.items() if not key.startswith(tuple(absent))},
    )


def _area_of(formula: Formula) -> str | None:
    spatial = [term.groups[0] for term in formula.terms if term.kind in SPATIAL]
    plain = [term.groups[0] for term in formula.terms if term.kind == "iid" and len(term.groups) == 1]
    options = set(spatial) or set(plain) - {"time", "date"}
    if len(options) > 1:
        raise InputError(f"The areas could be any of {listing(sorted(options))}. Name them with ", Option("area"), ".")
    return next(iter(options), None)
