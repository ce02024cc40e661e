import pandas as pd
import pytest

from mrp_core.errors import InputError
from mrp_core.geography.levels import COUNTY
from tests.population.studies import people, study_of, warned

TABLE = pd.DataFrame({"town": list("abcde"), "province": list("NNNSS"), "total": [10, 20, 30, 40, 100]})


def by(table, key, name):
    return table.groupby(key, observed=True)[name].first().to_dict()


def test_a_gap_takes_the_mean_of_its_larger_area_and_is_reported():
    covariates = pd.DataFrame({"Town": list("dbaez"), "rain": [7, 3, 1, 9, 100], "coast": ["y", "n", "n", None, "y"]})
    study = study_of(people(town=list("abc")), population=TABLE, covariates=covariates)
    assert by(study.population, "town", "rain") == {"a": 1, "b": 3, "c": 2, "d": 7, "e": 9}
    assert by(study.cells, "town", "rain") == {"a": 1, "b": 3, "c": 2}
    assert "(c), with 2 records and 15.0%" in study.imputed["rain"]
    assert by(study.population, "town", "coast")["e"] == "unknown"
    assert [(e.column, e.count) for e in study.ledger.entries if e.action == "imputed"] == [("rain", 1), ("coast", 2)]


def test_a_word_among_numbers_is_a_gap():
    table = pd.DataFrame({"town": list("abcdefg"), "total": 5})
    covariates = table[["town"]].assign(rain=["1", "2", "3", "4", "5", "6", "suppressed"])
    study = study_of(people(town=list("ab")), population=table, covariates=covariates)
    assert by(study.population, "town", "rain")["g"] == 3.5
    assert "'suppressed' read as missing" in [entry.reason for entry in study.ledger.entries]


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        ([pd.DataFrame({"place": ["a"], "rain": [1]})], "shares no column"),
        ([pd.DataFrame({"town": ["z"], "rain": [1]})], "No row"),
        ([pd.DataFrame({"town": ["a", "a"], "rain": [1, 2]})], "several different rows"),
        ([pd.DataFrame({"town": ["a"], "rain": [1]})] * 2, "Several covariates files"),
    ],
)
def test_faults_are_named(covariates, message):
    with pytest.raises(InputError, match=message):
        study_of(people(town=list("ab")), population=TABLE, covariates=covariates, formula="positive ~ rain")


def test_covariates_replace_bundled_columns_and_join_by_any_spelling():
    covariates = pd.DataFrame({"State": ["Michigan", "OH"], "college": [1.0, 2.0], "region": ["Lakes", "Valley"]})
    study = study_of(people(state=["26", "39"]), covariates=covariates)
    assert by(study.population, "state", "college") == {"26": 1, "39": 2}
    assert by(study.cells, "state", "region") == {"26": "Lakes", "39": "Valley"}
    assert not study.imputed


def test_a_zip_codes_covariate_reaches_all_of_its_counties():
    covariates = pd.DataFrame({"zip": [48178, 48104], "county": [26125, 26161], "adi": [30, 10]})
    study = study_of(people(zip=["48104", "48178"]), covariates=covariates)
    assert set(study.population.query("zip == '48178'")["adi"]) == {30}
    assert "adi" not in study.imputed


def test_the_samples_columns_reach_unsampled_areas_of_the_same_state():
    sample = people(county=["26161", "26163", "39049"])
    study = study_of(sample.assign(repvote=sample["county"].str[:2].astype(int) / 100))
    assert study.population.groupby("state", observed=True)["repvote"].unique().map(list).tolist() == [[0.26], [0.39]]
    assert "repvote" not in study.imputed


def test_a_persons_own_measure_is_not_taken_for_the_areas():
    sample = people(state=["MI", "OH"], income=[1.5, 2.5, 3.5])
    study = study_of(sample, needed=["income"])
    assert "income" not in study.population
    assert set(study.cells["income"]) == {1.5, 2.5, 3.5}


def test_predictors_are_those_of_the_linked_level():
    study = study_of(people(zip=["48104"]), link="county", target="sample")
    assert set(study.cells["poverty"]) == {COUNTY.table.loc["26161", "poverty"]}


def test_the_case_studys_tables(reference):
    folder = reference / "cces2018"
    files = {"population": folder / "poststrat.csv", "covariates": folder / "state_predictors.csv"}
    study = study_of(folder / "cces2018_book_sample_5000.csv", outcome="abortion", **files)
    expected = pd.read_csv(files["covariates"]).set_index("state")
    assert (len(study.cells), len(study.population)) == (2432, 12_000)
    assert by(study.population, "state", "region") == expected["region"].to_dict()
    assert by(study.population, "state", "repvote") == pytest.approx(expected["repvote"].to_dict())
    assert study.cells["educ"].cat.categories[0] == "No HS"


def test_a_file_that_overrules_the_samples_column_says_so():
    sample = people(town=list("ab")).assign(rain=[1.5, 1.5, 2.5, 2.5])
    study = study_of(sample, population=TABLE, covariates=TABLE[["town"]].assign(rain=[1.5, 7, 7, 7, 7]))
    assert by(study.cells, "town", "rain") == {"a": 1.5, "b": 7}
    assert warned(study, "differs in 2 records")
