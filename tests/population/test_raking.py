import pandas as pd
import pytest

from mrp_core.errors import InputError
from tests.population.studies import crossed, people, study_of, totals, warned

TABLE = crossed(town=["a", "b"], sex=["female", "male"]).assign(total=[100, 200, 300, 400])
SAMPLE = people(town=["a", "b"], sex=["female", "male"], vote=["left", "right"])
SEXES = pd.DataFrame({"Sex": ["F", "M"], "n": [500, 500]})


def raked(*margins, **options):
    return study_of(SAMPLE, needed=["vote"], population=TABLE, margins=margins, **options)


def test_margins_are_met_and_the_odds_ratio_kept():
    study = raked(SEXES, pd.DataFrame({"town": ["b", "a"], "total": [600, 400]}))
    cells = totals(study, "town", "sex")
    assert totals(study, "sex") == pytest.approx({"female": 500, "male": 500})
    assert totals(study, "town") == pytest.approx({"a": 400, "b": 600})
    odds = cells["a", "female"] * cells["b", "male"] / (cells["a", "male"] * cells["b", "female"])
    assert odds == pytest.approx(100 * 400 / (200 * 300))


def test_shares_within_areas_add_a_factor_and_keep_the_areas_sizes():
    votes = crossed(town=["a", "b", "c"], vote=["Left", "Right"]).assign(percent=[20, 80, 50, 50, 10, 90])
    study = raked(votes)
    expected = {("a", "Left"): 60, ("a", "Right"): 240, ("b", "Left"): 350, ("b", "Right"): 350}
    assert totals(study, "town", "vote") == pytest.approx(expected)
    assert set(study.cells["vote"]) == {"Left", "Right"}
    assert raked(votes, restrict={"vote": "left"}).population["total"].sum() == pytest.approx(410)


def test_margins_of_fewer_people_are_scaled_with_a_warning():
    voters = pd.DataFrame({"vote": ["left", "right"], "count": [100, 300]})
    study = raked(voters, SEXES)
    assert totals(study, "vote") == pytest.approx({"left": 250, "right": 750})
    assert warned(study, "different numbers of people")
    assert warned(raked(voters), "The margins count 400 people")


def test_a_bundled_population_is_raked_to_wider_age_bands():
    ages = pd.DataFrame({"age": ["under 65", "65+"], "share": [0.5, 0.5]})
    by_age = totals(study_of(people(state=["MI"], age=[1, 90]), margins=ages), "age")
    assert by_age["65-74"] + by_age["75+"] == pytest.approx(sum(by_age.values()) / 2)


@pytest.mark.parametrize(
    ("margins", "message"),
    [
        ([SEXES.head(1)], "no row for male"),
        ([pd.DataFrame({"sex": ["female", "male", "x"], "n": 300})], "count people in x"),
        ([SEXES, TABLE], "contradict"),
        ([SEXES[["n"]]], "column of levels"),
    ],
)
def test_faults_are_named(margins, message):
    with pytest.raises(InputError, match=message):
        raked(*margins)
