"""A model: a design, a likelihood and a prior for every parameter."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from mrp_core.cache import Cache
from mrp_core.errors import InputError, Option
from mrp_core.families import FAMILY_OPTIONS, Likelihood
from mrp_core.labels import listing, suggestion
from mrp_core.ledger import Ledger
from mrp_core.models.design import STRUCTURED_SCALE, Design, build_design
from mrp_core.models.effects import Effect
from mrp_core.models.formula import ORDERED, parse_formula
from mrp_core.names import users_name
from mrp_core.priors import DefaultPriors, Prior, parse_prior
from mrp_core.spec import MRPSpec
from mrp_core.study import Study


@dataclass(frozen=True, eq=False)
class Model:
    study: Study
    design: Design
    likelihood: Likelihood
    priors: dict[str, Prior]
    """By the names in the parameter table: the fixed effects first, then the hyperparameters."""
    ledger: Ledger
    forecast: int = 0
    reporting: tuple[Effect, ...] = ()
    cache: Cache = field(default_factory=Cache, init=False)

    @property
    def hyperparameters(self) -> list[str]:
        return list(self.priors)[len(self.design.fixed) :]

    def reported(self, name: str, raw: np.ndarray) -> np.ndarray:
        """A parameter as the tables give it, from its raw value.

        An AR(1) correlation's prior is on (rho + 1) / 2, and the reporting intercept's is on the reporting rate.
        """
        if any(effect.name == name for effect in self.reporting):
            return raw
        value = self.priors[name].from_raw(raw)
        is_correlation = any(part.form == "ar1" and part.share == name for part in self.design.components)
        return 2 * value - 1 if is_correlation else value


def mrp_model(spec: MRPSpec, study: Study) -> Model:
    """The model of multilevel regression and poststratification (Si et al. 2024)."""
    if spec.forecast and study.periods is None:
        raise InputError("A forecast needs data over time, and these have no column of dates or periods.")
    family, ledger = study.family, study.ledger.copy()
    check_family_options(spec, study)
    likelihood = family.likelihood(study.cells, spec, ledger)
    defaults = family.default_priors(likelihood)
    design = build_design(parse_formula(spec.formula), study, ledger, forecast=spec.forecast, unit=defaults.unit)
    design = design.for_categories(likelihood.predictors)
    priors = design_priors(design, defaults) | family.own_priors(likelihood, spec)
    if spec.forecast and not any(effect.kind in ORDERED and effect.groups[0] == "time" for effect in design.varying):
        ledger.warn(
            "The model has no ar1, rw1 or rw2 term over time, so its forecast does not start from recent levels."
        )
    _say_whose_course(design, study, ledger)
    return Model(
        study, design, likelihood, with_chosen(priors, spec.priors, likelihood.predictors), ledger, spec.forecast
    )


def check_family_options(spec: MRPSpec, study: Study) -> None:
    if unusable := [name for name in FAMILY_OPTIONS if getattr(spec, name) and name not in study.family.options]:
        raise InputError(Option(unusable[0]), f" does not apply to an outcome of the {study.family.name} family.")


def _say_whose_course(design: Design, study: Study, ledger: Ledger) -> None:
    """Where some groups have their own course over time, a reader will take it that the finest areas do."""
    own = {column for effect in design.varying if "time" in effect.groups for column in effect.groups} - {"time"}
    areas = [name for name in study.areas if name in study.cells and study.cells[name].nunique() > 1]
    if own and areas and areas[0] not in own:
        larger = next((name for name in areas if name in own), None)
        follows = f"follows the course of its '{users_name(larger)}'" if larger else "follows the same course"
        ledger.warn(f"Over time, each '{users_name(areas[0])}' {follows}: the model gives it only a level of its own.")


def design_priors(design: Design, defaults: DefaultPriors) -> dict[str, Prior]:
    priors = {effect.name: defaults.coefficient if effect.regressors else defaults.intercept for effect in design.fixed}
    for component in design.components:
        for name in component.scales:
            priors[name] = Prior("normal", (0, 2.5), "positive") if name == STRUCTURED_SCALE else defaults.scale
        if component.share:
            is_correlation = component.form == "ar1"
            priors[component.share] = Prior("beta", (0.5, 0.5), "unit") if is_correlation else defaults.spatial_share
    return priors


def with_chosen(
    priors: dict[str, Prior], chosen: Mapping[str, str], categories: tuple[str, ...] = ()
) -> dict[str, Prior]:
    """The user's priors in place of the defaults. A factor's name alone stands for all of its coefficients, and
    a name without a category for every category's."""
    result = dict(priors)
    if len({_compact(name) for name in chosen}) < len(chosen):
        raise InputError("Two of the priors are for the same parameter. Keep one of them in ", Option("priors"), ".")
    spellings = {}
    for known in priors:
        names = {known, *(known.replace(f"{category}: ", "", 1) for category in categories)}
        spellings[known] = {_compact(text) for name in names for text in (name, _without_levels(name))}
    for name, text in sorted(chosen.items(), key=lambda item: ("[" in item[0], ": " in item[0])):
        matches = [known for known in priors if _compact(name) in spellings[known]] or [
            known for known in priors if _compact(name) in {text.replace("`", "") for text in spellings[known]}
        ]
        if not matches:
            raise InputError(
                f"The model has no parameter '{name}' to put a prior on.{suggestion(name, priors)} "
                f"Its parameters are: {listing(priors, 30)}."
            )
        result |= {known: parse_prior(text, priors[known].support, known) for known in matches}
    return result


def _compact(name: str) -> str:
    return "".join(name.split())


def _without_levels(name: str) -> str:
    return "".join(piece.rpartition("]")[2] for piece in name.split("["))
