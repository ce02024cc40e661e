"""Sex, race, age and education in the levels of the bundled population."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from mrp_core.labels import label_key, listing
from mrp_core.ledger import Ledger
from mrp_core.prepare.columns.column import Column
from mrp_core.prepare.values import vocabulary
from mrp_core.prepare.values.ages import (
    PRESET_BANDS,
    Span,
    age_is_missing,
    band_of,
    bands_from,
    fitting_bands,
    read_age,
)
from mrp_core.prepare.values.vocabulary import EDUCATION, MISSING, NEGATIVE, POSITIVE
from mrp_core.prepare.values.words import distinct, name_words, relabel

MEANINGS = {
    "sex": ("female or male", "female"),
    "race": ("a race", "white"),
    "hispanic": ("Hispanic origin or none", "yes"),
    "age": ("an age that falls in one band", "35-64"),
    "edu": (f"one of {listing(EDUCATION)}", "hs"),
}
"""By role: what its values should be, and an example, for the message that asks."""

_MOST_AGE_CODES = 14
_GROUPED = re.compile("group|grp|cat|band|range|code|bracket")


def sex_reader(values: pd.Series) -> Callable[[str], str | None]:
    """The reader that suits the column: 0 and 1 have a meaning under the name `male`, and M may be mujer."""
    named = name_words(str(values.name)).removeprefix("is ")
    letters = {label_key(value) for value in distinct(values)}
    if named in ("male", "female"):
        return lambda text: _read_indicator(text, named, "m" in letters)
    if "h" in letters and "f" not in letters:
        return lambda text: None if label_key(text) == "m" else vocabulary.read_sex(text)
    return vocabulary.read_sex


def _read_indicator(text: str, named: str, initials: bool) -> str | None:
    answer = {"0.5": POSITIVE, "-0.5": NEGATIVE}.get(label_key(text)) or vocabulary.read_binary(text)
    if answer not in (POSITIVE, NEGATIVE) or (initials and label_key(text) == "f"):
        return vocabulary.read_sex(text)
    return "male" if (answer == POSITIVE) == (named == "male") else "female"


def sex_column(values: pd.Series) -> Column:
    read = sex_reader(values)
    return _column("sex", values, {value: read(value) for value in distinct(values)})


def education_column(values: pd.Series) -> Column:
    spans = {value: vocabulary.read_education(value) for value in distinct(values)}
    levels = {v: None if span is None or len(span) > 1 else next(iter(span), MISSING) for v, span in spans.items()}
    return _column("edu", values, levels, EDUCATION)


def race_column(values: pd.Series, preset: str) -> Column:
    """White, black or other. Polls count everyone of Hispanic origin as other; test records go by race alone."""
    levels: dict[str, str | None] = {}
    for value in distinct(values):
        groups = vocabulary.read_race(value)
        races = groups if preset == "poll" or not groups else (groups - {"hispanic"} or groups)
        named = next((race for race in ("white", "black") if races == {race}), "other")
        levels[value] = named if groups else None if groups is None else MISSING
    return _column("race", values, levels)


def hispanic_column(values: pd.Series) -> Column:
    names = {POSITIVE: "hispanic", NEGATIVE: "not hispanic", MISSING: MISSING, None: None}
    return _column("hispanic", values, {value: names[vocabulary.read_hispanic(value)] for value in distinct(values)})


def with_origin(race: Column, hispanic: Column, level: str, ledger: Ledger) -> Column:
    """Race, with everyone of Hispanic origin in `level`."""
    moved = (hispanic.labels == "hispanic") & (race.labels != level)
    ledger.add("recoded", str(hispanic.source), f"Hispanic origin: race counted as '{level}'", moved.sum())
    labels = race.labels.astype("str").mask(moved, level)
    return replace(race, labels=relabel(labels, {label: label for label in distinct(labels)}))


def age_spans(values: pd.Series) -> dict[str, Span | None]:
    """The ages that each value stands for, or None if it is not understood. Missing values are absent."""
    return {value: read_age(value) for value in distinct(values) if not age_is_missing(value)}


def _looks_like_codes(values: pd.Series) -> bool:
    """Whether the ages are the small whole numbers that a questionnaire gives its age groups."""
    known = {label_key(value) for value in distinct(values) if not age_is_missing(value)} - {"77", "88", "98", "99"}
    return bool(known) and all(value.isdecimal() and int(value) <= _MOST_AGE_CODES for value in known)


def _warn_of_codes(values: pd.Series, spans: Mapping[str, Span | None], ledger: Ledger) -> None:
    source, counts = values.name, values.value_counts()
    if _looks_like_codes(values):
        ledger.warn(
            f"No age in the column '{source}' is above {_MOST_AGE_CODES}. They are read as years; if they are codes "
            "of age groups, recode each as its ages, such as 1 as 18-29."
        )
    at_99 = sum(counts[value] for value, span in spans.items() if span == (99, 99))
    if at_99 > max(2, sum(counts[value] for value, span in spans.items() if span and 94 <= span[0] < 98)):
        ledger.warn(f"'{source}' is 99 in {at_99:,} rows. If that means 'not known', recode 99 as missing.")


def age_column(values: pd.Series, preset: str, asked: Sequence[int], ledger: Ledger) -> Column:
    spans, source = age_spans(values), str(values.name)
    if _looks_like_codes(values) and (preset == "poll" or _GROUPED.search(name_words(source))):
        return _column("age", values, dict.fromkeys(spans))
    _warn_of_codes(values, spans, ledger)
    starts = asked or PRESET_BANDS[preset]
    bands = bands_from(starts) if asked else fitting_bands([span for span in spans.values() if span], starts)
    if bands != bands_from(starts):
        ledger.warn(f"The ages in '{source}' do not fit the usual bands, so the bands are {listing(bands, 20)}.")
    youngest = min(first for first, _ in bands.values())
    young = [value for value, span in spans.items() if span and span[1] < youngest]
    levels = {value: band_of(span, bands) if span else None for value, span in spans.items() if value not in young}
    return replace(_column("age", values, levels, list(bands)), left_out={f"younger than {youngest:.0f}": young})


def _column(role: str, values: pd.Series, levels: Mapping[str, str | None], order: Sequence[str] = ()) -> Column:
    labels = relabel(values, {value: level for value, level in levels.items() if level})
    unread = [value for value, level in levels.items() if level is None]
    return Column(role, str(values.name), labels, "impute", order, unread)
