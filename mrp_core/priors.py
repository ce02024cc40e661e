"""Prior distributions: how they are written, where they may be used, and their densities."""

import math
import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from scipy import special

from mrp_core.errors import InputError
from mrp_core.labels import listing, suggestion

Support = Literal["real", "positive", "unit"]
SUPPORTS: tuple[Support, ...] = ("real", "positive", "unit")

# In the order of the codes in stan_models/priors.stanfunctions.
DISTRIBUTIONS = {
    "normal": ("location", "scale"),
    "student_t": ("df", "location", "scale"),
    "cauchy": ("location", "scale"),
    "logistic": ("location", "scale"),
    "exponential": ("rate",),
    "gamma": ("shape", "rate"),
    "beta": ("a", "b"),
    "logit_normal": ("location", "scale"),
    "lognormal": ("location", "scale"),
}
_ARGUMENTS = {**DISTRIBUTIONS, "pc": ("limit", "chance")}
_SYMMETRIC = ("normal", "student_t", "cauchy", "logistic")
ALLOWED: dict[Support, tuple[str, ...]] = {
    "real": _SYMMETRIC,
    "positive": (*_SYMMETRIC, "exponential", "gamma", "lognormal", "pc"),
    "unit": ("beta", "logit_normal"),
}
_SPELLINGS = {"t": "student_t", "studentt": "student_t", "logitnormal": "logit_normal", "n": "normal"}
_RANGES = {"real": "can take any value", "positive": "is positive", "unit": "lies between 0 and 1"}


@dataclass(frozen=True)
class _Normal:
    """Most models have no other prior, and importing scipy.stats for it would add half a second to each fit."""

    location: float
    scale: float

    def logpdf(self, value: Any) -> Any:
        z = (np.asarray(value) - self.location) / self.scale
        return -0.5 * z**2 - math.log(self.scale * math.sqrt(math.tau))

    def sf(self, value: float) -> float:
        return special.ndtr((self.location - value) / self.scale)

    def isf(self, chance: Any) -> Any:
        return self.location - self.scale * special.ndtri(chance)


@dataclass(frozen=True)
class Prior:
    """A distribution on a support. On positive values, a symmetric family is cut at zero.

    The sampler holds a positive parameter as its log and a share as its logit: the *raw* value.
    """

    family: str
    arguments: tuple[float, ...]
    support: Support = "real"

    def __str__(self) -> str:
        return f"{self.family}({', '.join(f'{argument:.4g}' for argument in self.arguments)})"

    @property
    def code(self) -> int:
        return list(DISTRIBUTIONS).index(self.family) + 1

    @cached_property
    def _distribution(self) -> Any:
        """Of the value; of the raw value for the log and logit normal families."""
        a = self.arguments
        if self.family == "normal" or self._on_raw:
            return _Normal(*a)
        from scipy import stats

        if self.family == "exponential":
            return stats.expon(scale=1 / a[0])
        if self.family == "gamma":
            return stats.gamma(a[0], scale=1 / a[1])
        named = {"student_t": stats.t, "cauchy": stats.cauchy, "logistic": stats.logistic, "beta": stats.beta}
        return named[self.family](*a)

    @property
    def _on_raw(self) -> bool:
        return self.family in ("logit_normal", "lognormal")

    @cached_property
    def _mass_in_support(self) -> float:
        return float(self._distribution.sf(0)) if self.support == "positive" and not self._on_raw else 1.0

    def to_raw(self, value: Any) -> Any:
        return {"real": np.asarray, "positive": np.log, "unit": special.logit}[self.support](value)

    def from_raw(self, raw: Any) -> Any:
        return {"real": np.asarray, "positive": np.exp, "unit": special.expit}[self.support](raw)

    def _log_jacobian(self, raw: Any) -> Any:
        if self.support == "unit":
            return special.log_expit(raw) + special.log_expit(-raw)
        return raw if self.support == "positive" else 0.0

    def raw_log_density(self, raw: Any) -> Any:
        if self._on_raw:
            return self._distribution.logpdf(raw)
        return self._distribution.logpdf(self.from_raw(raw)) + self._log_jacobian(raw) - math.log(self._mass_in_support)

    def density(self, value: np.ndarray) -> np.ndarray:
        raw = self.to_raw(value)
        return np.exp(self.raw_log_density(raw) - self._log_jacobian(raw))

    def quantile(self, level: Any) -> Any:
        value = self._distribution.isf((1 - np.asarray(level)) * self._mass_in_support)
        return self.from_raw(value) if self._on_raw else value

    @cached_property
    def raw_normal(self) -> tuple[float, float]:
        """The centre and spread of a normal distribution that resembles the raw value's."""
        values = self.quantile(special.ndtr([-1.0, 0.0, 1.0]))
        if self.support != "real":
            values = np.clip(values, 1e-300, 1 - 1e-12 if self.support == "unit" else None)
        low, middle, high = self.to_raw(values)
        return float(middle), max(float(high - low) / 2, 1e-12)


