import numpy as np
import pandas as pd
import pytest

import mrp_core
from mrp_core.examples import EXAMPLES
from mrp_core.geography.levels import COUNTY, STATE
from mrp_core.results.survey import direct_estimates


@pytest.fixture(scope="module")
def king_county(reference):
    folder = reference / "king_county_brfss"
    design = {"weight": "rwt_llcp", "strata": "strata", "adjacency": folder / "adjacency.csv"}
    return mrp_core.survey(folder / "brfss.csv", "diab2 ~ bym2(hracode)", **design)


def test_direct_estimates_equal_those_of_r_s_survey_package(king_county, reference):
    expected = pd.read_csv(reference / "king_county_brfss" / "reference_direct.csv", index_col="hracode")
    table = direct_estimates(king_county.study).set_index("hracode")
    assert len(table) == len(expected)
    np.testing.assert_allclose(table.loc[expected.index], expected, rtol=1e-6)
    whole = direct_estimates(king_county.study, ()).iloc[0]
    assert (whole["estimate"], whole["se"]) == pytest.approx((0.0678, 0.0028), abs=5e-5)


def test_the_spatial_model_fits_with_its_island(king_county):
    island = king_county.estimates("hracode").set_index("hracode").loc["Vashon Island"]
    assert king_county.diagnostics.converged
    assert 0 < island["lower"] < island["mean"] < island["upper"] < 0.15
    assert any("Vashon Island" in warning for warning in king_county.warnings)


def test_fay_herriot_agrees_with_the_reml_eblups(reference):
    folder = reference / "milk_fay_herriot"
    fit = mrp_core.survey(folder / "milk.csv", "yi ~ C(MajorArea) + (1 | SmallArea)", se="SD", transform="none")
    expected, table = pd.read_csv(folder / "reference_eblup.csv"), fit.estimates("SmallArea")
    assert list(table["SmallArea"].astype(int)) == list(expected["SmallArea"])
    np.testing.assert_allclose(table["mean"], expected["eblup_REML"], atol=0.015, rtol=0)
    assert table["n"].isna().all()


def test_the_example_estimates_every_county_and_agrees_with_its_poll():
    spec = EXAMPLES["survey"].spec
    fit, poll = mrp_core.run(spec), pd.read_csv(spec.data).dropna(subset="abortion")
    table = fit.estimates("county")
    states = STATE.table.query("region != 'Territories'").index
    assert set(table["county"]) == {code for code in COUNTY.table.index if code[:2] in states}
    assert table["mean"].between(0.05, 0.95).all()
    assert fit.estimates()["mean"][0] == pytest.approx(
        np.average(poll["abortion"] == "yes", weights=poll["weight"]), abs=0.02
    )
    assert fit.diagnostics.converged
