import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrp_core.errors import InputError
from mrp_core.read import is_numeric, read_table, to_numbers


def column(*texts):
    return pd.Series(texts, dtype="str", name="n")


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("1.234", 1.234), ("1,234.5", 1234.5), ("1.234,5", 1234.5), ("0,123", 0.123), ("1 234 567", 1234567),
        ("1'234.5", 1234.5), ("12,34,567", 1234567), ("−2", -2), ("(4.5)", -4.5), ("4.5-", -4.5), ("-$1200", -1200),
        ("12,5 €", 12.5), ("12.5%", 0.125), ("1e-3", 0.001), ("1,5E+02", 150), (".5", 0.5),
    ],
)  # fmt: skip
def test_spellings(text, number):
    assert to_numbers(column(text)).tolist() == [number]


def test_markers_are_missing():
    assert to_numbers(column("1", "NA", "n/a", ".", None)).isna().tolist() == [False, True, True, True, True]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (("1", "about 5"), "'about 5' in the column 'n' is not a number"),
        (("inf",), "not a number"),
        (("1e999",), "not a number"),
        (("1,234",), "`decimal`"),
        (("1.5", "2,5"), "same decimal mark"),
    ],
)
def test_what_is_unclear_is_named(texts, message):
    with pytest.raises(InputError, match=message):
        to_numbers(column(*texts))


def test_the_option_is_not_applied_twice():
    table = read_table(pd.DataFrame({"n": ["1,234"]}), decimal=",")
    assert to_numbers(table["n"], decimal=",").tolist() == [1.234]


def test_is_numeric():
    assert is_numeric(column("1", "NA", "2,5"))
    assert not is_numeric(column("1", "two"))
    assert not is_numeric(column("NA", None))


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_floats_survive_the_trip_through_text(numbers):
    assert to_numbers(read_table(pd.DataFrame({"x": numbers}))["x"]).tolist() == numbers
