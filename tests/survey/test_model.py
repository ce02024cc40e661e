from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mrp_core
from mrp_core import InputError
from mrp_core.estimates.sample import outcome_sd
from mrp_core.fitting.kinds import build_model
from mrp_core.models.selection import lasso
from mrp_core.models.survey import ready_made
from mrp_core.results import survey
from tests.survey.surveys import SHORT, model_of, said, simulate, study_of

NESTED = "y ~ x + (1 | area) + (1 | region)"


def test_the_paper_s_likelihood_and_priors(fit):
    cells, model = fit.study.cells, fit.model
    np.testing.assert_allclose(np.sin(model.likelihood.y) ** 2, cells["estimate"])
    np.testing.assert_allclose(model.likelihood.known_sd**2, 1 / (4 * cells["effective_n"]))
    assert [str(prior) for prior in model.priors.values()] == ["normal(0, 100)"] * 2 + ["cauchy(0, 5)"] * 2
    assert not said(model.ledger, "fewer than five cases")


def test_levels_with_few_groups_or_one(simulated):
    people, population, _ = simulated
    places = population.assign(zone=population["region"].isin(["r0", "r1"]).map(str), country="here")
    model = model_of(people, "y ~ (1 | area) + (1 | zone) + (1 | country)", population=places)
    assert {name: str(prior) for name, prior in model.priors.items() if "sd" in name} == {
        "sd(area)": "cauchy(0, 5)",
        "sd(zone)": "normal(0, 0.25)",
    }
    assert said(model.ledger, "(1 | country) is left out")


def test_means_have_priors_on_their_own_scale_and_pooled_errors_where_thin():
    rng = np.random.default_rng(3)
    people = pd.DataFrame({"area": np.repeat(np.arange(12), [1, 2] + [300] * 10)})
    people["y"] = rng.normal(5000 + 100 * people["area"], 400)
    model = model_of(people)
    cells = model.study.cells
    assert model.priors["Intercept"].arguments == pytest.approx(
        (cells["estimate"].mean(), 100 * cells["estimate"].std())
    )
    np.testing.assert_allclose(model.likelihood.known_sd[:2], 400 / np.sqrt([1, 2]), rtol=0.04)
    np.testing.assert_array_equal(model.likelihood.known_sd[2:], cells["se"][2:])
    assert outcome_sd(model.study) == pytest.approx(people["y"].std(), rel=0.05)
    with pytest.raises(InputError, match="need shares between 0 and 1"):
        model_of(people, transform="arcsine")


def test_larger_areas_are_population_weighted_draws(fit, simulated):
    population, draws = simulated[1], fit.draws("area").filter(like="draw_")
    totals = population["total"].groupby(population["region"]).sum()
    expected = draws.mul(population["total"], axis=0).groupby(population["region"]).sum().div(totals, axis=0)
    np.testing.assert_allclose(fit.draws("region").filter(like="draw_"), expected, rtol=1e-5)
    assert list(fit.estimates("area")["n"] == 0) == [False] * 40 + [True] * 20


def test_unsampled_states_and_divisions_are_less_certain():
    rng = np.random.default_rng(4)
    counties = [26161, 26163, 26125, 39049, 39035, 39061, 36061, 36047, 42101, 42003, 48201, 48113]
    people = pd.DataFrame({"county": np.repeat(counties, 300)})
    people["y"] = (rng.random(len(people)) < np.repeat(rng.uniform(0.3, 0.4, 12), 300)).astype(int)
    formula = "y ~ (1 | county) + (1 | state) + (1 | division)"
    fit = mrp_core.survey(people, formula, link="county", target="MI,IN,CA", **SHORT)
    sd = fit.estimates("county").set_index("county")["sd"]
    assert len(sd) == 83 + 92 + 58
    assert sd["26161"] < sd["26001"] < sd["18001"] < sd["06001"]


def test_only_large_areas_are_fitted_but_all_are_estimated(fit):
    spec = fit.spec.replace(min_sample=75)
    assert list(build_model(spec, fit.study).study.cells["n"]) == [n for n in fit.study.cells["n"] if n >= 75]
    large = mrp_core.run(spec)
    left_out = fit.estimates("area")["n"].between(1, 74)
    assert large.estimates("area")["sd"][left_out].mean() > fit.estimates("area")["sd"][left_out].mean()
    assert len(large.check("area")) == (fit.study.cells["n"] >= 75).sum()
    with pytest.raises(InputError, match="Lower `min_sample`"):
        build_model(fit.spec.replace(min_sample=500), fit.study)


