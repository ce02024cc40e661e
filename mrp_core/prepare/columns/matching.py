"""The sample's labels in the terms of an uploaded population."""

from collections.abc import Callable, Collection, Sequence

import pandas as pd

from mrp_core.labels import label_key, labels_by_meaning, match_spellings, natural_order
from mrp_core.prepare.columns.column import Column
from mrp_core.prepare.columns.demographics import sex_reader
from mrp_core.prepare.values import vocabulary
from mrp_core.prepare.values.ages import age_is_missing, band_of, read_age
from mrp_core.prepare.values.vocabulary import EDUCATION
from mrp_core.prepare.values.words import distinct, is_missing, relabel
from mrp_core.read import is_numeric

Matcher = Callable[[str], str | None]
"""From a sample's value to the population's label: empty for a missing value, None for no match."""


def is_among(values: pd.Series, levels: pd.Series) -> bool:
    """Whether every value that is not missing is a level."""
    found = distinct(values)
    matches = match_spellings(found, distinct(levels))
    return bool(matches) and all(value in matches or is_missing(value) for value in found)


def shared_column(values: pd.Series, levels: pd.Series, role: str | None, preset: str) -> Column:
    """A factor with the population's name and labels."""
    found, labels = distinct(values), distinct(levels)
    matches: dict[str, str | None] = dict(match_spellings(found, labels))
    if len(matches) < len(found):
        match = _matcher(values, levels, role, preset)
        matches |= {value: "" if is_missing(value) else match(value) for value in found if value not in matches}
    unmatched = [value for value, label in matches.items() if label is None]
    codes = role in ("sex", "race", "edu", "hispanic") and not is_numeric(levels)
    return Column(
        str(levels.name),
        str(values.name),
        relabel(values, {value: value if label is None else label for value, label in matches.items()}),
        order=_real_order(labels, role),
        unread=[value for value in unmatched if codes and label_key(value).lstrip("-").isdigit()],
        unmatched=unmatched,
    )


def _matcher(values: pd.Series, levels: pd.Series, role: str | None, preset: str) -> Matcher:
    labels = distinct(levels)
    if role == "sex":
        return _sex_matcher(values, levels)
    if role == "race":
        return _race_matcher(labels, preset)
    if role == "edu":
        return _education_matcher(labels)
    if role == "age" or (is_numeric(values) and not is_numeric(levels) and all(map(read_age, labels))):
        return _band_matcher(labels, role == "age")
    read = vocabulary.read_hispanic if role == "hispanic" else vocabulary.read_binary
    meanings = {label: read(label) for label in labels}
    # 0 and 1 stand for no and yes only where both sides hold nothing else.
    both_binary = None not in meanings.values() and None not in map(read, distinct(values))
    return lambda value: labels_by_meaning(meanings).get(read(value) or "") if both_binary else None


def _sex_matcher(values: pd.Series, levels: pd.Series) -> Matcher:
    read, read_level = sex_reader(values), sex_reader(levels)
    labels = labels_by_meaning({label: read_level(label) for label in distinct(levels)})
    just_two = levels.nunique() == 2

    def match(value: str) -> str | None:
        sex = read(value)
        return "" if sex == vocabulary.MISSING and just_two else labels.get(sex or "")

    return match


def _band_matcher(labels: Collection[str], ages: bool) -> Matcher:
    bands = {label: span for label in labels if (span := read_age(label))}

    def match(value: str) -> str | None:
        span = read_age(value)
        return "" if ages and age_is_missing(value) else band_of(span, bands) if span and bands else None

    return match


def _education_matcher(labels: Collection[str]) -> Matcher:
    spans = {label: vocabulary.read_education(label) or frozenset() for label in labels}

    def match(value: str) -> str | None:
        span = vocabulary.read_education(value)
        return _only([label for label in labels if span and span <= spans[label]])

    return match


def _race_matcher(labels: Collection[str], preset: str) -> Matcher:
    covered = {label: vocabulary.read_race(label) for label in labels}

    def label_of(group: str) -> str | None:
        naming = [label for label, groups in covered.items() if groups and group in groups]
        if naming or group in ("other", "white", "black") or None in covered.values():
            return _only(naming)
        return label_of("other")

    def match(value: str) -> str | None:
        groups = vocabulary.read_race(value)
        if not groups:
            return None if groups is None else ""
        if same := _only([label for label in labels if covered[label] == groups]):
            return same
        if "hispanic" in groups and (groups == {"hispanic"} or hispanic_label(labels, preset)):
            return label_of("hispanic")
        targets = {label_of(group) for group in groups - {"hispanic"}}
        either = groups in ({"asian", "pacific"}, {"other", "multiple"})
        return targets.pop() if len(targets) == 1 else None if either else label_of("multiple")

    return match


def hispanic_label(labels: Collection[str], preset: str) -> str | None:
    """The race level that holds everyone of Hispanic origin, if there is one."""
    covered = {label: vocabulary.read_race(label) or frozenset() for label in labels}
    own = [label for label in labels if "hispanic" in covered[label]]
    excludes = preset == "poll" or any("hisp" in label.casefold() for label in labels)
    return _only(own or [label for label in labels if excludes and "other" in covered[label]])


def _only(labels: Sequence[str]) -> str | None:
    return labels[0] if len(labels) == 1 else None


def _real_order(labels: Collection[str], role: str | None) -> list[str]:
    ordered = natural_order(labels)
    if role == "edu" and all(map(vocabulary.read_education, labels)):
        return sorted(ordered, key=lambda label: min(map(EDUCATION.index, vocabulary.read_education(label) or ())))
    if role == "age" and all(map(read_age, labels)):
        return sorted(ordered, key=lambda label: read_age(label) or (0, 0))
    return []
