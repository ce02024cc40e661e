"""Estimates over many periods, against every cell's own prediction."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from mrp_core.estimates import poststratify, sums
from mrp_core.estimates.groups import Subset
from mrp_core.estimates.poststratify import Poststratifier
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


def estimator(posterior, population):
    return Poststratifier(
        posterior, Study(population, population, (), (), FAMILIES["binomial"], "y", Ledger()), PERIODS
    )


@pytest.fixture(params=["compiled", "numpy"], autouse=True)
def way(request, monkeypatch):
    monkeypatch.setattr(sums, "_WORTH_COMPILING", 0 if request.param == "compiled" else np.inf)


@pytest.mark.parametrize(
    ("centre", "spread", "swing"),
    [(-3, 1, 3), (-15, 2, 2), (12, 3, 5), (0, 8, 8), (0, 0, 4), (-2, 1, 0), (0, 1, 25), (-70, 3, 2)],
)
def test_estimates_equal_the_average_of_the_cells_however_rare_or_varied(centre, spread, swing):
    posterior, population = simulated(centre, spread, swing)
    weights = (population["area"].to_numpy() == np.arange(7)[:, None]) * population["total"].to_numpy()
    cells = expit(posterior.values["cell"][:, None].astype(float) + posterior.values["time"])
    expected = np.tensordot(weights / weights.sum(axis=1, keepdims=True), cells, 1)

    (draws,) = estimator(posterior, population).batches(("area",))
    np.testing.assert_allclose(draws.values, expected, rtol=3e-6, atol=1e-30)
    assert (draws.values[:, 0] == draws.values[:, 1]).all()


@pytest.mark.parametrize("part", [Subset(), Subset(period=1), Subset(period=70), Subset.of({"cell": ["c3", "c41"]})])
def test_a_grouping_too_long_to_hold_gives_any_part_with_each_areas_own_course(part, monkeypatch):
    posterior, population = simulated(-3, 1, 3)
    levels = pd.DataFrame({"area": list("0123456")}).merge(posterior.effects[1].levels, how="cross")
    own = np.random.default_rng(1).normal(size=(7, PERIODS, DRAWS)).astype(np.float32)
    values = posterior.values | {"own": own.reshape(-1, DRAWS)}
    posterior = replace(posterior, effects=(*posterior.effects, Effect("own", (), levels, "iid")), values=values)
    monkeypatch.setattr(poststratify, "_MOST_VALUES", 25 * PERIODS * DRAWS)
    narrow = estimator(posterior, population).narrowed(part)
    batches = list(narrow.batches(("cell",)))
    cells = np.array([int(label[1:]) for draws in batches for label in draws.groups["cell"]])
    assert sorted(cells) == ([3, 41] if part.levels else list(range(CELLS)))
    assert max(len(draws.groups) for draws in batches) * len(narrow.times) <= 25 * PERIODS
    eta = (values["cell"][cells, None].astype(float) + values["time"] + own[cells % 7])[:, np.array(narrow.times) - 1]
    np.testing.assert_allclose(np.vstack([draws.values for draws in batches]), expit(eta), rtol=3e-6)


def test_a_group_without_people_has_no_draws():
    draws = estimator(*simulated(-3, 1, 3)).within({"cell": "c0", "area": 1})
    assert draws.values.shape == (0, PERIODS, DRAWS)
