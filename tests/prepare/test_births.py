import pytest

from mrp_core.errors import InputError

TESTED = ["2021-03-15"] * 4


def test_the_age_is_in_completed_years_on_the_records_date(prepare, people, lines):
    sample = prepare({"Patient DOB": ["3/15/2003", "3/16/2003", "12/31/1955", "1/2/1946"], "date": TESTED})
    assert people(sample, "age") == {"0-17": 1, "18-34": 1, "65-74": 1, "75+": 1}
    assert lines(sample, "recoded")["date of birth read as the age on the record's date"] == 4
    assert "Patient DOB" not in sample.cells


def test_a_missing_date_of_birth_is_a_missing_age(prepare, people):
    sample = prepare({"dob": ["1980-01-01", "1900-01-01", None, "1981-01-01"], "date": TESTED})
    assert people(sample, "age") == {"35-64": 4}
    assert [entry.count for entry in sample.ledger.entries if entry.action == "imputed"] == [2]


def test_a_column_of_ages_comes_first(prepare, people):
    assert people(prepare({"dob": ["1980-01-01"] * 4, "age": [5] * 4, "date": TESTED}), "age") == {"0-17": 4}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"dob": ["3/15/55"] * 4, "date": TESTED}, "no century"),
        ({"dob": ["15-Mar-55"] * 4, "date": TESTED}, "no century"),
        ({"dob": ["3/4/1955"] * 4, "date": TESTED}, "order of day and month"),
        ({"dob": ["3/15/1955"] * 4}, "no date"),
    ],
)
def test_an_age_is_never_guessed_and_no_date_of_birth_is_quoted(prepare, data, cause):
    sample = prepare(data)
    assert "age" not in sample.cells
    [warning] = sample.ledger.warnings
    assert cause in warning and "55" not in warning
    with pytest.raises(InputError, match=cause):
        prepare(data, columns={"age": "dob"})
