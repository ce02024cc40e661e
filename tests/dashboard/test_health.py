"""A health department's way through the dashboard, with simulated files and no formula typed."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from mrp_core.geography.levels import ZIP
from tests.survey.test_over_time import respondents


def write_files(folder):
    rng, zips = np.random.default_rng(0), ZIP.table.query("county == '53033' and population > 20000")
    table = pd.DataFrame({"zip": rng.choice(zips.index, 3000), "age": rng.integers(18, 90, 3000)})
    table = table.assign(
        mode=rng.choice(["phone", "phone", "web"], 3000), interviewer=rng.choice(list("abcdefgh"), 3000)
    )
    south = table["zip"].map(zips["latitude"]) < 47.5
    table.assign(positive=rng.binomial(1, expit(-4 + table["age"] / 25 + south))).to_csv(
        folder / "survey.csv", index=False
    )
    districts = pd.cut(zips["latitude"], [0, 47.5, 47.65, 90], labels=["South", "Central", "North"])
    districts.rename("district").to_csv(folder / "districts.csv", index_label="zip")


def attach(visitor, card, path):
    visitor.card(card).locator("input[type=file]").set_input_files(path)
    visitor.card(card).locator(".notice.good").wait_for()


def test_from_a_survey_file_to_an_age_adjusted_map_of_districts(visitor, tmp_path):
    write_files(tmp_path)
    visitor.upload(tmp_path / "survey.csv")
    visitor.go("Preprocess")
    visitor.unfold("How the sample was collected")
    visitor.choose("Clusters", "interviewer")
    visitor.choose("Adjust for", "mode")
    visitor.choose("Estimate as if mode were", "web")
    visitor.fit()
    visitor.go("Results")
    visitor.section("Your own areas")
    attach(visitor, "own_groups", tmp_path / "districts.csv")
    visitor.section("Age adjustment")
    visitor.choose("Standard population", "2000 U.S.")
    visitor.section("Overview")
    assert visitor.card("map").locator("h2").inner_text() == "Age-adjusted share positive by district"
    adjusted = visitor.table(visitor.card("map"))
    visitor.choose("Rates", "Crude", visitor.card("map"))
    assert visitor.table(visitor.card("map"))["standardised"].tolist() == pytest.approx(adjusted["mean"].tolist())
    visitor.section("Ranks")
    assert visitor.table(visitor.card("ranks")).set_index("district").loc["South", "rank"] == 1
    assert visitor.table(visitor.card("differences")).set_index("district").loc["South", "difference_lower"] > 0


def test_a_survey_of_several_years_meets_an_official_figure(visitor, tmp_path):
    respondents().to_csv(tmp_path / "years.csv", index=False)
    (tmp_path / "official.csv").write_text("year,target\n2023,0.5\n")
    visitor.click("Weighted survey", exact=False)
    visitor.upload(tmp_path / "years.csv")
    visitor.go("Preprocess")
    visitor.choose("Outcome", "y")
    visitor.choose("Year or date", "year")
    visitor.go("Model")
    visitor.unfold("Small samples and benchmarking")
    visitor.tab.locator("input[type=file]").set_input_files(tmp_path / "official.csv")
    visitor.tab.get_by_text("The figures in official.csv").wait_for(state="attached")
    visitor.fit()
    visitor.go("Results")
    assert visitor.table(visitor.card("overall"))["mean"].iloc[-1] == pytest.approx(0.5, abs=1e-4)
    for tab in ("Describe", "Diagnostics", "Results"):
        visitor.tour(tab)
