"""Columns with no role: those that the formula names, and the areas' predictors."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mrp_core.errors import InputError
from mrp_core.names import internal_name
from mrp_core.prepare.columns.assignment import FACTOR_ROLES
from mrp_core.prepare.columns.column import Column, as_written
from mrp_core.prepare.records.filtering import RowFilter, drop_without_level
from mrp_core.prepare.records.interpret import Interpretation, ModelNeeds
from mrp_core.prepare.values.words import name_words, same_name
from mrp_core.read import is_numeric, to_numbers

WEIGHTED = ("weighted_positive", "weighted_total")
_WEIGHT_NAME = re.compile(r"(?:weights?|wts?|wgt|wght)\b")
_ROW_NUMBER = re.compile(r"unnamed|\b(?:id|row|index)\b")


@dataclass
class Extras:
    factors: list[Column] = field(default_factory=list)
    numbers: dict[str, pd.Series] = field(default_factory=dict)
    """By name in the cells."""
    names: dict[str, str] = field(default_factory=dict)
    """The file's name to the cells'."""


def free_columns(found: Interpretation) -> list[str]:
    roles = {role: column for role, column in found.assignment.roles.items() if role != "hispanic"}
    used = {*roles.values(), *(column.source for column in (*found.factors, found.origin) if column)}
    used |= {name for part in (found.outcome, found.timing) if part for name in part.uses}
    return sorted(set(found.table.columns) - used)


def needed_columns(found: Interpretation, request: ModelNeeds, row_filter: RowFilter) -> Extras:
    """The formula's other columns. Rows that lack one are dropped, unless their area's other rows have it."""
    extras = Extras()
    taken = _names_with_a_meaning(found)
    for source in free_columns(found):
        # `time` in a formula is the period, even if the file has a `Time` of day.
        meant = source in (*request.needed, *request.grouping) or (
            request.needs(source) and not same_name(source, taken)
        )
        if source in taken or not meant:
            continue
        name = extras.names[source] = internal_name(source, found.table.columns)
        values = found.table[source]
        if same_name(source, request.grouping) or not is_numeric(values):
            _check_not_numbers(values, request)
            extras.factors.append(as_written(name, values, found.written.attrs.get("orders", {}).get(source, ())))
            drop_without_level(extras.factors[-1], found.table, row_filter)
            continue
        numbers = to_numbers(values)
        filled = _within_area(numbers, found.factors, row_filter.included, evident=True)
        extras.numbers[name] = numbers if filled is None else filled
        _record_filling(numbers, extras.numbers[name], row_filter)
        row_filter.drop(extras.numbers[name].isna(), source, f"missing {source}")
    return extras


def _names_with_a_meaning(found: Interpretation) -> set[str]:
    """In a formula these mean a factor or the period, whatever other column of the file has the name."""
    factors = {*set(FACTOR_ROLES).intersection(found.assignment.roles), *(column.name for column in found.factors)}
    return factors | ({"time", "date"} if found.timing else set())


def _check_not_numbers(values: pd.Series, request: ModelNeeds) -> None:
    """A stray word must not turn a measurement into a factor with a level for each number."""
    texts = pd.Series(values.dropna().unique(), dtype="str")
    numbers = pd.to_numeric(texts, errors="coerce").notna().sum()
    if not same_name(str(values.name), request.grouping) and numbers > max(10, 0.8 * len(texts)):
        to_numbers(values)


def area_predictors(found: Interpretation, extras: Extras, row_filter: RowFilter) -> None:
    """Adds the other numeric columns that have one value in each area, and notes the columns that are not used."""
    taken = _names_with_a_meaning(found)
    for source in free_columns(found):
        if source in extras.names or (source in WEIGHTED and has_weighted_sums(found)):
            continue
        numbers = None if source in taken else _numbers(found.table[source].where(row_filter.included))
        filled = None if numbers is None else _within_area(numbers, found.factors, row_filter.included, evident=False)
        if numbers is not None and filled is not None and filled[row_filter.included].notna().all():
            extras.names[source] = internal_name(source, found.table.columns)
            extras.numbers[extras.names[source]] = filled
            _record_filling(numbers, filled, row_filter)
            continue
        row_filter.ledger.add("noted", source, "column not used", 1)
        if _WEIGHT_NAME.search(name_words(source)) and "weight" not in found.assignment.roles:
            row_filter.ledger.warn(
                f"The sample is not weighted. If '{source}' holds survey weights, name it as the weight."
            )


def has_weighted_sums(found: Interpretation) -> bool:
    """Whether the file is cells that were prepared with survey weights."""
    roles = found.assignment.roles
    return set(WEIGHTED) <= set(found.table.columns) and "total" in roles and "weight" not in roles


def _numbers(values: pd.Series) -> pd.Series | None:
    said = name_words(str(values.name))
    if _WEIGHT_NAME.search(said) or _ROW_NUMBER.search(said) or not is_numeric(values):
        return None
    try:
        numbers = to_numbers(values)
    except InputError:
        return None
    return numbers if numbers.nunique() > 1 else None


def _within_area(numbers: pd.Series, factors: Sequence[Column], kept: np.ndarray, evident: bool) -> pd.Series | None:
    """Each row's area's value, if some kind of area has just one; `evident` asks for repeats that show it."""
    for area in reversed([column for column in factors if column.is_area]):
        groups = numbers.where(kept).groupby(area.labels.cat.codes.to_numpy())
        sizes = groups.count()
        if (groups.nunique() <= 1).all() and (not evident or (sizes > 1).sum() >= 2):
            return numbers.fillna(groups.transform("first"))
    return None


def _record_filling(numbers: pd.Series, filled: pd.Series, row_filter: RowFilter) -> None:
    count = (numbers.isna() & filled.notna() & row_filter.included).sum()
    row_filter.ledger.add("imputed", str(numbers.name), "taken from other records of the same area", count)
