"""Simulations with known effects, for every kind of term; and what happens where there is no sample."""

import numpy as np
import pytest
from scipy.special import expit, logit

from mrp_core import MRPSpec
from mrp_core.results.running import fit_study
from tests.simulation import codes, grid_pairs, observed, over_time, population_of, study_of, truth_by

AREAS, PERIODS, PAIRS = 25, 20, grid_pairs(5, 5)


def slope_across(cells):
    return 0.4 * (codes(cells, "area") % 5 - 2)


def wave(cells):
    return np.sin(cells["time"].to_numpy() / 3)


def standardised(cells):
    by_area = cells.drop_duplicates("area")["x"]
    return ((cells["x"] - by_area.mean()) / by_area.std()).to_numpy()


def noise(cells, columns, sd, rng):
    member = cells.groupby(columns, observed=True).ngroup().to_numpy()
    return rng.normal(0, sd, member.max() + 1)[member]


def fitted(formula, cells, population, **options):
    spec = MRPSpec(data="-", formula=f"y ~ {formula}", chains=2, draws=500, **options)
    return fit_study(spec, study_of(cells, population, PAIRS, PERIODS))


TRUTHS = {
    "x + kind:x": (["area", "kind"], lambda c, rng: standardised(c) * (0.3 + 0.3 * codes(c, "kind"))),
    "(1 | area:time)": (["area"], lambda c, rng: noise(c, ["area", "time"], 0.8, rng)),
    "(0 + x | band)": (["area", "band"], lambda c, rng: standardised(c) * 0.4 * (codes(c, "band") - 1.5)),
    "structured(area:band)": (["area", "band"], lambda c, rng: noise(c, ["area", "band"], 0.5, rng) + slope_across(c)),
    "ar1(time)": ([], lambda c, rng: wave(c)),
    "rw1(band)": (["band"], lambda c, rng: 0.5 * codes(c, "band")),
    "rw2(time)": ([], lambda c, rng: wave(c) + 0.08 * c["time"].to_numpy()),
    "rw1(time, by=kind)": (["kind"], lambda c, rng: wave(c) * (codes(c, "kind") - 1) + 0.3 * codes(c, "kind")),
    "icar(area)": (["area"], lambda c, rng: slope_across(c)),
    "bym2(area)": (["area"], lambda c, rng: slope_across(c) + noise(c, ["area"], 0.2, rng)),
}


@pytest.mark.parametrize("formula", TRUTHS)
def test_estimates_recover_the_truth_through_an_imperfect_test(formula):
    rng, (by, truth) = np.random.default_rng(1), TRUTHS[formula]
    population = population_of(rng, AREAS)
    everyone = over_time(population, PERIODS)
    eta = -1 + truth(everyone, rng)
    cells = observed(rng, everyone, eta, 12, 0.8, 0.97).sample(2500, random_state=rng).sort_index()
    estimates = fitted(formula, cells, population, sensitivity=0.8, specificity=0.97).estimates(by)
    true = truth_by(everyone, expit(eta), [*by, "time"])
    assert (np.abs(estimates["mean"] - true) < 3 * estimates["sd"]).mean() > 0.97
    assert np.sqrt(np.mean((estimates["mean"] - true) ** 2)) < 0.5 * true.std()


@pytest.fixture(scope="module")
def smooth():
    rng = np.random.default_rng(2)
    population = population_of(rng, AREAS, groups=2)
    everyone = over_time(population, PERIODS)
    return population, observed(rng, everyone, -1 + slope_across(everyone) + wave(everyone), 6)


def on_logit(fit, by):
    table = fit.draws(by)
    draws = logit(table.filter(like="draw_").to_numpy(float))
    return table.assign(mean=draws.mean(axis=1), sd=draws.std(axis=1))


@pytest.mark.parametrize("terms", ["bym2(area) + rw1(time)", "icar(area) + ar1(time)"])
def test_unsampled_areas_and_empty_weeks_take_after_their_neighbours(smooth, terms):
    population, cells = smooth
    gaps = cells[~cells["area"].isin(["a10", "a14"]) & ~cells["time"].isin([5, 14])]
    whole, partial = fitted(terms, cells, population), fitted(terms, gaps, population)
    for by, column, low, high in (("area", "area", "a10", "a14"), ((), "time", 14, 5)):
        seen, unseen = (on_logit(fit, by).groupby(column)[["mean", "sd"]].mean() for fit in (whole, partial))
        true_gap = 1.6 if by else np.sin(5 / 3) - np.sin(14 / 3)
        assert 0.6 * true_gap < unseen["mean"][high] - unseen["mean"][low] < 1.2 * true_gap
        assert (unseen["sd"][[low, high]] > 1.3 * seen["sd"][[low, high]]).all()
    marked = partial.estimates("area").groupby("area")["unsampled_share"].max()
    assert marked[marked > 0].to_dict() == {"a10": 1, "a14": 1}


def test_an_unsampled_level_gets_one_fresh_effect_for_all_its_cells(smooth):
    population, cells = smooth
    fit = fitted("(1 | area)", cells[~cells["area"].isin(["a3", "a4"])], population)
    draws = logit(fit.draws("area").query("time == 1").set_index("area").filter(like="draw_").astype(float))
    fresh = (draws.loc[["a3", "a4"]] - fit.posterior.values["Intercept"]) / fit.posterior.scalars["sd(area)"]
    assert np.cov(fresh) == pytest.approx(np.eye(2), abs=0.15)
    assert "area[a3]" not in fit.posterior.names


@pytest.mark.parametrize("kind", ["ar1", "rw1", "rw2"])
def test_forecasts_continue_each_draw_and_leave_the_fit_alone(smooth, kind):
    population, cells = smooth
    plain, ahead = (fitted(f"{kind}(time)", cells, population, forecast=periods) for periods in (0, 3))
    assert np.array_equal(plain.posterior.draws, ahead.posterior.draws)
    assert ahead.estimates()["forecast"].tolist() == [False] * PERIODS + [True] * 3
    path, scalars = ahead.posterior.values["time"], ahead.posterior.scalars
    eta = logit(ahead.draws().filter(like="draw_").to_numpy(float))
    steps = np.diff(eta, int(kind[2]), axis=0) if kind != "ar1" else path[1:] - scalars["rho(time)"] * path[:-1]
    assert np.cov(steps[-3:] / scalars["sd(time)"]) == pytest.approx(np.eye(3), abs=0.15)


def test_a_continuous_outcome_comes_back_in_its_own_units(smooth):
    population, cells = smooth
    values = np.random.default_rng(3).normal(slope_across(cells) + 0.3 * codes(cells, "band"), 1)
    people = cells.drop(columns=["total", "positive"])
    formula = "x + structured(area:band)"
    small, large = (fitted(formula, people.assign(outcome=a + b * values), population) for a, b in ((0, 1), (5e4, 1e3)))
    first, second = small.estimates("area"), large.estimates("area")
    assert ((second["mean"] - 5e4) / 1e3 - first["mean"]).abs().max() < 0.25 * first["sd"].min()
    assert large.posterior.of("sigma").mean() == pytest.approx(1e3, rel=0.04)
    assert large.posterior.of("sd(area:band)").mean() == pytest.approx(
        1e3 * small.posterior.of("sd(area:band)").mean(), rel=0.2
    )
