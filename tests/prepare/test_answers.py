"""Reading an outcome with several answers, or a count of events."""

import numpy as np
import pandas as pd
import pytest

import mrp_core as mrp
from mrp_core.errors import InputError
from mrp_core.fitting.mrp_study import prepared_sample
from mrp_core.prepare.values.scales import scale_order

AGREE = ["Strongly disagree", "Disagree", "Neither agree nor disagree", "Agree", "Strongly agree"]
SCALES = [
    AGREE,
    ["Strongly disapprove", "Somewhat disapprove", "Somewhat approve", "Strongly approve"],
    ["Oppose strongly", "Tend to oppose", "Tend to support", "Support strongly"],
    ["Very dissatisfied", "Dissatisfied", "Neutral", "Satisfied", "Very satisfied"],
    ["Poor", "Fair", "Good", "Very good", "Excellent"],
    ["Very bad", "Bad", "Fair", "Good", "Very good"],
    ["Never", "Rarely", "Sometimes", "Often", "Always"],
    ["Not at all worried", "Not too worried", "Somewhat worried", "Very worried"],
    ["Hardly at all", "Only now and then", "Some of the time", "Most of the time"],
    ["Very liberal", "Liberal", "Moderate", "Conservative", "Very conservative"],
    ["Strong Democrat", "Not Very Strong Democrat", "Lean Democrat", "Independent", "Lean Republican"],
    ["1 Excellent", "2 Good", "3 Poor"],
    ["-1", "0", "2", "10"],
]


def sample_of(answers, **options):
    table = pd.DataFrame({"sex": np.resize(["female", "male"], len(answers)), "q": answers})
    return prepared_sample(table, "q", **options)


def totals(sample):
    return {name.rpartition(":")[2]: values.sum() for name, values in sample.cells.filter(regex="^q:").items()}


def reasons(sample, action):
    return {entry.reason: entry.count for entry in sample.ledger.entries if entry.action == action}


@pytest.fixture(scope="module")
def poll():
    rng = np.random.default_rng(0)
    columns = {"sex": ["female", "male", None], "state": ["MI", "OH"], "q": AGREE[1:4], "visits": [0, 0, 1, 2, 6]}
    table = pd.DataFrame({name: rng.choice(values, 300) for name, values in columns.items()})
    return table.assign(w=rng.lognormal(size=300), years=rng.uniform(0.5, 2, 300).round(2))


@pytest.mark.parametrize("scale", SCALES, ids=lambda scale: scale[0])
def test_the_order_of_a_common_scale_is_found(scale):
    assert scale_order(sorted(scale, reverse=True)) == scale


@pytest.mark.parametrize("answers", [["Red", "Green", "Blue"], ["Agree", "Disagree", "Blue"], ["1 a", "1 b", "2 c"]])
def test_an_order_is_never_guessed(answers):
    with pytest.raises(InputError, match=r"cannot be told.*`order`"):
        sample_of(answers, family="ordinal")


def test_three_answers_are_categorical_with_the_commonest_first_and_no_opinion_kept():
    sample = sample_of(["Red"] * 3 + ["blue"] + ["Blue"] * 4 + ["Don't know"] * 2 + ["", "NA", "Not asked", "None"])
    assert sample.family.name == "categorical"
    assert list(totals(sample).items()) == [("Blue", 5), ("Red", 3), ("Don't know", 2), ("None", 1)]
    assert reasons(sample, "dropped") == {"missing outcome": 3}
    assert reasons(sample, "noted") == {"'Don't know' kept as an answer of its own": 2}
    assert any("'None' (1 record)" in warning and "Combine it" in warning for warning in sample.ledger.warnings)


def test_yes_and_no_stay_binomial_beside_no_opinion_and_slips():
    assert sample_of(["yes", "no", "Don't know"]).family.name == "binomial"
    assert sample_of(["yes", "no", "maybe"]).family.name == "categorical"
    for untidy in (["yes", "no"] * 50 + ["yse"], ["Y", "yes", "no", "maybe"]):
        with pytest.raises(InputError, match=r"cannot be read as.*family='categorical'"):
            sample_of(untidy)


def test_a_scale_leaves_out_no_opinion_unless_the_order_places_it():
    answers = [*AGREE, "Not sure", "Not sure", "Refused"]
    sample = sample_of(answers, family="ordinal")
    assert sample.family.categories == tuple(AGREE)
    assert reasons(sample, "dropped") == {"not on the scale: 'Not sure'": 2, "not on the scale: 'Refused'": 1}
    assert totals(sample_of(["lo", "hi", "HI", "Not sure"], order="hi,not sure,lo")) == {
        "hi": 2,
        "not sure": 1,
        "lo": 1,
    }


