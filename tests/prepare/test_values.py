import math

import pandas as pd
import pytest

from mrp_core.errors import InputError
from mrp_core.ledger import Ledger
from mrp_core.prepare.columns.roles import detect_roles
from mrp_core.prepare.values.ages import read_age
from mrp_core.prepare.values.vocabulary import read_binary, read_education, read_race, read_sex
from mrp_core.prepare.values.words import apply_recodes


def cases(meanings):
    return [(text, meaning) for meaning, texts in meanings.items() for text in texts.split("|")]


@pytest.mark.parametrize(
    ("text", "meaning"),
    cases(
        {
            "1": "1|1.0|Yes|TRUE|Detected|POS|Reactive|SARS-CoV-2 RNA detected|Positive (Detected)|1 - Yes|oui",
            "0": "0|No|Not Detected|NOT_DETECTED|Undetected|Non-reactive|None detected|Negative for COVID-19",
            "no result": "Pending|Invalid|Inconclusive|Test not performed|No result|Positive - invalid",
            "": "Unknown|Don't know|N/A|Refused|Don't know/Refused",
            None: "2|Not positive|Non-negative|False negative|Presumptive positive|ND|Support|No opinion|-1",
        }
    ),
)
def test_outcomes(text, meaning):
    assert read_binary(text) == meaning


@pytest.mark.parametrize(
    ("text", "meaning"),
    cases(
        {
            "female": "F|FEMALE|Woman|Féminin|2. Female",
            "male": "m|Male|Man|Männlich",
            "": "U|Unknown|Non-binary|Prefer not to say|X",
            None: "1|2|Malé town|Female to male",
        }
    ),
)
def test_sexes(text, meaning):
    assert read_sex(text) == meaning


@pytest.mark.parametrize(
    ("text", "groups"),
    cases(
        {
            "white": "White or Caucasian|White, non-Hispanic|NH White|White alone, not Hispanic or Latino",
            "black": "Black or African American|African-American|Non-Hispanic Black",
            "hispanic": "Hispanic or Latino|Hispanic, any race",
            "hispanic white": "White Hispanic",
            "black white": "White; Black",
            "native": "American Indian or Alaska Native|AIAN",
            "pacific": "Native Hawaiian or Other Pacific Islander",
            "multiple": "Two or more races|2 or more races|Multiracial",
            "": "Patient Refused|Unknown|Declined to answer",
            None: "1|Non-white|Not Hispanic|Blackfoot|Indian",
        }
    ),
)
def test_races(text, groups):
    assert read_race(text) == (None if groups is None else set(groups.split()))


@pytest.mark.parametrize(
    ("text", "levels"),
    cases(
        {
            "no hs": "No HS|Less than high school|Some high school|<HS|Did not finish HS|12th grade, no diploma",
            "hs": "HS grad|High school graduate|GED|High school diploma or equivalent|highschool",
            "some college": "Some college, no degree|Associate's degree|2-year|somecollege",
            "4-year college": "4-Year College|Bachelor's degree|College graduate|4-year",
            "post-grad": "Post-grad|Master's degree|PhD|Graduate or professional degree|Postgraduate",
            "no hs,hs": "High school or less",
            "4-year college,post-grad": "Bachelor's degree or higher|BA+",
            "no hs,hs,some college": "No college degree",
            None: "3|College|Some graduate school",
        }
    ),
)
def test_education(text, levels):
    assert read_education(text) == (levels and set(levels.split(",")))


@pytest.mark.parametrize(
    ("text", "span"),
    cases(
        {
            (34, 34): "34|34.9|34 years|34y|3.4E+01",
            (0, 0): "<1|6 months|10 days",
            (1, 1): "18 months",
            (18, 29): "18-29|18 – 29|18 to 29 years|[18,30)|(17,29]|Age 18-29",
            (90, math.inf): "90+|>89|>=90|90 years and over|90 or older",
            (0, 17): "Under 18|<18|17 and under",
            None: "Oct-14|adult|29-18",
        }
    ),
)
def test_ages(text, span):
    assert read_age(text) == span


def test_recodings_happen_at_once_and_match_as_text():
    table, ledger = pd.DataFrame({"Q1": ["1.0", "2", "9", None, "Maybe"]}, dtype="str"), Ledger()
    changes = {"1": "2", "2": "1", "9": "", "": "0", "maybe": "0", "7": "0"}
    recoded = apply_recodes(table, {"sex": changes}, ledger, roles={"sex": "Q1"})
    assert recoded["Q1"].fillna("-").tolist() == ["2", "1", "-", "0", "0"]
    assert [entry.count for entry in ledger.entries] == [1] * 5
    assert "no value '7'" in ledger.warnings[0]
    assert table["Q1"].iloc[0] == "1.0"
    with pytest.raises(InputError, match="no column 'Q2'"):
        apply_recodes(table, {"Q2": changes}, ledger)


@pytest.mark.parametrize(
    ("name", "value", "role"),
    [
        ("Age at Admission", "34", "age"), ("PatientZIPCode", "48104", "zip"), ("MRN", "7", "id"),
        ("Sex assigned at birth", "F", "sex"), ("Ethnicity", "Not Hispanic", "hispanic"),
        ("Ethnicity", "Black", "race"),
        ("Collection Date", "2021-01-18", "date"), ("week", "2021-01-18", "date"), ("week", "3", "time"),
        ("COUNTY_FIPS", "26161", "county"), ("SARS-CoV-2 Result", "Detected", "positive"), ("educ", "3", "edu"),
        ("Language", "34", None), ("Percentage", "34", None), ("mother_age", "34", None), ("age_months", "34", None),
        ("Facility ZIP", "48104", None), ("Date of Birth", "1980-01-18", None), ("Specimen ID", "7", None),
        ("household_id", "7", None), ("weight", "1.5", None), ("time", "08:15", None), ("Statement", "MI", None),
        ("Sexual orientation", "Other", None), ("pct_hispanic", "1", None),
    ],
)  # fmt: skip
def test_roles_go_by_whole_words(name, value, role):
    assert detect_roles(pd.DataFrame({name: [value]}, dtype="str")) == ({role: name} if role else {})


def test_the_user_settles_roles():
    table = pd.DataFrame({"sex": ["f"], "Q3": ["m"], "age": ["4"]}, dtype="str")
    assert detect_roles(table, columns={"sex": "q3", "age": ""}) == {"sex": "Q3"}
    with pytest.raises(InputError, match="several roles"):
        detect_roles(table, columns={"sex": "Q3", "race": "Q3"})
