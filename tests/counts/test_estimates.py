import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import mrp_core
from data import build_counts_example
from mrp_core import InputError
from mrp_core.estimates import counts as estimators
from mrp_core.figures import counts as figures
from mrp_core.figures import estimate_map
from mrp_core.resources import EXAMPLES
from mrp_core.results import counts
from mrp_core.results.running import fit_study

SHORT = {"chains": 2, "warmup": 200, "draws": 500}


def draws(fit, quantity, by="county"):
    return fit.draws(by, quantity=quantity).filter(like="draw_").to_numpy()


def test_the_example_is_what_its_script_simulates(tmp_path):
    build_counts_example.main(tmp_path)
    for path in tmp_path.iterdir():
        pd.testing.assert_frame_equal(pd.read_csv(path), pd.read_csv(EXAMPLES / path.name))


def test_the_example_recovers_its_truth(example):
    truth = pd.read_csv(EXAMPLES / "simulated_county_cases_truth.csv")
    assert example.diagnostics.converged
    assert list(counts.quantities(example)) == list(estimators.QUANTITIES)
    for quantity in estimators.QUANTITIES:
        table = example.estimates("county", quantity=quantity)
        assert truth[quantity].between(table["lower"], table["upper"]).mean() > 0.9
        assert np.corrcoef(truth[quantity], table["mean"])[0, 1] > 0.9
    parameters = example.parameters.set_index("parameter")
    for name, value in build_counts_example.TRUTH.items():
        assert parameters["lower"][name] < value < parameters["upper"][name]
    assert example.estimates(quantity="count")["mean"][0] == pytest.approx(truth["count"].sum(), rel=0.15)


def test_counts_are_conditional_on_what_was_reported(example):
    cells, false = example.study.cells, example.posterior.scalars["false_positives"]
    z, exposure = cells["count"].to_numpy()[:, None], cells["exposure"].to_numpy()[:, None] / 100_000
    rate, chance, missed, count = (draws(example, name) for name in ("rate", "reporting", "missed", "count"))
    real, lost = rate * chance / (rate * chance + false), exposure * rate * (1 - chance)
    for scores in ((count - missed - z * real) / np.sqrt(z * real * (1 - real)), (missed - lost) / np.sqrt(lost)):
        assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.01)
    assert (count - missed <= z).all()


def test_totals_add_up_in_every_draw(example):
    exposure = example.study.cells["exposure"].to_numpy()
    rate, chance = draws(example, "rate"), draws(example, "reporting")
    np.testing.assert_array_equal(draws(example, "count", ())[0], draws(example, "count").sum(axis=0))
    np.testing.assert_allclose(draws(example, "rate", ())[0], exposure @ rate / exposure.sum())
    np.testing.assert_allclose(draws(example, "reporting", ())[0], exposure @ (rate * chance) / (exposure @ rate))


def test_batches_give_the_same_draws(example, monkeypatch):
    monkeypatch.setattr(estimators, "_CHUNK_VALUES", 30_000)
    whole = draws(example, "count")
    monkeypatch.setattr(estimators, "_MOST_VALUES", 40_000)
    np.testing.assert_array_equal(draws(example, "count"), whole)


def test_each_quantity_stands_beside_its_own_reported_value(example):
    cells = example.study.cells
    np.testing.assert_allclose(example.estimates("county")["raw"], 100_000 * cells["count"] / cells["exposure"])
    np.testing.assert_array_equal(example.estimates("county", quantity="count")["raw"], cells["count"])
    table = example.estimates("county", quantity="reporting", threshold=0.25)
    assert table["raw"].isna().all()
    np.testing.assert_allclose(table["probability_above"], (draws(example, "reporting") > 0.25).mean(axis=1))
    assert estimate_map(example, "county", quantity="missed").title == "Cases missed by county"
    assert estimate_map(example, "county", quantity="count", measure="raw").title == "Reported cases by county"
    ratio = example.contrast({"county": "39001"}, {"county": "39003"})["ratio"][0]
    assert ratio == pytest.approx(np.median(draws(example, "rate")[0] / draws(example, "rate")[1]))