@pytest.mark.parametrize(
    ("answers", "options", "message"),
    [
        (["a", "b", "c"], {"order": "a,b"}, "no place for 'c'"),
        (["low", "high"], {"order": "low,hihg"}, "names 'hihg'"),
        (["a", "b"], {"order": "a,b,a"}, "twice"),
        (["a", "b"], {"order": "a,b", "family": "categorical"}, "is for an outcome that is ordinal"),
        ([1, 2, 3, 4, 5, 9], {"family": "ordinal"}, "runs from 1 to 5, and also holds 9"),
        (
            [f"party {chr(65 + k // 8)}{chr(65 + k % 8)}" for k in range(31)] * 2 + ["tiny"],
            {},
            r"32 different.*are 'tiny' \(1\)",
        ),
        (["a", "a"], {"family": "categorical"}, "is constant"),
        ([0, 1.5], {"family": "poisson"}, "should count events, but it holds 1.5"),
        ([0, 0], {"family": "poisson"}, "is constant"),
    ],
)
def test_what_cannot_be_read_is_refused(answers, options, message):
    with pytest.raises(InputError, match=message):
        sample_of(answers, **options)


def test_tied_answers_are_ordered_by_their_data_whatever_their_labels(poll):
    tied = poll.groupby("q").head(60)
    renamed = tied.assign(q=tied["q"].map(dict(zip(AGREE[1:4], "zxy", strict=True)))).sample(frac=1, random_state=0)
    first, second = (prepared_sample(table, "q").cells.to_numpy() for table in (tied, renamed))
    assert (first == second).all()


def test_records_tallies_and_columns_of_counts_give_the_same_cells(poll):
    records = poll.dropna()[["sex", "state", "q"]]
    tallies = records.value_counts().rename("n").reset_index()
    wide = tallies.pivot_table(index=["sex", "state"], columns="q", values="n", aggfunc="sum")
    expected = prepared_sample(records, "q").cells
    pd.testing.assert_frame_equal(prepared_sample(tallies, "q").cells, expected)
    pd.testing.assert_frame_equal(prepared_sample(wide.add_prefix("q_").reset_index(), "q").cells, expected)
    pd.testing.assert_frame_equal(prepared_sample(wide.reset_index(), "q", answers=list(wide)).cells, expected)
    assert prepared_sample(wide.reset_index(), "q", order=AGREE[3:0:-1]).family.categories == tuple(AGREE[3:0:-1])
    with pytest.raises(InputError, match="add up to more than 'total'"):
        prepared_sample(wide.reset_index().assign(total=5), "q", answers=list(wide))


@pytest.mark.parametrize(
    ("outcome", "options", "again"),
    [
        ("q", {}, {}),
        ("q", {"columns": {"weight": "w"}}, {}),
        ("q", {"order": [AGREE[2], AGREE[1], AGREE[3]]}, {}),
        ("visits", {"exposure": "years"}, {"family": "poisson"}),
    ],
)
def test_prepared_cells_are_read_back_as_they_were(poll, outcome, options, again):
    first = prepared_sample(poll, outcome, **options)
    second = prepared_sample(first.cells, None if outcome == "q" else outcome, **again)
    assert second.family == first.family
    pd.testing.assert_frame_equal(second.cells, first.cells)


def test_weighted_answers_sum_to_the_kish_size_and_gaps_are_imputed(poll):
    with pytest.warns(UserWarning, match="was imputed"):
        cells = mrp.cells(poll, outcome="q", columns={"weight": "w"})[0]
    kish, shares = poll["w"].sum() ** 2 / (poll["w"] ** 2).sum(), poll.groupby("q")["w"].sum() / poll["w"].sum()
    assert cells["total"].sum() == 300
    assert [cells[f"weighted_q:{answer}"].sum() for answer in shares.index] == pytest.approx(list(kish * shares))


def test_events_keep_their_exposure_and_a_count_read_as_a_measurement_says_so(poll):
    sample = prepared_sample(poll.assign(years=poll["years"].mask(poll.index < 4)), "visits", exposure="years")
    assert reasons(sample, "dropped") == {"exposure missing or zero": 4}
    assert sample.cells[["visits", "exposure"]].sum().tolist() == pytest.approx(
        poll[4:][["visits", "years"]].sum().tolist()
    )
    assert any("Poisson family" in warning for warning in prepared_sample(poll, "visits").ledger.warnings)
    with pytest.raises(InputError, match="zero beside some events"):
        prepared_sample(poll.assign(years=0), "visits", exposure="years")