@pytest.mark.parametrize(("level", "family"), [("region", None), ("overall", "binomial")])
def test_benchmarked_estimates_meet_the_direct_ones_and_keep_their_intervals(fit, level, family):
    benchmarked, by = mrp_core.run(fit.spec.replace(benchmark=level, family=family)), [level] * (level != "overall")
    table = benchmarked.estimates(by)
    np.testing.assert_allclose(table["mean"], survey.direct_estimates(fit.study, by)["estimate"], rtol=1e-4)
    np.testing.assert_allclose(table["sd"], fit.estimates(by)["sd"], rtol=0.2)


def test_the_lasso_soft_thresholds_an_orthogonal_design():
    rng = np.random.default_rng(5)
    x = np.linalg.qr(np.column_stack([np.ones(50), rng.normal(size=(50, 3))]))[0][:, 1:] * np.sqrt(50)
    intercept, slopes = lasso(x, 7 + x @ [2, -1, 0.3], np.ones((1, 50)), np.array([0.5]))
    np.testing.assert_allclose([*intercept[0], *slopes[0, 0]], [7, 1.5, -0.5, 0], atol=1e-9)


def test_selection_finds_the_real_predictor_and_drops_its_twin():
    people, population, _ = simulate(6, areas=150, unsampled=0)
    noise = np.random.default_rng(7).normal(size=(6, 150)).round(3)
    population = population.assign(twin=population["x"] + 0.25 * noise[0], **{f"z{k}": noise[k] for k in range(1, 6)})
    study = study_of(people, weight="w", population=population)
    chosen = survey.select_predictors(study)
    assert chosen.reduced == ("x",)
    assert set(chosen.reduced) <= set(chosen.full)
    assert chosen.table.set_index("predictor")["reason"]["twin"] == "correlation with x above 0.8"
    assert str(ready_made(study).get("Reduced", ready_made(study)["Full"])) == NESTED
    assert survey.select_predictors(study, ["twin"]).full == ("twin",)
    assert survey.select_predictors(replace(study, cells=study.cells[:5])).full == ()


def test_the_model_beats_the_direct_estimates_and_its_intervals_cover():
    tables = []
    for seed in range(10, 18):
        people, population, truth = simulate(seed, areas=100, unsampled=40)
        fit = mrp_core.survey(people, NESTED, weight="w", population=population, **SHORT)
        tables.append(fit.estimates("area").assign(truth=truth.to_numpy()))
        errors = tables[-1].query("n > 0")[["mean", "raw"]].sub(tables[-1]["truth"][:60], axis=0).pow(2).mean()
        assert errors["mean"] < errors["raw"]
    table = pd.concat(tables)
    assert table["truth"].between(0.1, 0.5).mean() > 0.99
    coverage = table["truth"].between(table["lower"], table["upper"]).groupby(table["n"] > 0).mean()
    assert len(coverage) == 2
    assert coverage.between(0.90, 0.98).all()


def test_the_binomial_form_is_unbiased_for_a_rare_outcome_where_the_arcsine_warns():
    ratios = {"binomial": [], None: []}
    for seed in range(20, 24):
        people, population, truth = simulate(seed, areas=500, unsampled=0, size=(3, 9), share=0.05, spread=0.5)
        for family in ratios if seed == 20 else ["binomial"]:
            fit = mrp_core.survey(
                people, "y ~ x + (1 | area)", weight="w", population=population, family=family, **SHORT
            )
            ratios[family].append(fit.estimates("area")["mean"].mean() / truth.mean())
            assert said(fit.record, "Use the binomial likelihood") == (family is None)
    assert np.mean(ratios["binomial"]) == pytest.approx(1, abs=0.1)
    assert ratios[None][0] < 0.7


def test_means_with_no_sample_sizes_are_judged_against_their_own_size():
    direct = pd.DataFrame({"area": list("abcdefgh"), "y": [9.0, 11, 10, 12, 9.5, 10.5, 8, 11], "se": 1.0})
    options = {"formula": "y ~ (1 | area)", "se": "se", "quick": True}
    assert mrp_core.survey(direct, **options).estimates("area")["reliable"].all()
    assert not mrp_core.survey(direct.assign(y=direct["y"] - 10), **options).estimates("area")["reliable"].any()
