from functools import cache

import numpy as np
import pandas as pd
import pytest

import mrp_core
from mrp_core.models.counts import preset
from mrp_core.results import counts

PREDICTORS = "Uninsured + Obesity + Excessive_Drinking + AirPol + Drug_death + MDI + Smoking + Inactivity + Popdensity"
OUR_NAMES = {"gamma0": "Intercept", "beta0": "reporting:Intercept", "Testing": "reporting:Testing"}


@pytest.fixture(scope="module")
def covid(reference):
    folder = reference / "covid_states_2020"
    spec = mrp_core.CountsSpec(
        data=folder / "states.csv",
        formula=f"positive ~ {PREDICTORS} + bym2(node)",
        exposure="Pop",
        per=1_000_000,
        adjacency=folder / "adjacency.csv",
        reporting="~ Testing",
        reporting_rate="beta(7, 55)",
        false_positives="gamma(5, 1)",
    )
    return cache(lambda name: mrp_core.run(preset(spec, name)))


@pytest.mark.parametrize("name", ["M1", "M2", "M3", "M4", "M5"])
def test_coefficients_agree_with_table_3_of_chen_et_al(covid, reference, name):
    table = pd.read_csv(reference / "covid_states_2020" / "published_table3.csv").replace(OUR_NAMES)
    published, fit = table[table["model"] == name].set_index("parameter")["mean"], covid(name)
    gaps = (fit.parameters.set_index("parameter")["mean"][published.index] - published).abs()
    assert (gaps < np.where(gaps.index.str.contains("Intercept"), 0.25, 0.05)).all()
    assert fit.diagnostics.converged
    assert fit.diagnostics.divergences == 0


def test_dic_puts_the_models_without_area_effects_far_behind(covid):
    dic = mrp_core.compare(*(covid(f"M{k}") for k in range(1, 6))).set_index("model")["dic"].sort_index()
    np.testing.assert_allclose(dic, [152_001, 131_129, 633.1, 631.1, 631.3], rtol=0.015)


def test_only_m2_leaves_its_prior_and_only_m4_reproduces_the_counts(covid):
    assert [any("has left its prior" in text for text in covid(name).warnings) for name in ("M2", "M4")] == [
        True,
        False,
    ]
    assert any("LOO, WAIC and DIC unreliable" in text for text in covid("M4").warnings)
    assert covid("M2").check("node")["outside"].mean() > 0.8
    assert not covid("M4").check("node")["outside"].any()


def test_morans_i_of_the_counts(covid):
    moran = counts.morans_i(covid("M1").study, "count")
    assert moran.statistic == pytest.approx(0.215, abs=5e-4)
    assert moran.p_value < 0.01


def lip_cancer(reference, graph, **options):
    folder = reference / "scotland_lip_cancer"
    priors = {"Intercept": "normal(0, 5)", "sd(node)": "normal(0, 5)", "rho(node)": "beta(0.5, 0.5)"}
    spread = pd.read_csv(folder / "districts.csv")["aff_percent"].std() / 10
    priors["aff_percent"] = f"normal(0, {5 * spread})"
    formula, edges = "y ~ aff_percent + bym2(node)", folder / f"edges_{graph}.csv"
    return mrp_core.counts(folder / "districts.csv", formula, exposure="E", adjacency=edges, priors=priors, **options)


def test_bym2_agrees_with_the_stan_case_study(reference):
    fit = lip_cancer(reference, "connected")
    x, draws = fit.study.cells["aff_percent"] / 10, fit.posterior.of
    slope = draws("aff_percent") / x.std()
    fifth = fit.draws("node").filter(like="draw_").iloc[4] * fit.study.cells["exposure"][4]
    found = [draws("Intercept") - slope * x.mean(), slope, draws("sd(node)"), draws("rho(node)"), fifth.to_numpy()]
    published = [(-0.217, 0.129), (0.365, 0.134), (0.514, 0.0885), (0.878, 0.144), (13.8, 3.13)]
    for values, (mean, sd) in zip(found, published, strict=True):
        # Three standard errors of the difference between two runs of 1,000 effective draws each.
        assert values.mean() == pytest.approx(mean, abs=3 * sd * np.sqrt(2 / 1000))
        assert values.std() == pytest.approx(sd, rel=0.1)


@pytest.mark.parametrize(("graph", "rows"), [("3_comp", "row 11 of"), ("islands", "rows 6, 8, 11 of")])
def test_graphs_with_islands_fit_and_name_them(reference, graph, rows):
    fit = lip_cancer(reference, graph, chains=2)
    assert fit.diagnostics.converged
    assert any(rows in warning for warning in fit.warnings)
    assert fit.estimates()["mean"][0] == pytest.approx(fit.estimates()["raw"][0], rel=0.02)
