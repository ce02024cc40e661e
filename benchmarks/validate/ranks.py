"""The rank of a true value among posterior draws, and a test that ranks are uniform."""

from functools import cache

import numpy as np
from scipy import special

DRAWS = 99
"""Ranks run from 0 to this."""
_DEGREES = np.arange(1, 5)
_NULL_SAMPLES = 200_000


def rank(rng: np.random.Generator, draws: np.ndarray, truth: float) -> int:
    """Among evenly spaced draws, which are nearly independent. Ties, which counts have, are broken at random."""
    some = draws[np.linspace(0, len(draws) - 1, DRAWS).round().astype(int)]
    return int((some < truth).sum() + rng.integers((some == truth).sum() + 1))


@cache
def _polynomials() -> np.ndarray:
    """Legendre's, standardised over the ranks: they respond to shift, spread, skew and tails."""
    values = special.eval_legendre(_DEGREES, 2 * (np.arange(DRAWS + 1)[:, None] + 0.5) / (DRAWS + 1) - 1)
    return (values - values.mean(axis=0)) / values.std(axis=0)


def _statistic(histograms: np.ndarray) -> np.ndarray:
    return ((histograms @ _polynomials()) ** 2).sum(axis=-1) / histograms.sum(axis=-1)


@cache
def _null(replicates: int) -> np.ndarray:
    uniform = np.full(DRAWS + 1, 1 / (DRAWS + 1))
    return np.sort(_statistic(np.random.default_rng(0).multinomial(replicates, uniform, _NULL_SAMPLES)))


def p_value(ranks: np.ndarray) -> float:
    """Of Neyman's smooth test, against simulated uniform ranks: the chi-squared limit is poor in the far tail."""
    observed = _statistic(np.bincount(ranks, minlength=DRAWS + 1))
    return float(1 + _NULL_SAMPLES - np.searchsorted(_null(len(ranks)), observed - 1e-9)) / (1 + _NULL_SAMPLES)


def power(replicates: int, level: float, shift: float = 0, width: float = 1, trials: int = 2000) -> float:
    """The chance of rejecting a normal posterior that is `shift` standard deviations off and `width` times as wide."""
    rng = np.random.default_rng(1)
    ranks = rng.binomial(DRAWS, special.ndtr(rng.normal(shift, 1, (trials, replicates)) / width))
    return float(np.mean([p_value(row) < level for row in ranks]))