def test_a_model_without_misreporting_returns_the_reported_counts(example):
    spec = example.spec.replace(formula="cases ~ poverty", reporting=None, reporting_rate=None, false_positives=None)
    fit = fit_study(spec.replace(**SHORT), example.study)
    assert list(counts.quantities(fit)) == ["rate", "count"]
    np.testing.assert_array_equal(fit.estimates("county", quantity="count")["upper"], example.study.cells["count"])
    assert counts.morans_i(fit, "residual").statistic > counts.morans_i(example, "residual").statistic
    with pytest.raises(InputError, match="needs a reporting model"):
        fit.estimates(quantity="missed")
    checks = [figures.distribution_check(each).table for each in (fit, example)]
    assert [table["reported"].between(table["lower"], table["upper"]).mean() > 0.9 for table in checks] == [False, True]


def test_counts_over_time_with_a_changing_predictor_and_gaps():
    rng = np.random.default_rng(1)
    grid = pd.MultiIndex.from_product([list("abcdefghijkl"), pd.date_range("2021-01-01", periods=8, freq="MS")])
    table = grid.to_frame(index=False, name=["district", "month"]).assign(people=20_000, tests=rng.normal(size=96))
    rate = np.exp(3 + np.repeat(rng.normal(0, 0.3, 12), 8) + np.tile(np.sin(np.arange(8) / 2), 12))
    true = rng.poisson(20 * rate)
    chance = expit(-1 + 0.6 * (table["tests"] - table["tests"].mean()) / table["tests"].std())
    table["cases"] = pd.Series(rng.binomial(true, chance)).mask(table.index == 10)
    options = {"exposure": "people", "per": 1000, "reporting": "~ tests", "reporting_rate": "beta(27, 73)", **SHORT}
    fit = mrp_core.counts(table.drop(index=20), "cases ~ (1 | district) + rw1(time)", **options)
    found = fit.estimates("district", threshold=10)
    assert (fit.study.period, len(found), len(fit.model.study.cells)) == ("month", 96, 94)
    assert ((found["lower"] < rate) & (rate < found["upper"])).mean() > 0.9
    assert np.corrcoef(found["mean"].drop(20), np.delete(rate, 20))[0, 1] > 0.99
    assert found.loc[20, ["mean", "probability_above", "probability_rising"]].isna().all()
    predicted = fit.estimates("district", quantity="count").loc[10]
    assert predicted["lower"] < true[10] < predicted["upper"]
    assert (np.isnan(predicted["raw"]), predicted["unsampled_share"]) == (True, 1)
    assert len(fit.estimates()) == len(fit.check("time")) == 8
    assert [view.title for view in figures.check_views(fit)][-1] == "Reported and simulated counts"


def test_the_prior_grid_moves_the_total_and_not_the_slopes(example):
    fit = fit_study(example.spec.replace(**SHORT), example.study)
    table = counts.prior_grid(fit, ["beta(15, 43)", "beta(15, 101)"], [])
    own, halved = (rows.set_index("parameter") for _, rows in table.groupby("reporting_rate", sort=False))
    assert (own["change"] == 0).all()
    assert halved["median"][counts.TOTAL] / own["median"][counts.TOTAL] == pytest.approx(2, rel=0.15)
    assert abs(halved["change"]["poverty"]) < 0.3
    assert counts.TOTAL in figures.prior_grid(table).caption
    with pytest.raises(InputError, match="cannot be 'normal'"):
        counts.prior_grid(fit, ["normal(0, 1)"], [])


def test_views_show_prior_beside_posterior(example):
    first, second, *others = figures.check_views(example)
    assert list(first.table["distribution"]) == ["prior beta(15, 43)", "posterior"]
    assert first.table["median"].tolist() == pytest.approx([0.256, 0.256], abs=0.03)
    assert second.title == "False positives: prior and posterior"
    assert len(others) == 3


def test_morans_i_of_a_ring():
    ring = np.column_stack([np.arange(12), (np.arange(12) + 1) % 12])
    wave = counts.moran_test(np.cos(2 * np.pi * np.arange(12) / 12), ring)
    assert wave.statistic == pytest.approx(np.cos(2 * np.pi / 12))
    assert wave.p_value < 0.001
    # One area apart from the rest gives the same I wherever it lies.
    lone = counts.moran_test(np.append(np.eye(12)[0], 99), ring)
    assert (lone.statistic, lone.p_value, lone.areas) == pytest.approx((lone.expected, 1, 12))