@dataclass(frozen=True)
class DefaultPriors:
    """By kind of parameter."""

    intercept: Prior
    coefficient: Prior
    scale: Prior
    unit: float = 1.0
    """The outcome's standard deviation, where the priors are relative to it."""
    spatial_share: Prior = field(default_factory=lambda: Prior("beta", (0.5, 0.5), "unit"))
    scale_of_few_groups: Prior | None = None

    @classmethod
    def weakly_informative(cls, centre: float, unit: float) -> Self:
        """Those of Si et al. (2024), for an outcome with this mean and standard deviation."""
        scale = Prior("normal", (0, 2.5 * unit), "positive")
        return cls(Prior("normal", (centre, 5 * unit)), Prior("normal", (0, 3 * unit)), scale, unit)


def parse_prior(text: str, support: Support, name: str) -> Prior:
    match = re.fullmatch(r"\s*([A-Za-z_\- ]+?)\s*\(([^()]*)\)\s*", text)
    if not match:
        raise InputError(f"The prior '{text}' for {name} must be a family with numbers, such as normal(0, 1).")
    family = re.sub(r"[- ]", "_", match[1].lower())
    family = family.removeprefix("half_") if support == "positive" else family
    family = _SPELLINGS.get(family, family)
    if family not in ALLOWED[support]:
        raise InputError(
            f"The prior for {name} cannot be '{match[1]}'. It {_RANGES[support]}, so use one of: "
            f"{listing(ALLOWED[support])}.{'' if family in _ARGUMENTS else suggestion(family, ALLOWED[support])}"
        )
    arguments = _numbers(match[2], family, f"The prior '{text}' for {name}")
    if family == "pc":  # penalised complexity: P(scale > limit) = chance
        return Prior("exponential", (-math.log(arguments[1]) / arguments[0],), support)
    prior = Prior(family, arguments, support)
    if prior._mass_in_support < 1e-6:
        raise InputError(f"The prior '{text}' for {name} has next to no weight above zero, and {name} is positive.")
    return prior


def _numbers(text: str, family: str, subject: str) -> tuple[float, ...]:
    names = _ARGUMENTS[family]
    try:
        values = tuple(float(piece) for piece in text.split(","))
    except ValueError:
        values = ()
    if len(values) != len(names) or not all(map(math.isfinite, values)):
        raise InputError(f"{subject} needs numbers in the form {family}({', '.join(names)}).")
    for name, value in zip(names, values, strict=True):
        if name != "location" and value <= 0:
            raise InputError(f"{subject} needs its {name} to be above zero.")
        if name == "chance" and value >= 1:
            raise InputError(f"{subject} needs its chance to be below 1.")
    return values


def parse_accuracy(text: str, name: str) -> float | Prior:
    """A sensitivity or specificity: a number, a validation study's counts on a uniform prior, or a prior."""
    if "(" in text:
        return parse_prior(text, "unit", name)
    if counts := re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", text):
        right, tested = map(int, counts.groups())
        if right > tested or not tested:
            raise InputError(f"The {name} '{text}' must be correct results out of those tested, such as 103/122.")
        return Prior("beta", (right + 1.0, tested - right + 1.0), "unit")
    try:
        value = float(text.strip().removesuffix("%")) / (100 if "%" in text else 1)
    except ValueError:
        value = math.nan
    if not 0 < value <= 1:
        raise InputError(
            f"The {name} cannot be '{text}'. Give a number above 0 and at most 1 (0.7), a validation study's counts "
            "(103/122), or a prior such as beta(70, 30)."
        )
    return value
