"""Simulated test results, against the binomial distribution."""

import numpy as np
import pytest
from scipy import special, stats

from mrp_core.families.binomial import Binomial

DRAWS = 200_000


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize("share", [1e-30, 0.001, 0.03, 0.5, 0.97, 1 - 1e-16])
@pytest.mark.parametrize(("sensitivity", "specificity"), [(1.0, 1.0), (0.7, 0.99)])
def test_replicates_are_binomial(share, sensitivity, specificity, precision):
    trials = np.array([1.0, 2, 7, 500])
    likelihood = Binomial(np.zeros(4), trials, trials, sensitivity, specificity)
    eta = np.full((4, DRAWS), special.logit(share), precision)
    simulated = likelihood.replicate(eta, {}, slice(None), np.random.default_rng(1))
    chance = sensitivity * share + (1 - specificity) * (1 - share)
    for size, counts in zip(trials.astype(int), simulated.astype(int), strict=True):
        found = np.bincount(counts, minlength=size + 1).cumsum() / DRAWS
        # Kolmogorov's bound at the 0.1% level.
        assert np.abs(found - stats.binom.cdf(range(size + 1), size, chance)).max() < 1.95 / np.sqrt(DRAWS)
