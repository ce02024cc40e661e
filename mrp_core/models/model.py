"""A model: a design, a likelihood and a prior for every parameter."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from mrp_core.errors import InputError
from mrp_core.labels import listing, suggestion
from mrp_core.ledger import Ledger
from mrp_core.models.design import STRUCTURED_SCALE, Design
from mrp_core.models.effects import Effect
from mrp_core.models.likelihoods import Likelihood
from mrp_core.models.priors import Prior, parse_prior
from mrp_core.study import Study

Link = Literal["logit", "identity", "arcsine", "log"]


@dataclass(frozen=True, eq=False)
class Model:
    study: Study
    design: Design
    likelihood: Likelihood
    link: Link
    priors: dict[str, Prior]
    """By the names in the parameter table: the fixed effects first, then the hyperparameters."""
    ledger: Ledger
    forecast: int = 0
    reporting: tuple[Effect, ...] = field(default=())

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


@dataclass(frozen=True)
class Defaults:
    intercept: Prior
    coefficient: Prior
    scale: Prior
    spatial_share: Prior = field(default_factory=lambda: Prior("beta", (0.5, 0.5), "unit"))

    def of(self, design: Design) -> dict[str, Prior]:
        priors = {e.name: self.coefficient if e.regressors else self.intercept for e in design.fixed}
        for part in design.components:
            for name in part.scales:
                priors[name] = Prior("normal", (0, 2.5), "positive") if name == STRUCTURED_SCALE else self.scale
            if part.share:
                priors[part.share] = Prior("beta", (0.5, 0.5), "unit") if part.form == "ar1" else self.spatial_share
        return priors


def with_chosen(priors: dict[str, Prior], chosen: Mapping[str, str]) -> dict[str, Prior]:
    """The user's priors in place of the defaults. A factor's name alone stands for all of its coefficients."""
    result = dict(priors)
    for name, text in sorted(chosen.items(), key=lambda item: "[" in item[0]):
        key = _compact(name)
        matches = [known for known in priors if key in (_compact(known), _compact(_without_levels(known)))]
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
