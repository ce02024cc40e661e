"""One column of the sample, as it was understood."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from mrp_core.labels import counted, listing, natural_order
from mrp_core.ledger import Ledger
from mrp_core.prepare.words import distinct, is_missing, key, relabel

READING_COLUMNS = ["column", "value", "read_as", "count"]
_MOST_LISTED = 500
_MOST_IN_LEDGER = 20


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    """Its name in the cells."""
    source: str | None
    """Its name in the file, unless it is worked out from another column."""
    labels: pd.Series
    """Each row's level, as a categorical; missing where there is none."""
    gaps: Literal["impute", "drop", "keep"] = "drop"
    """What happens to rows without a level."""
    order: Sequence[str] = ()
    """The levels in their real order, where that is not their natural one."""
    unread: Sequence[str] = ()
    """Values that the user must explain."""
    unmatched: Sequence[str] = ()
    """Values that are no level of the population, and stay as they are."""
    left_out: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By reason: values whose rows are dropped."""
    is_area: bool = False


def as_written(name: str, values: pd.Series, order: Sequence[str] = ()) -> Column:
    """A factor of the file's own labels. Spellings that differ in case or spaces take the most common one."""
    counts = values.value_counts().to_dict()
    spellings: dict[str, str] = {}
    for value in sorted(counts, key=lambda value: (-counts[value], value)):
        spellings.setdefault(_spelling_key(value), value.removesuffix(".0") if value[:-2].isdigit() else value)
    labels = {value: spellings[_spelling_key(value)] for value in counts if not is_missing(value)}
    return Column(name, str(values.name), relabel(values, labels), order=order)


def _spelling_key(value: str) -> str:
    # 1.1 and 1.10 can be two areas' codes, so only whole numbers are compared as numbers.
    return value if "." in key(value) else key(value)


def question(column: str, values: pd.Series, unread: Sequence[str], meaning: str, example: str, role: str) -> str:
    """The message that asks what some values mean."""
    counts = values.value_counts()
    found = listing(f"'{value}' ({counted(counts.get(value, 0), 'row')})" for value in natural_order(unread))
    return (
        f"The column '{column}' holds values that cannot be read as {meaning}: {found}. Say what each means, as in "
        f'--recode "{column}:{natural_order(unread)[0]}={example}" (nothing after = makes it missing), '
        f"or name another column with --column {role}=NAME."
    )


def shown_as(column: Column, values: pd.Series) -> pd.Series:
    """What to tell the user that each row was read as: its level, `missing`, `left out`, or nothing."""
    shown = column.labels.astype("str").fillna("missing")
    shown = shown.mask(values.isin([value for group in column.left_out.values() for value in group]), "left out")
    return shown.mask(values.isin([*column.unread, *column.unmatched]), "")


def readings(source: str, written: pd.Series, read_as: pd.Series) -> pd.DataFrame:
    """The distinct values with their readings. Of very many, those not understood and the most common."""
    pairs = pd.DataFrame({"value": written.fillna(""), "read_as": read_as}, dtype="str")
    table = pairs.groupby(["value", "read_as"]).size().reset_index(name="count")
    if len(table) > _MOST_LISTED:
        odd = table["read_as"].isin(["", "missing", "left out"])
        table = table.assign(odd=odd).sort_values(["odd", "count"], ascending=False, kind="stable").head(_MOST_LISTED)
    position = {value: index for index, value in enumerate(natural_order(table["value"]))}
    table = table.sort_values("value", key=lambda values: values.map(position), kind="stable")
    return table.assign(column=source)[READING_COLUMNS]


def record_changes(column: Column, values: pd.Series, ledger: Ledger) -> None:
    """Ledger lines for the values whose level is spelled differently: one each, or one for all if they are many."""
    codes, found = pd.factorize(values)
    levels = column.labels.cat.categories.tolist()
    pairs, counts = np.unique((codes + 1) * (len(levels) + 1) + column.labels.cat.codes + 1, return_counts=True)
    texts, changes = found.tolist(), {}
    for pair, count in zip(pairs.tolist(), counts.tolist(), strict=True):
        value, level = divmod(pair, len(levels) + 1)
        if value and level and texts[value - 1] != levels[level - 1]:
            changes[f"'{texts[value - 1]}' read as '{levels[level - 1]}'"] = count
    if column.is_area:
        changes = {"written as a standard code or label": sum(changes.values())}
    elif len(changes) > _MOST_IN_LEDGER or column.name == "age":
        changes = {f"grouped into {listing(column.order or levels)}": sum(changes.values())}
    for reason, count in sorted(changes.items()):
        ledger.add("recoded", str(column.source), reason, count)
    if column.gaps == "impute":
        unknown = values[column.labels.isna() & ~values.isin([v for group in column.left_out.values() for v in group])]
        for value in natural_order(distinct(unknown)):
            ledger.add("recoded", str(column.source), f"'{value}' read as missing", int((unknown == value).sum()))
