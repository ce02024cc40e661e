"""Estimates over many periods, interpolated from a few, against every cell's own prediction."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from mrp_core.estimates import poststratify
from mrp_core.estimates.groups import Subset
from mrp_core.estimates.poststratify import Poststratifier
from mrp_core.estimates.trend import Trend
from mrp_core.families import FAMILIES
from mrp_core.families.scales import LOGIT
from mrp_core.ledger import Ledger
from mrp_core.models.effects import Effect
from mrp_core.models.posterior import Posterior
from mrp_core.study import Study

PERIODS, CELLS, DRAWS = 150, 60, 40


def simulated(centre, spread, swing):
    rng = np.random.default_rng(0)
    labels = [f"c{k}" for k in range(CELLS)]
    population = pd.DataFrame({"cell": labels, "area": np.arange(CELLS) % 7, "total": rng.lognormal(5, 2, CELLS)})
    effects = (
        Effect("cell", (), pd.DataFrame({"cell": labels}), "iid"),
        Effect("time", (), pd.DataFrame({"time": np.arange(1, PERIODS + 1).astype(str)}), "iid"),
    )
    values = {
        "cell": rng.normal(centre, spread, (CELLS, DRAWS)).astype(np.float32),
        "time": rng.uniform(-swing, swing, (PERIODS, DRAWS)).astype(np.float32),
    }
    values["time"][1] = values["time"][0]
    return Posterior(LOGIT, (), np.zeros((1, DRAWS, 0), np.float32), {}, effects, values, {}), population


@pytest.mark.parametrize(
    ("centre", "spread", "swing", "is_interpolated"),
    [(-3, 1, 3, True), (-15, 2, 2, True), (12, 3, 5, True), (0, 8, 8, True), (0, 0, 4, True), (-2, 1, 0, True),
     (0, 1, 25, False), (-70, 3, 2, False)],
)  # fmt: skip
def test_estimates_equal_the_average_of_the_cells_however_rare_or_varied(centre, spread, swing, is_interpolated):
    posterior, population = simulated(centre, spread, swing)
    steady, time = posterior.values["cell"], posterior.values["time"]
    assert (Trend.of(time, np.abs(steady).max()) is not None) == is_interpolated
    weights = (population["area"].to_numpy() == np.arange(7)[:, None]) * population["total"].to_numpy()
    cells = expit(steady[:, None].astype(float) + time)
    expected = np.tensordot(weights / weights.sum(axis=1, keepdims=True), cells, 1)

    (draws,) = Poststratifier(
        posterior, Study(population, population, (), (), FAMILIES["binomial"], "y", Ledger()), PERIODS
    ).batches(("area",))
    np.testing.assert_allclose(draws.values, expected, rtol=3e-6, atol=1e-30)
    assert (draws.values[:, 0] == draws.values[:, 1]).all()
    assert draws.values.max() <= 1 or not is_interpolated


@pytest.mark.parametrize("part", [Subset(), Subset(period=1), Subset(period=70), Subset.of({"cell": ["c3", "c41"]})])
def test_a_grouping_too_long_to_hold_is_kept_at_the_nodes_and_gives_any_part(part, monkeypatch):
    posterior, population = simulated(-3, 1, 3)
    monkeypatch.setattr(poststratify, "_MOST_VALUES", 25 * PERIODS * DRAWS)
    estimator, passes = (
        Poststratifier(posterior, Study(population, population, (), (), FAMILIES["binomial"], "y", Ledger()), PERIODS),
        [],
    )
    estimator.prepare([("cell",)])
    narrow = estimator.narrowed(part)
    batches = list(narrow.batches(("cell",), passes.append))
    cells = [int(label[1:]) for draws in batches for label in draws.groups["cell"]]
    assert sorted(cells) == ([3, 41] if part.levels else list(range(CELLS)))
    assert passes == [] and max(len(draws.groups) for draws in batches) * len(narrow.times) <= 25 * PERIODS
    eta = posterior.values["cell"][cells, None].astype(float) + posterior.values["time"][np.array(narrow.times) - 1]
    np.testing.assert_allclose(np.vstack([draws.values for draws in batches]), expit(eta), rtol=3e-6)


def test_a_group_without_people_has_no_draws():
    posterior, population = simulated(-3, 1, 3)
    draws = Poststratifier(
        posterior, Study(population, population, (), (), FAMILIES["binomial"], "y", Ledger()), PERIODS
    ).within({"cell": "c0", "area": 1})
    assert draws.values.shape == (0, PERIODS, DRAWS)
