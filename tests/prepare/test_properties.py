import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from mrp_core.prepare import prepare_sample
from mrp_core.read import read_table
from mrp_core.spec import InputOptions

CHOICES = {
    "id": ["a", "b", "c", "d", "e", None],
    "sex": ["F", "male", "Unknown", None],
    "race": ["White", "Black", "Asian", "Declined"],
    "age": ["3", "34", "35", "90+", "999", None],
    "zip": ["48104", "48104-2201", "2139", "abroad", None],
    "date": ["2021-01-18", "2021-01-18 09:00", "2021-01-24", "2021-03-01", None],
    "w": ["1", "0.3", "2.7", "0", None],
    "result": ["Detected", "Not detected", "Pending", None],
}
# Two complete records keep the outcome from being constant.
ANCHORS = [
    ("y", "F", "White", "40", "48197", "2021-01-19", "1", "Detected"),
    ("z", "M", "Black", "70", "48105", "2021-02-02", "2", "Not detected"),
]
rows = st.lists(st.tuples(*map(st.sampled_from, CHOICES.values())), max_size=30).map(lambda drawn: [*ANCHORS, *drawn])
options = st.builds(
    InputOptions, period=st.sampled_from([None, "day", "month", "year"]), columns=st.sampled_from([{}, {"weight": "w"}])
)


def table(records):
    return pd.DataFrame(records, columns=list(CHOICES), dtype="str")


@given(rows, options)
def test_rows_in_are_rows_kept_plus_rows_dropped(records, options):
    sample = prepare_sample(table(records), options)
    dropped = sum(entry.count for entry in sample.ledger.entries if entry.action == "dropped")
    assert sample.rows == len(records) == sample.cells["total"].sum() + dropped


@given(rows, options, st.randoms(use_true_random=False))
def test_the_order_of_rows_and_columns_changes_nothing(records, options, random):
    shuffled = table(random.sample(records, len(records)))[random.sample(list(CHOICES), len(CHOICES))]
    first, second = prepare_sample(table(records), options), prepare_sample(shuffled, options)
    pd.testing.assert_frame_equal(first.cells, second.cells, check_exact=True)
    pd.testing.assert_frame_equal(first.readings, second.readings)
    assert first.ledger == second.ledger


@given(rows, st.permutations(["0-34", "35-64", "65+"]), st.permutations(["White", "Black", "Other"]))
def test_the_order_of_the_populations_levels_changes_nothing(records, ages, races):
    first, second = (
        prepare_sample(table(records), InputOptions(), population=pd.DataFrame({"age": a, "race": r}, dtype="str"))
        for a, r in ((ages, races), (sorted(ages), sorted(races)))
    )
    pd.testing.assert_frame_equal(first.cells, second.cells)


@given(rows, options)
def test_preparing_prepared_cells_changes_nothing(records, options):
    first = prepare_sample(table(records), options)
    second = prepare_sample(read_table(first.cells), InputOptions())
    pd.testing.assert_frame_equal(first.cells, second.cells, rtol=1e-12)
    pd.testing.assert_frame_equal(first.periods, second.periods)
    assert [entry for entry in second.ledger.entries if entry.action != "noted"] == []
