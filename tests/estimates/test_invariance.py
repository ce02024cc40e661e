"""What must not change an estimate: the order of rows, the scale of weights, the route that the data took."""

import numpy as np
import pandas as pd
import pytest

import mrp_core as mrp
from mrp_core.resources import EXAMPLES

SHORT = {"chains": 2, "draws": 200}


@pytest.fixture(scope="module")
def survey():
    return pd.read_csv(EXAMPLES / "simulated_island_survey.csv.gz", sep=";")


@pytest.fixture(scope="module")
def population():
    return pd.read_csv(EXAMPLES / "simulated_island_population.csv", sep=";")


def estimates(survey, population, **options):
    formula = "vacciné ~ sexe + rw1(tranche) + (1 | commune)"
    return mrp.fit(survey, formula, population=population, **SHORT, **options).estimates("commune")


def test_shuffling_rows_changes_nothing(survey, population):
    shuffled = [table.sample(frac=1, random_state=0) for table in (survey, population)]
    pd.testing.assert_frame_equal(estimates(*shuffled), estimates(survey, population), check_exact=True)


def test_equal_weights_and_weights_times_ten_change_nothing(survey, population):
    weights, named = np.random.default_rng(0).lognormal(0, 0.5, len(survey)), {"columns": {"weight": "w"}}
    pd.testing.assert_frame_equal(estimates(survey.assign(w=0.37), population, **named), estimates(survey, population))
    once, tenfold = (estimates(survey.assign(w=k * weights), population, **named) for k in (1, 10))
    pd.testing.assert_frame_equal(once, tenfold)


def test_with_one_person_a_cell_the_weighted_share_is_recovered():
    rng = np.random.default_rng(1)
    people = pd.DataFrame({"unit": [f"u{k}" for k in range(2000)], "y": rng.integers(0, 2, 2000)})
    people["w"] = rng.lognormal(0.8 * people["y"], 0.5)
    population = people[["unit"]].assign(total=1)
    weighted = mrp.fit(people, "y ~ 1", population=population, columns={"weight": "w"})
    share, kish = np.average(people["y"], weights=people["w"]), people["w"].sum() ** 2 / (people["w"] ** 2).sum()
    assert weighted.estimates()["mean"][0] == pytest.approx(share, abs=0.002)
    assert weighted.estimates()["sd"][0] == pytest.approx(np.sqrt(share * (1 - share) / kish), rel=0.08)
    with pytest.raises(mrp.InputError, match="different data"):
        mrp.compare(weighted, mrp.fit(people, "y ~ 1", population=population, **SHORT))


def test_shared_cells_give_the_estimates_of_the_records(hospital_fit):
    cells, _ = mrp.cells(hospital_fit.spec.data)
    again = mrp.run(hospital_fit.spec.replace(data=cells))
    pd.testing.assert_frame_equal(again.estimates("county"), hospital_fit.estimates("county"))
