"""A survey's direct estimates. Each cell is a sampled area, with `n`, `estimate`, `se`, `effective_n` and `weight`."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.families.base import Family, Likelihood
from mrp_core.families.binomial import Binomial, share_label
from mrp_core.families.normal import Normal
from mrp_core.families.scales import ARCSINE, IDENTITY, LOGIT, MEAN, SHARE
from mrp_core.labels import counted
from mrp_core.ledger import Ledger
from mrp_core.priors import DefaultPriors, Prior
from mrp_core.spec import SurveySpec

FEW_CASES = 5
FEW_FOR_A_VARIANCE = 10
_MANY_AREAS = 0.2
_KEY = "Here y is the direct estimate of area j, {}, and θ its true value."


class KnownErrors(Normal):
    def equations(self, estimated: Collection[str]) -> tuple[list[str], str]:
        return ["y_j ~ normal(θ_j, s_j)", "θ_j = η_j"], _KEY.format("s its standard error")


class Arcsine(Normal):
    """Normal on the arcsine scale. Observed and replicated values are shares, as the user knows them."""

    link = ARCSINE

    @property
    def observed(self) -> np.ndarray:
        return ARCSINE.invert(self.y) * self.size

    def equations(self, estimated: Collection[str]) -> tuple[list[str], str]:
        lines = ["arcsin √y_j ~ normal(η_j, 1 / √(4 n_j))", "θ_j = sin²(η_j)"]
        return lines, _KEY.format("n its effective sample size")


class EffectiveCounts(Binomial):
    def equations(self, estimated: Collection[str]) -> tuple[list[str], str]:
        return ["n_j y_j ~ binomial(n_j, θ_j)", "logit(θ_j) = η_j"], _KEY.format("n its effective sample size")


class DirectMeans(Family):
    name = "direct_means"
    measure = MEAN
    samples_people = False
    raw_name = "Direct estimate"

    def observations(self, cells: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame({"n": cells["n"], "sum": cells["estimate"] * cells["weight"], "weight": cells["weight"]})

    def variance_within_cells(self, cells: pd.DataFrame) -> float:
        return (cells["effective_n"].fillna(cells["n"]) * cells["se"] ** 2).mean()

    def likelihood(self, cells: pd.DataFrame, spec: SurveySpec, ledger: Ledger) -> Likelihood:
        estimate = cells["estimate"]
        if spec.family == "binomial" or spec.transform == "arcsine":
            raise InputError(
                "The arcsine transform and the binomial family need shares between 0 and 1, but the estimates run "
                f"from {estimate.min():.4g} to {estimate.max():.4g}. Write 0.25 for 25%; for a mean, give ",
                Option("transform", "none"),
                ".",
            )
        errors = standard_errors(cells, not (spec.se or spec.effective_n), ledger)
        return KnownErrors(estimate.to_numpy(float), cells["weight"].to_numpy(float), errors)

    def default_priors(self, likelihood: Likelihood) -> DefaultPriors:
        """Those of Erciulescu et al. (2022). Near one half, the logit moves four times as fast as the arcsine."""
        y, link = likelihood.y, likelihood.link
        centre, unit = (float(y.mean()), float(y.std(ddof=1))) if link == IDENTITY else (0.0, 1.0)
        return DefaultPriors(
            intercept=Prior("normal", (centre, 100 * unit)),
            coefficient=Prior("normal", (0, 100 * unit)),
            scale=Prior("cauchy", (0, 5 * unit), "positive"),
            unit=unit,
            scale_of_few_groups=Prior("normal", (0, {ARCSINE: 0.25, LOGIT: 1.0}.get(link, unit)), "positive"),
        )

    def raw_label(self, outcome: str) -> str:
        return self.raw_name


class DirectShares(DirectMeans):
    name = "direct_shares"
    measure = SHARE

    def likelihood(self, cells: pd.DataFrame, spec: SurveySpec, ledger: Ledger) -> Likelihood:
        share, size, weight = (cells[name].to_numpy(float) for name in ("estimate", "effective_n", "weight"))
        if spec.family == "binomial":
            return EffectiveCounts(share * size, size, size)
        if spec.transform == "none":
            ledger.warn("With no transform, the estimates and intervals of shares can fall outside 0 to 1.")
            return super().likelihood(cells, spec, ledger)
        _warn_if_rare(share, size, ledger)
        return Arcsine(ARCSINE.apply(share), weight, 0.5 / np.sqrt(size))

    def quantity_label(self, outcome: str) -> str:
        return share_label(outcome)


def _warn_if_rare(share: np.ndarray, size: np.ndarray, ledger: Ledger) -> None:
    typical = np.average(share, weights=size)
    few = size * min(typical, 1 - typical) < FEW_CASES
    if few.mean() > _MANY_AREAS:
        ledger.warn(
            f"{few.sum():,} of {counted(len(few), 'sampled area')} expect fewer than five cases of the rarer answer. "
            "There the arcsine transform is biased: low for a rare outcome, and high for a very common one. "
            "Use the binomial likelihood on the effective counts instead."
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
