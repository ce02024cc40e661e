"""A small request that uses every feature of the engines, and its exact posterior."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import stanli

from mrp_core.engines.lockstep.density import Density
from mrp_core.engines.lockstep.sampler import target_of
from mrp_core.engines.stan_io import StanRun, program_text, to_json

PROGRAM = Path(__file__).parent / "programs" / "regression.stan"

_rng = np.random.default_rng(0)
X = np.asfortranarray(_rng.normal(size=(12, 2)))
Y = X @ [1.0, -2.0] + _rng.normal(size=12)
COVARIANCE = np.linalg.inv(X.T @ X + np.eye(2))
MEAN = COVARIANCE @ X.T @ Y

DATA = {
    "N": 12, "K": np.int64(2), "E": 0, "X": X, "y": Y, "sigma": 1.0, "unbounded": np.inf,
    "no_rows": np.zeros((0, 2)), "no_columns": np.zeros((2, 0)), "no_integers": np.zeros(0, int),
}  # fmt: skip


def quiet(stage, fraction):
    """Progress that goes nowhere."""


def request(**changes):
    usual = StanRun(
        program=PROGRAM,
        data=DATA,
        inits=[{"nothing": np.zeros(0), "beta": np.full(2, start)} for start in (-1.0, 1.0)],
        inv_metric=np.array([0.1, 0.2]),
        step_size=0.5,
        chains=2,
        warmup=200,
        draws=1000,
        seed=2**32 - 1,
        keep=("nothing", "beta", "total", "multiples"),
    )
    return replace(usual, **changes)


def assert_is_the_posterior(samples):
    beta = samples.variables["beta"]
    assert beta.shape == (2, 1000, 2)
    sd = np.sqrt(np.diag(COVARIANCE))
    # Four Monte Carlo standard errors at an effective size of 1,000.
    assert np.all(np.abs(beta.mean(axis=(0, 1)) - MEAN) < 4 * sd / np.sqrt(1000))
    np.testing.assert_allclose(beta.std(axis=(0, 1)), sd, rtol=4 / np.sqrt(2 * 1000))
    assert samples.variables["nothing"].shape == (2, 1000, 0)
    np.testing.assert_allclose(samples.variables["total"], beta.sum(axis=-1))
    np.testing.assert_allclose(samples.variables["multiples"], beta[..., None] * [1, 2, 3])
    assert set(samples.stats) == {"diverging", "tree_depth", "n_steps", "step_size", "energy", "lp"}
    assert {stat.shape for stat in samples.stats.values()} == {(2, 1000)}
    assert samples.stats["diverging"].dtype == bool


def assert_has_stans_density(model):
    """At 16 random points, in double precision and in that of the force."""
    target = target_of(model, np.arange(0))
    stan = stanli.Model(stan_code=program_text("multilevel"), data=to_json(target.data).decode())
    exact, force = Density(target, np.float64), Density(target, target.dtype)
    points = np.random.default_rng(0).normal(size=(exact.size, 16))
    densities, gradients = map(np.array, zip(*(stan.log_prob_grad(point.copy()) for point in points.T), strict=True))
    np.testing.assert_allclose(exact.log_density(points)[0], densities, rtol=1e-11)
    np.testing.assert_allclose(exact.gradient(points), gradients.T, rtol=1e-7, atol=1e-8)
    np.testing.assert_allclose(force.gradient(points), gradients.T, rtol=1e-3, atol=2e-3)
