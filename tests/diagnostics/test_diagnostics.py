import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from scipy.special import expit

import mrp_core as mrp
from mrp_core.diagnostics import predictive
from mrp_core.diagnostics.arviz_bridge import _arviz, smoothed_weights
from mrp_core.diagnostics.convergence import mixing, parameter_table, problems_of
from mrp_core.diagnostics.holdout import balanced_folds, holdout_comparison
from mrp_core.diagnostics.loo import comparison_verdict
from mrp_core.families.scales import LOGIT
from mrp_core.models.posterior import Posterior
from mrp_core.results.running import fit_study, longer
from tests.simulation import codes, observed, population_of, study_of


@pytest.mark.parametrize("correlation", [-0.4, 0, 0.9])
def test_rhat_and_effective_sizes_equal_arviz(correlation):
    draws = signal.lfilter([1], [1, -correlation], np.random.default_rng(0).standard_t(4, size=(6, 4, 501)))
    draws[0, 0] += 1
    draws[1] = draws[1].round(1)
    arviz = _arviz()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        tail = {"method": "tail", "prob": (0.05, 0.95)}
        expected = [[arviz.rhat(x), arviz.ess(x, method="bulk"), arviz.ess(x, **tail)] for x in draws]
    assert mixing(draws) == pytest.approx(np.array(expected, dtype=float), rel=1e-3)


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(0)
    population = population_of(rng, areas=30)
    eta = (
        -1 + 0.7 * population["x"] + 0.5 * codes(population, "band") + rng.normal(0, 0.2, 30)[codes(population, "area")]
    )
    return study_of(observed(rng, population, eta, 15, 0.8, 0.95), population)


def fitted(study, name, terms, **options):
    settings = {"sensitivity": 0.8, "specificity": 0.95, "chains": 2, "draws": 600} | options
    return fit_study(mrp.MRPSpec(data="-", formula=f"y ~ {terms}", name=name, **settings), study)


@pytest.fixture(scope="module")
def true(study):
    return fitted(study, "true", "x + band + (1 | area)")


@pytest.fixture(scope="module")
def lacking(study):
    return fitted(study, "lacking", "(1 | area)")


def test_a_predictive_check_flags_a_missing_effect_and_passes_the_true_model(true, lacking):
    assert predictive.is_flagged(lacking.check("band"))
    assert "misses something" in predictive.check_verdict(lacking.check("band"))
    for by in ("band", "area", ["band", "kind"], ()):
        assert not predictive.is_flagged(true.check(by))


@pytest.mark.parametrize("groups", [1, 20, 137])
def test_a_check_is_flagged_when_chance_would_put_so_many_outside_once_in_a_hundred(groups):
    for outside in range(groups + 1):
        check = pd.DataFrame(
            {"outside": np.arange(groups) < outside, "p_value": 0.5, "observed": 0, "mean": 0, "sd": 1}
        )
        assert predictive.is_flagged(check) == (stats.binom.sf(outside - 1, groups, 0.05) < 0.01)


def test_replicates_include_the_tests_error(true):
    check = true.check()
    assert check["mean"][0] == pytest.approx(check["observed"][0], abs=0.003)
    assert abs(true.estimates()["mean"][0] - check["observed"][0]) > 0.02


def test_loo_in_chunks_equals_loo_of_the_whole_log_likelihood(true, study, monkeypatch):
    monkeypatch.setattr(predictive, "_CHUNK_VALUES", 50_000)
    chance = 0.05 + 0.75 * expit(true.posterior.predictor(study.cells)[:].astype(float))
    density = stats.binom.logpmf(study.cells[["positive"]], study.cells[["total"]], chance)
    weights, _ = smoothed_weights(density)
    assert true.scores().pointwise == pytest.approx(np.log(np.exp(weights + density).sum(axis=1)), abs=2e-3)
    assert true.scores().waic == pytest.approx(-2 * true.scores().elpd_loo, abs=1)
    assert true.scores().dic == pytest.approx(true.scores().waic, abs=8)


def test_loo_equals_refitting_without_each_cell():
    """On a uniform prior the refit has a closed form, the beta-binomial."""
    rng = np.random.default_rng(1)
    population = population_of(rng, areas=2, groups=2)
    cells = observed(rng, population, rng.normal(-1, 0.4, len(population)), 20)
    options = {"sensitivity": 1, "specificity": 1, "draws": 2000, "priors": {"Intercept": "logistic(0, 1)"}}
    fit = fitted(study_of(cells, population), "flat", "1", **options)
    hits, misses = cells["positive"], cells["total"] - cells["positive"]
    exact = stats.betabinom.logpmf(hits, cells["total"], 1 + hits.sum() - hits, 1 + misses.sum() - misses)
    assert fit.scores().pointwise == pytest.approx(exact, abs=0.05)


