"""Rows put into groups, against pandas."""

import numpy as np
import pandas as pd
import pytest

from mrp_core.models.effects import group_rows, sums_for


@pytest.fixture(params=[0, 1, 12, 3000])
def frame(request):
    rng, count = np.random.default_rng(0), request.param
    levels = [f"z{k}" for k in range(127, 0, -1)]  # the most that one byte can number, in no alphabetical order
    return pd.DataFrame(
        {
            "zip": pd.Categorical.from_codes(rng.integers(-1, 127, count), levels),
            "time": rng.integers(1, 400, count),
            "text": pd.array(rng.choice(np.array(["b", "a", None], object), count), "str"),
        }
    )


@pytest.mark.parametrize("columns", [["zip"], ["text"], ["text", "zip"], ["zip", "time", "text"]])
def test_groups_are_numbered_as_pandas_numbers_them(frame, columns):
    member, groups = group_rows(frame, columns)
    assert list(member) == list(frame.groupby(columns, observed=True, dropna=False).ngroup())
    pd.testing.assert_frame_equal(groups.iloc[member].reset_index(drop=True), frame[columns])


def test_sums_are_matched_by_label_and_are_zero_for_a_key_without_rows():
    cells = pd.DataFrame({"zip": pd.Categorical(["b", "a", "b", "c"], ["c", "b", "a"]), "time": [1, 1, 1, 2]})
    keys = pd.DataFrame({"zip": ["c", "b", "d", "c"], "time": [1, 1, 1, 2]})
    values = np.array([[1.0], [2], [4], [8]])
    assert sums_for(keys, cells, values).ravel().tolist() == [0, 5, 0, 8]
    assert sums_for(pd.DataFrame(index=range(1)), cells, values).tolist() == [[15]]
