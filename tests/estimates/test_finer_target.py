"""A sample that knows its counties, and a population of the tracts within them. Both are simulated."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import mrp_core as mrp
from mrp_core import figures

FORMULA, QUICK = "positive ~ poor + (1 | district)", {"chains": 2, "draws": 150}


def tracts():
    rng, table = np.random.default_rng(0), pd.DataFrame({"tract": [f"t{k}" for k in range(200)], "total": 1000})
    table["district"] = [f"d{k // 10}" for k in range(200)]
    table["poor"] = np.repeat(rng.normal(size=20), 10) + rng.normal(0, 0.8, 200)
    return table.assign(truth=expit(-2.5 + 0.5 * table["poor"] + rng.normal(0, 0.3, 200)))


def answers():
    shares = tracts().groupby("district", as_index=False)["truth"].mean()
    return shares.assign(total=2000, positive=np.random.default_rng(1).binomial(2000, shares.pop("truth")))


@pytest.fixture(scope="module")
def fit():
    return mrp.fit(answers(), FORMULA, population=tracts().drop(columns="truth"), **QUICK)


def test_finer_areas_follow_their_own_predictors_and_their_intervals_cover(fit):
    table = fit.estimates("tract").astype({"tract": str}).merge(tracts())
    within = table[["mean", "truth"]] - table.groupby("district")[["mean", "truth"]].transform("mean")
    assert within.corr().iloc[0, 1] > 0.6
    assert 0.9 < table["truth"].between(table["lower"], table["upper"]).mean() < 1
    bare = replace(fit, posterior=replace(fit.posterior, allowances=())).estimates("tract").astype({"tract": str})
    bare = bare.merge(tracts())
    assert bare["truth"].between(bare["lower"], bare["upper"]).mean() < 0.7


def test_the_sampled_areas_keep_the_estimates_of_a_fit_at_their_own_level(fit):
    districts = tracts().groupby("district", as_index=False).agg({"total": "sum", "poor": "mean"})
    plain = mrp.fit(answers(), FORMULA, population=districts, **QUICK).estimates("district")
    np.testing.assert_allclose(fit.estimates("district")[["mean", "sd"]], plain[["mean", "sd"]], rtol=2e-3)


def test_only_what_is_finer_than_the_sample_is_synthetic(fit):
    table = fit.estimates("tract")
    assert set(table["caution"]) == {"synthetic", "wide;synthetic"}
    assert (table["reliable"] == (table["caution"] == "synthetic")).all()
    assert "synthetic estimate" in figures.estimates(fit, "tract").caption
    groups = tracts()[["tract"]].assign(across=list("ab") * 100, whole=np.repeat(list("ab"), 100))
    for by, caution in (("district", ""), ("whole", ""), ("across", "synthetic")):
        assert set(fit.estimates(by, groups=groups)["caution"]) == {caution}


def test_a_sample_of_counties_is_linked_to_their_zip_codes():
    sample = pd.DataFrame({"county": ["39035", "39049", "39061"], "positive": [30, 20, 25], "total": 200})
    spec = mrp.MRPSpec(data=sample, formula="positive ~ college", link="zip", target="counties")
    study = mrp.build_study(spec)
    people = study.population.assign(graduates=study.population["college"] * study.population["total"])
    assert "zip" not in study.cells
    assert people.query("county == '39035'")["college"].nunique() > 30
    sums = people.groupby("county", observed=True)[["graduates", "total"]].sum()
    assert study.cells["college"].tolist() == pytest.approx((sums["graduates"] / sums["total"]).tolist(), abs=0.01)
