"""The priors of stan_models/priors.stanfunctions, with their derivatives."""

from typing import Any

import numpy as np
from scipy.special import expit, log_expit

from mrp_core.priors import DISTRIBUTIONS, SUPPORTS

_ON_RAW = ("beta", "logit_normal", "lognormal")


class ScalarPriors:
    """Of parameters on the real line: a positive one is held as its log, and a share as its logit."""

    def __init__(self, codes: np.ndarray, arguments: np.ndarray, supports: np.ndarray) -> None:
        self.groups = []
        for code, support in sorted(set(zip(codes, supports, strict=True))):
            rows, name = np.flatnonzero((codes == code) & (supports == support)), list(DISTRIBUTIONS)[code - 1]
            is_logged = SUPPORTS[support - 1] == "positive" and name not in _ON_RAW
            self.groups.append((rows, name, is_logged, arguments[rows].T[:, :, None]))

    def evaluate(self, raw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log density of each chain, with the Jacobians, and its gradient."""
        total, gradient = np.zeros(raw.shape[1]), np.empty_like(raw)
        for rows, name, is_logged, arguments in self.groups:
            x = np.exp(raw[rows]) if is_logged else raw[rows]
            density, slope = _density_and_slope(name, x, *arguments)
            total += (density + raw[rows] if is_logged else density).sum(axis=0)
            gradient[rows] = slope * x + 1 if is_logged else slope
        return total, gradient


def _density_and_slope(name: str, x: np.ndarray, a: Any, b: Any, c: Any) -> tuple[np.ndarray, np.ndarray]:
    if name == "beta":
        return a * log_expit(x) + b * log_expit(-x), a * expit(-x) - b * expit(x)
    if name == "exponential":
        return -a * x, -a
    if name == "gamma":
        return (a - 1) * np.log(x) - b * x, (a - 1) / x - b
    if name in ("student_t", "cauchy"):
        freedom, location, scale = (a, b, c) if name == "student_t" else (1, a, b)
        z = (x - location) / scale
        return -0.5 * (freedom + 1) * np.log1p(z**2 / freedom), -(freedom + 1) * z / (freedom + z**2) / scale
    z = (x - a) / b
    if name == "logistic":
        return log_expit(z) + log_expit(-z), -np.tanh(z / 2) / b
    return -0.5 * z**2, -z / b