def test_comparison_prefers_the_true_model_in_words(true, lacking):
    table = mrp.compare(lacking, true)
    assert table["model"].tolist() == ["true", "lacking"]
    assert "true predicts better than lacking" in comparison_verdict(table)[0]
    assert "cannot be told apart" in comparison_verdict(table.assign(se_diff=1e3))[0]


def test_leaving_areas_out_sees_only_what_predicts_new_areas(study, true):
    blind = fitted(study, "blind", "band + (1 | area)")
    tables = {fit.name: mrp.cross_validate(fit, folds=3) for fit in (blind, true)}
    scores = holdout_comparison(tables).set_index("model")
    assert scores.index.tolist() == ["true", "blind"]
    assert scores["elpd_diff"]["blind"] < -2 * scores["se_diff"]["blind"]
    assert scores["rmse"]["blind"] > scores["rmse"]["true"]
    assert tables["blind"].groupby("fold")["predicted"].std().max() < 0.01, "a held-out area's data leaked into its fit"
    assert (scores["coverage"] >= 0.85).all()


def test_folds_are_balanced_by_sample_size():
    sizes = np.random.default_rng(0).permutation(np.arange(1, 41))
    assert pd.Series(sizes).groupby(balanced_folds(sizes, 2)).sum().tolist() == [410, 410]


def test_a_fit_that_has_not_converged_says_so_wherever_its_numbers_appear(study):
    fit = fitted(study, "short", "(1 | area)", warmup=10, draws=12)
    assert not fit.diagnostics.converged
    assert "Do not publish" in fit.warnings[0]
    for table in (fit.estimates("area"), fit.contrast({"band": "0-4"}, {}), mrp.compare(fit)):
        assert set(table["fit"]) == {"not converged"}
    assert (longer(fit.spec).draws, longer(fit.spec).target_accept) == (24, 0.95)


def test_a_quick_fit_is_labelled_and_close_to_the_full_one(study, true):
    quick = fitted(study, "quick", "x + band + (1 | area)", quick=True)
    near, full = quick.estimates("area"), true.estimates("area")
    assert set(near["fit"]) == {"approximate"}
    assert not quick.diagnostics.converged
    assert ((near["mean"] - full["mean"]).abs() < 0.25 * full["sd"]).mean() >= 0.9


def test_arviz_data_hold_every_parameter(true):
    data = true.to_arviz()
    assert data.posterior["area"].sel(area_level="a3").to_numpy() == pytest.approx(true.posterior.of("area[a3]"))
    assert data.posterior["sd(area)"].shape == data.sample_stats["diverging"].shape == (2, 600)


def test_every_check_is_of_the_same_simulated_data_on_any_number_of_cores(hospital_fit, monkeypatch):
    model, posterior = hospital_fit.model, hospital_fit.posterior
    by_period = model.study.cells["time"].to_numpy() - 1
    parts = predictive.Replicates(model, posterior, 1).by_group(by_period)[1]
    monkeypatch.setenv("MRP_CORES", "1")
    whole = predictive.Replicates(model, posterior, 1).by_group(np.zeros_like(by_period))[1]
    assert np.average(parts, 0, np.bincount(by_period, model.likelihood.size)) == pytest.approx(whole[0])


def posterior_of(draws, grouped):
    stats = {"diverging": np.zeros(draws.shape[:2], bool)} | (
        {"short_chain": np.zeros(draws.shape[:2])} if grouped else {}
    )
    return Posterior(LOGIT, tuple(f"a[{k}]" for k in range(draws.shape[2])), draws, stats, (), {}, {})


def test_nested_rhat_is_that_of_margossian_et_al():
    """Their definition, on 4 groups of 16 chains of 20 draws that are normal scores already."""
    draws = np.random.default_rng(0).normal(size=(4, 16, 20)) + np.arange(4)[:, None, None] / 2
    draws = stats.norm.ppf((stats.rankdata(draws) - 3 / 8) / (draws.size + 1 / 4)).reshape(draws.shape)
    within = (draws.mean(axis=2).var(axis=1) + draws.var(axis=2).mean(axis=1)).mean() * 320 / 319
    expected = np.sqrt(1 + draws.mean(axis=(1, 2)).var(ddof=1) / within)
    assert mixing(draws.reshape(1, 4, -1), is_grouped=True)[0, 0] == pytest.approx(expected)


@pytest.mark.parametrize("grouped", [False, True])
def test_the_largest_of_thousands_of_rhats_is_no_alarm_but_a_stuck_chain_is(grouped):
    noise = np.random.default_rng(1).normal(size=(4, 300, 3000))
    draws = signal.lfilter([1], [1, -0.4], noise, axis=1)
    assert parameter_table(posterior_of(draws, grouped))["rhat"].max() > 1.02
    assert problems_of(posterior_of(draws, grouped)) == []
    draws[2, :100, 7] = 2.5
    assert "a[7]" in " ".join(problems_of(posterior_of(draws[:, :, :1000], grouped)))
