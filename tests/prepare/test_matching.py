import pytest

from mrp_core.errors import InputError


def population(name, levels):
    return {name: levels, "N": range(1, len(levels) + 1)}


@pytest.mark.parametrize(
    ("ours", "values", "theirs", "levels", "expected"),
    [
        ("sex", ["1.0", "2"], "sex", [1, 2], ["1", "2"]),
        ("age", [1, 2], "age", [1, 2, 3], ["1", "2"]),
        ("x", ["a", "b"], "x", ["a", "b"], ["a", "b"]),
        ("time", ["full", "part"], "time", ["full", "part"], ["full", "part"]),
        ("state", ["WA", "nsw"], "state", ["NSW", "WA"], ["WA", "NSW"]),
        ("country", ["NA", "DK"], "country", ["DK", "NA"], ["NA", "DK"]),
        ("race", ["Unknown", "White"], "race", ["White", "Unknown"], ["Unknown", "White"]),
        ("Region", ["cote d’azur", "LIÈGE"], "region", ["Côte d'Azur", "Liège"], ["Côte d'Azur", "Liège"]),
        ("area", ["1.1", "1.10"], "area", ["1.10", "1.1"], ["1.1", "1.10"]),
        ("Gender", ["F", "M"], "sex", ["Male", "Female"], ["Female", "Male"]),
        ("sex", ["F", "M"], "male", [-0.5, 0.5], ["-0.5", "0.5"]),
        ("age", [24, "90+"], "age_group", ["Under 25", "25 to 64", "65 and over"], ["Under 25", "65 and over"]),
        ("ikä", [24, 25], "ikä", ["15-24", "25-34"], ["15-24", "25-34"]),
        ("age", [16, 30], "age", ["18-29", "30+"], ["16", "30+"]),
        ("race", ["Asian", "Caucasian"], "eth", ["White", "Black", "Other"], ["Other", "White"]),
        ("race", ["Chinese", "White Hispanic"], "race", ["White", "Asian", "Hispanic", "Other"], ["Asian", "Hispanic"]),
        ("race", ["Samoan", "White"], "race", ["White", "Māori", "Other"], ["Samoan", "White"]),
        ("education", ["PhD", "GED"], "educ", ["HS or less", "Some college", "BA+"], ["BA+", "HS or less"]),
        ("state", ["Michigan", "6"], "state", ["MI", "CA"], ["MI", "CA"]),
        ("ZIP Code", ["02139-1234", "48197-0001"], "zip", [2139, 48104], ["2139", "48197"]),
        ("zip", [48104, 2139], "county", [26161, 25017], ["26161", "25017"]),
        ("insured", ["yes", "no"], "insured", [0, 1], ["1", "0"]),
    ],
)  # fmt: skip
def test_the_populations_name_and_labels_win(prepare, ours, values, theirs, levels, expected):
    cells = prepare({ours: values}, population(theirs, levels)).cells
    assert cells.sort_values("positive", ascending=False)[theirs].tolist() == expected


def test_roles_stay_as_other_names(prepare):
    sample = prepare(
        {"Schooling": ["Post-grad", "No HS"]},
        population("educ", ["Post-grad", "HS", "No HS"]),
        columns={"edu": "Schooling"},
    )
    assert sample.aliases["edu"] == sample.aliases["Schooling"] == "educ"
    assert list(sample.cells["educ"].cat.categories) == ["No HS", "Post-grad"]


def test_codes_are_not_guessed_at(prepare):
    with pytest.raises(InputError, match="`recode="):
        prepare({"sex": [1, 2]}, population("sex", ["Female", "Male"]))


def test_a_role_that_the_population_lacks_is_not_questioned(prepare, people):
    sample = prepare({"sex": [1, 2], "area": ["a", "b"]}, population("area", ["a", "b"]))
    assert people(sample, "sex") == {"1": 1, "2": 1}


def test_counts_and_predictors_are_not_shared_factors(prepare):
    table = {"area": ["a", "b"], "income": [0.5, 1.5], "total": [2, 1], "Unnamed: 0": [1, 2]}
    sample = prepare({**table, "positive": [1, 0]}, table)
    assert (sample.factors, sample.predictors) == (("area",), ("income",))


def test_a_missing_group_is_imputed_and_a_missing_area_is_not(prepare, lines):
    levels = {"district": ["a", "b"], "tenure": ["own", "rent"]}
    sample = prepare(
        {"district": ["a", "b", "b", None], "tenure": ["own", "rent", "Refused", "own"]}, {**levels, "n": [1, 2]}
    )
    assert lines(sample, "dropped") == {"missing district": 1}
    assert list(lines(sample, "imputed").values()) == [1]


def test_origin_changes_a_race_that_the_population_shares_only_when_asked(prepare, people):
    columns, table = {"race": ["White", "White"], "hispanic": ["yes", "no"]}, population("race", ["White", "Hispanic"])
    untouched = prepare(columns, table)
    assert people(untouched, "race") == {"White": 2}
    assert "as the column of Hispanic origin" in untouched.ledger.warnings[0]
    assert people(prepare(columns, table, columns={"hispanic": "hispanic"}), "race") == {"Hispanic": 1, "White": 1}
