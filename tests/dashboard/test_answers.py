"""Questions with several answers, a scale, a count, and many outcomes, through the browser."""

import numpy as np
import pandas as pd
import pytest

import mrp_core as mrp
from mrp_core.examples import EXAMPLES


@pytest.fixture(scope="module")
def poll(tmp_path_factory):
    rng, path = np.random.default_rng(0), tmp_path_factory.mktemp("poll") / "simulated_poll.csv"
    columns = {
        "state": ["MI", "OH", "IN"],
        "sex": ["female", "male"],
        "rating": ["Meh", "Awful", "Grand", "Don't know"],
        "visits": [0, 0, 1, 2, 3, 5],
        "smokes": ["yes", "no"],
        "same": ["no"],
    }
    pd.DataFrame({name: rng.choice(values, 400) for name, values in columns.items()}).to_csv(path, index=False)
    return path


def test_the_election_reaches_a_map_of_leaders_and_its_answers_can_be_changed(visitor):
    visitor.example(EXAMPLES["election"].title)
    assert "raw_answers" in visitor.tour("Describe")
    visitor.fit("Quick look")
    assert {"effects", "check"} <= visitor.tour("Diagnostics")
    assert {"map", "answer_maps", "seats", "groups", "contrast", "ranks"} <= visitor.tour("Results")
    visitor.section("Overview")
    assert visitor.card("map").locator(".choroplethlocation").count() == 50
    assert "Republican: almost sure" in visitor.card("map").inner_text()
    assert set(visitor.table(visitor.card("map"))["category"]) == {
        "Democratic",
        "Republican",
        "Other",
        "Democratic - Republican",
    }

    visitor.section("Answers")
    visitor.click("Remove Did not vote")
    for answer in ("Other", "Did not vote"):
        visitor.choose("Answers to add up", answer)
    visitor.type("New name", "Neither")
    visitor.click("Combine")
    visitor.type("Democratic", "#123456")
    visitor.section("Save and share")
    saved = mrp.load(visitor.download("Save the analysis (not for sharing)").path())
    assert set(saved.quantities) == {"Democratic", "Republican", "Neither", "Democratic - Republican"}
    assert saved.spec.colours == {"Democratic": "#123456"}


def test_a_scale_is_ordered_on_the_page_and_further_outcomes_are_fitted_with_it(visitor, poll):
    visitor.upload(poll)
    visitor.go("Preprocess")
    visitor.choose("Outcome", "rating")
    visitor.choose("Type of outcome", "A step on a scale")
    assert "cannot be told" in visitor.errors()[0]
    visitor.click("Move Meh up")
    visitor.click("Use this order")
    visitor.unfold("More outcomes")
    for name in ("smokes", "same"):
        visitor.tab.get_by_label(name, exact=True).check()
        visitor.rest()
    visitor.start_fit("Quick look")
    visitor.page.locator("#run-list .notice.error").wait_for(timeout=300_000)
    assert "is constant" in visitor.errors()[0]
    visitor.go("Results")
    assert visitor.table(visitor.card("outcomes"))["Answer or measure"].tolist() == ["Awful", "Meh", "Grand", "Share"]
    assert set(visitor.table(visitor.card("outcomes"), "Every outcome's estimates")["outcome"]) == {"rating", "smokes"}


def test_a_count_goes_through_every_tab(visitor, poll):
    visitor.upload(poll)
    visitor.go("Preprocess")
    visitor.choose("Outcome", "visits")
    assert "choose the Poisson family" in visitor.tab.inner_text()
    visitor.choose("Type of outcome", "A count of events")
    visitor.tour("Describe")
    visitor.go("Model")
    visitor.tab.get_by_label("Allow for overdispersion").check()
    visitor.fit("Quick look")
    visitor.tour("Diagnostics")
    visitor.tour("Results")
    visitor.section("Overview")
    overall = visitor.table(visitor.card("overall")).iloc[0]
    assert overall["lower"] < 11 / 6 < overall["upper"]
