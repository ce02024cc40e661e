"""Numbers that are not what they seem: codes for missing values, withheld values and bounds."""

import re

import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.labels import label_key, listing, natural_order, number_label
from mrp_core.ledger import Ledger
from mrp_core.read.numbers import distinct_texts, marked_numbers, to_numbers
from mrp_core.read.reading import reading_of

_CODE = re.compile(r"(?:-[1789]|-([1-9])\1{2,}|-?(?:7{2,}|8{2,}|9+[678]|9+)|[78])(?:\.9+)?")


def read_numbers(values: pd.Series, ledger: Ledger, table: str = "sample", *, are_counts: bool = False) -> pd.Series:
    """Floats, with a line in the ledger for each value that is not taken at its face."""
    return to_numbers(without_codes(values, ledger, table, are_counts=are_counts))


def without_codes(values: pd.Series, ledger: Ledger, table: str = "sample", *, are_counts: bool = False) -> pd.Series:
    """A column of numbers as text, with codes for missing values blank and bounds as numbers.

    A value that may or may not be a code is asked about. Counts are spared that, since any count is possible, and a
    count that is only known to be small (`<5`) is missing.
    """
    name, marked = str(values.name), marked_numbers(distinct_texts(values))
    marked |= {text: "" for text in marked if are_counts and text.startswith(("<", "≤"))}
    for text, count in values[values.isin(list(marked))].value_counts().sort_index().head(20).items():
        ledger.add("recoded", name, f"'{text}' read as {marked[text] or 'missing'}", count, table)
    plain = values.mask(values.isin(list(marked)), values.map(marked).astype("str").replace("", None))
    numbers, confirmed = to_numbers(plain), reading_of(values).confirmed.get(name, frozenset())
    certain, doubtful = _find_codes(numbers.value_counts(), confirmed)
    if doubtful and not are_counts:
        raise _doubtful_codes_error(name, doubtful, numbers[~numbers.isin([*certain, *doubtful])], table)
    for code in certain:
        ledger.add("recoded", name, f"{number_label(code)} read as missing", (numbers == code).sum(), table)
    return plain.mask(numbers.isin(certain))


def _find_codes(counts: pd.Series, confirmed: frozenset[str]) -> tuple[list[float], list[float]]:
    """The values that are surely codes, and those that may be: the usual ones, where they stand apart from the rest."""
    whole = counts.index[(counts.index * 100).round(6) % 1 == 0]
    usual = [x for x in whole if _CODE.fullmatch(number_label(x)) and label_key(number_label(x)) not in confirmed]
    rest = counts.index.difference(usual)
    if len(rest) < 2:
        return [code for code in usual if code <= -999 or code >= 9_999_999], []
    low, high = rest.min(), rest.max()
    is_fractional = bool((rest % 1 != 0).any())
    above, below = sorted(x for x in usual if x > high), sorted((x for x in usual if x < low), reverse=True)
    # A code next to the other values extends their range: 77 beside 75 is a value, and then so is 88.
    while above and above[0] - high <= max((high - low) / 2, 2):
        high = above.pop(0)
    while below and low < 0 and low - below[0] <= high - low:
        low = below.pop(0)
    certain = [code for code in below if code <= -77 and (low >= 0 or code < -3 * max(high, -low))]
    certain += [x for x in above if number_label(x)[0] == "9" and ((x >= 999 and x > 5 * high) or x >= 9_999_998)]
    certain += [x for x in above if x > 1e6 and x > 100 * high and x not in certain]
    # One digit is a code only in a column long enough to show that the values between do not occur.
    doubtful = [code for code in (*below, *above) if code not in certain and (abs(code) > 9 or counts.sum() >= 20)]
    if doubtful == [7] or (doubtful == [-1] and low < 1 and not is_fractional):
        return certain, []  # the ends of common scales
    is_far = len(rest) > 2 and any(abs(x) > 9 and max(x - high, low - x) > 2 * (high - low) for x in doubtful)
    return certain, sorted(doubtful) if counts[doubtful].sum() > 1 or is_far else []


def _doubtful_codes_error(name: str, codes: list[float], rest: pd.Series, table: str) -> InputError:
    labels = natural_order(map(number_label, codes))
    option = "recode" if table == "sample" else f"{table}_recode"
    # No meaning is offered for a code: in one survey 88 is "none" and in the next "don't know".
    return InputError(
        f"The column '{name}' holds {listing(labels)}, far from its other values ({rest.min():g} to {rest.max():g}). "
        "Such numbers are often codes, for a missing answer or for none. Look them up, and say what each means with ",
        Option(option, {labels[0]: "VALUE"}, key=name),
        ": an empty value if it is missing, 0 if it means none, or the number itself if it is real.",
    )
