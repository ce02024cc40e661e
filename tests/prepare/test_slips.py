"""Slips that would otherwise pass in silence."""

import numpy as np
import pandas as pd
import pytest

import mrp_core as mrp
from mrp_core import figures
from mrp_core.results import describe

AREAS = ["Ashby", "Brook", "Cole", "Dene"]
PEOPLE = pd.DataFrame(
    [(area, sex, 100) for area in AREAS for sex in ("female", "male")], columns=["district", "sex", "total"]
)


@pytest.fixture
def sample():
    rng = np.random.default_rng(1)
    columns = {"district": AREAS, "sex": ["female", "male"], "outcome": ["yes", "no"]}
    return pd.DataFrame({name: rng.choice(values, 200) for name, values in columns.items()})


def study(data, **options):
    return mrp.build_study(mrp.MRPSpec(data=data, formula="outcome ~ 1", **{"population": PEOPLE} | options))


def test_areas_under_different_headings_are_paired_by_their_labels(sample):
    cells = study(sample.rename(columns={"district": "home"})).cells
    assert cells.groupby("district")["total"].sum().to_dict() == sample["district"].value_counts().to_dict()


def test_areas_that_cannot_be_paired_are_warned_of(sample):
    other = sample.assign(ward=sample["district"].str[0]).drop(columns="district")
    assert any("'ward'" in text and "'district'" in text for text in study(other).ledger.warnings)


def test_a_date_is_recoded_whatever_its_time(sample):
    dates = np.resize(["2021-01-05 10:00", "2021-01-12 11:00", "1900-01-01 08:30"], 200)
    cells = study(sample.assign(date=dates), recode={"date": {"1900-01-01": "2021-01-06"}}).cells
    assert cells.groupby("time")["total"].sum().tolist() == [133, 67]


def test_an_age_code_left_unrecoded_is_not_read_as_years(sample):
    coded = sample.drop(columns="district").assign(age=np.resize(["1", "2", "9"], 200), state="MI")
    with pytest.raises(mrp.InputError, match="'9'"):
        study(coded, population=None, recode={"age": {"1": "18-34", "2": "35-64"}})


def test_a_narrowed_target_is_compared_with_its_own_part_of_the_sample(sample):
    narrowed = study(sample, restrict={"district": ["Ashby"]})
    shares = describe.composition(narrowed, "sex").set_index("sex")["sample_share"]
    inside = sample.loc[sample["district"] == "Ashby", "sex"]
    assert shares.to_dict() == pytest.approx(inside.value_counts(normalize=True).to_dict())
    assert describe.composition(narrowed, "sex", len(inside))["sample_share"].isna().all()


@pytest.mark.slow
def test_cross_validating_a_quick_look_is_approximate_and_not_a_failure(sample):
    fit = mrp.fit(sample, "outcome ~ (1 | district)", population=PEOPLE, quick=True)
    assert "Approximate fit" in figures.holdout(mrp.cross_validate(fit, folds=2)).figure.layout.title.text
