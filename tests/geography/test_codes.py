import pandas as pd
import pytest

from mrp_core.geography.codes import county_codes, state_codes, zip_codes
from mrp_core.geography.levels import COUNTY, ZIP
from mrp_core.geography.matching import find_us_level
from mrp_core.labels import match_spellings


def read(reader, *values):
    result = reader(*(pd.Series([value], index=[7], dtype="str") for value in values))
    return None if pd.isna(result[7]) else result[7]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        *((text, "48104") for text in ("48104", " 48104-1234", "481041234", "48104.0", "48104 1234", "ZCTA5 48104")),
        *((text, "02139") for text in ("2139", "2139.0", "2139-4307", "21394307", "'02139")),
        ("501", "00501"),
        *((text, None) for text in ("48", "481045", "K1A 0B1", "99999", "00000", "48104.5", "", None)),
    ],
)
def test_zip_codes(text, code):
    assert read(zip_codes, text) == code


@pytest.mark.parametrize(
    ("text", "code"),
    [
        *((text, "01") for text in ("AL", "al", "ALABAMA", "1", "01", "1.0", "US-AL", "0400000US01")),
        *((text, "11") for text in ("D.C.", "Washington, D.C.", "District of Columbia")),
        ("Washington", "53"),
        *((text, None) for text in ("3", "0", "Ontario", None)),
    ],
)
def test_state_codes(text, code):
    assert read(state_codes, text) == code


@pytest.mark.parametrize(
    ("text", "state", "code"),
    [
        ("1001", None, "01001"),
        ("161", "MI", "26161"),
        ("161", None, None),
        ("Washtenaw County, Michigan", None, "26161"),
        ("Washington", None, None),
        ("Washington Co.", "OR", "41067"),
        ("Saint Clair", "MI", "26147"),
        ("Dona Ana", "NM", "35013"),
        ("De Kalb County", "GA", "13089"),
        ("Baltimore", "MD", None),
        ("Baltimore City", "MD", "24510"),
        ("Baltimore County", "MD", "24005"),
        ("James City", "VA", "51095"),
        ("Shannon", "SD", "46102"),
        ("46113", None, "46102"),
        ("09001", None, "09001"),
        ("Fairfield County, CT", None, "09001"),
        ("99999", None, None),
        (None, "MI", None),
    ],
)
def test_county_codes(text, state, code):
    assert read(county_codes, text, state) == code


def test_every_county_is_found_by_its_full_name():
    counties = COUNTY.table
    found = county_codes(counties["name"], counties.index.str[:2].to_series(index=counties.index))
    assert found.tolist() == counties.index.tolist()


def test_categorical_columns_are_read_too():
    states = pd.Series(["MI", "OH", None], dtype="category")
    assert county_codes(pd.Series(["Wayne"] * 3, dtype="category"), states).tolist()[:2] == ["26163", "39169"]


def test_main_counties_agree_with_shinymrp(reference):
    theirs = pd.read_csv(reference / "shinymrp" / "zip_county_state.csv.gz", dtype="str")
    theirs = theirs[theirs["state"] != "CT"]
    assert (ZIP.parent_codes(theirs["zip"]) == theirs["fips"]).mean() > 0.99


@pytest.mark.parametrize(
    ("column", "labels", "level"),
    [
        ("Abbre", ["AL", "AK", "AZ", "CA", "CO"], "state"),
        ("state", ["Ohio"], "state"),
        ("fips", ["1", "2", "4"], "state"),
        ("fips", ["1001", "26161"], "county"),
        ("county", ["Washtenaw", "Wayne", "Oakland", "Macomb", "Kent", "Ingham"], "county"),
        ("zipcode", ["48104", "2139"], "zip"),
        ("node", [str(number) for number in range(1, 50)], None),
        ("group", ["1", "2"], None),
        ("state_aid", ["1", "2"], None),
        ("state", [str(number) for number in range(1, 17)], None),
        ("state", ["WA", "NSW", "VIC", "QLD"], None),
        ("country", ["Georgia"], None),
        ("county", ["Kent", "Essex", "Suffolk", "Norfolk"], None),
        ("plz", ["10115", "10117", "10119"], None),
        ("postcode", ["75001", "75002", "75006"], None),
        ("zip", [str(code) for code in range(80331, 80400)], None),
        ("birth_state", ["AL", "AK", "AZ", "CA", "CO"], None),
    ],
)
def test_labels_are_us_areas_only_on_evidence(column, labels, level):
    found = find_us_level(column, labels)
    assert (found.level.name if found else None) == level


def test_labels_match_whatever_their_spelling_unless_two_could():
    assert match_spellings(["1.0", " north  EAST", "a", "A "], ["01", "North East", "a", "A"]) == {
        "1.0": "01",
        " north  EAST": "North East",
        "a": "a",
    }
