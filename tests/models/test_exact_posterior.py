"""A term with three levels, whose scale has a long tail, against the exact posterior by quadrature."""

import numpy as np
import pytest
from scipy import stats

from mrp_core import MRPSpec
from mrp_core.results.running import fit_study
from tests.simulation import codes, population_of, study_of


def test_the_scale_of_a_three_level_term_has_its_exact_distribution():
    rng = np.random.default_rng(0)
    population = population_of(rng, areas=25)
    cells = population.drop(columns="total")
    cells["outcome"] = rng.normal(0.2 * codes(cells, "kind"), 1)
    priors = {"Intercept": "normal(0, 5)", "sd(kind)": "normal(0, 2.5)", "sigma": "lognormal(0, 0.0001)"}
    fit = fit_study(MRPSpec(data="-", formula="y ~ (1 | kind)", priors=priors, draws=4000), study_of(cells, population))

    means, scales = cells.groupby("kind")["outcome"].mean(), np.linspace(0, 12, 6001)
    evidence = [stats.multivariate_normal(cov=25 + (s**2 + 1 / 100) * np.eye(3)).pdf(means) for s in scales]
    exact = np.cumsum(evidence * stats.norm(0, 2.5).pdf(scales))
    levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95, 0.99])
    below = np.interp(np.quantile(fit.posterior.of("sd(kind)"), levels), scales, exact / exact[-1])
    effective = fit.parameters.set_index("parameter").loc["sd(kind)", ["ess_bulk", "ess_tail"]].min()
    assert (below - levels) / np.sqrt(levels * (1 - levels) / effective) == pytest.approx(0, abs=3.5)
    assert fit.diagnostics.converged
