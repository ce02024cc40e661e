"""A prior from two answers of an expert: the most likely value, and one that would be unusual (Chen et al. 2022)."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np

from mrp_core.errors import InputError
from mrp_core.priors import Prior

_LOG_STRENGTHS = np.linspace(-12, 30, 211)


def elicit(family: Literal["beta", "gamma"], likely: float, unusual: float, chance: float = 0.01) -> Prior:
    """The prior whose mode is `likely`, with this `chance` of lying beyond `unusual`, on whichever side that is."""
    from scipy import optimize, stats  # slow to import, and the dashboard starts without them

    _check(family, likely, unusual, chance)
    arguments = _with_mode(family, likely, max(likely, unusual))

    def excess(log_strength: float) -> float:
        a, b = arguments(math.exp(log_strength))
        distribution = stats.beta(a, b) if family == "beta" else stats.gamma(a, scale=1 / b)
        return float(distribution.sf(unusual) if unusual > likely else distribution.cdf(unusual)) - chance

    # The tail need not shrink steadily as the prior firms up, so take the last crossing.
    high = _LOG_STRENGTHS[-1]
    if excess(high) >= 0:
        raise InputError("The most likely value and the unusual one are too close together. Move them apart.")
    for low in _LOG_STRENGTHS[-2::-5]:
        if excess(low) > 0:
            found = arguments(math.exp(optimize.brentq(excess, low, high, xtol=1e-12)))
            return Prior(family, found, "unit" if family == "beta" else "positive")
        high = low
    peak, far = (f"{100 * value:g}%" if family == "beta" else f"{value:g}" for value in (likely, unusual))
    raise InputError(
        f"No {family} prior that peaks at {peak} has a chance as large as {100 * chance:g}% of passing {far}. "
        "Choose an unusual value nearer the most likely one, or a smaller chance."
    )


def _with_mode(family: str, mode: float, unit: float) -> Callable[[float], tuple[float, float]]:
    """The family's arguments for each strength k. Modes: (a - 1) / (a + b - 2), and (shape - 1) / rate."""
    if family == "beta":
        return lambda k: (1 + k * mode, 1 + k * (1 - mode))
    return lambda k: (1 + k * mode / unit, k / unit)


def _check(family: str, likely: float, unusual: float, chance: float) -> None:
    if family not in ("beta", "gamma"):
        raise InputError(f"The family cannot be '{family}'. Use beta for a share, or gamma for a rate.")
    if not 0 < chance < 0.5:
        raise InputError(f"The chance of passing the unusual value must lie between 0 and 0.5, not {chance:g}.")
    if family == "beta" and unusual in (0, 1):
        raise InputError("No share can pass 0% or 100%. Choose an unusual value between them.")
    if family == "beta" and not (0 <= likely <= 1 and 0 < unusual < 1):
        raise InputError("A share's most likely and unusual values lie between 0 and 1: write 0.1 for 10%.")
    if not (0 <= likely < math.inf and 0 < unusual < math.inf):
        raise InputError("A rate's most likely value must be 0 or more, and its unusual value above 0.")
    if likely == unusual:
        raise InputError("The unusual value must differ from the most likely one.")
