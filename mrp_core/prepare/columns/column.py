"""One column of the sample, as it was understood."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.labels import common_spellings, counted, listing, natural_order
from mrp_core.ledger import Ledger
from mrp_core.prepare.values.words import is_missing, relabel_values
from mrp_core.read.reading import require_clear

READING_COLUMNS = ["column", "value", "read_as", "count"]
_MOST_LISTED = 40_000
"""Enough for every ZIP code."""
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

    @property
    def dropped_values(self) -> list[str]:
        return [value for values in self.left_out.values() for value in values]


def as_written(name: str, values: pd.Series, order: Sequence[str] = ()) -> Column:
    """A factor of the file's own labels. Spellings of one label take the most common one."""
    require_clear(values, [values.name])
    counts = values.value_counts().to_dict()
    spellings = common_spellings(counts)
    # Among two-letter codes, NA is Namibia and DK is Denmark.
    codes = len(counts) > 3 and all(len(value) == 2 and value.isupper() for value in counts)
    labels = {value: spellings[value] for value in counts if codes or not is_missing(value)}
    return Column(name, str(values.name), relabel_values(values, labels), order=order)


def unread_values_error(
    column: str, values: pd.Series, unread: Sequence[str], role: str, hint: tuple[str, str]
) -> InputError:
    """The message that asks what some values mean. `hint` is what they should be, and an example."""
    meaning, example = hint
    counts = values.value_counts()
    found = listing(f"'{value}' ({counted(counts.get(value, 0), 'row')})" for value in natural_order(unread))
    # A code's meaning is never guessed, since whoever copies the example must not get a wrong one.
    return InputError(
        f"The column '{column}' holds values that cannot be read as {meaning}: {found}. Say what each means with ",
        Option("recode", {natural_order(unread)[0]: "MEANING"}, key=column),
        *(
            f" (such as {example}, or nothing if it is missing), or name another column with ",
            Option("columns", "NAME", key=role),
            ".",
        ),
    )


def rows_named(wrong: pd.Series) -> str:
    """`rows 3, 8 of the data`, counting from 1 below the header."""
    numbers = wrong.index[wrong.to_numpy(bool)] + 1
    return f"{'row' if len(numbers) == 1 else 'rows'} {listing(numbers)} of the data"


def count_readings(written: pd.Series, read_as: pd.Series) -> pd.DataFrame:
    """The distinct pairs of `value` and `read_as`, each with its `count` and its first `row`."""
    values, readings = pd.factorize(written)[0], pd.factorize(read_as)[0]
    pairs = pd.factorize((values + 1) * (readings.max() + 2) + readings + 1)[0]
    rows = np.flatnonzero(~pd.Series(pairs).duplicated())
    texts = {"value": written.iloc[rows].astype("str"), "read_as": read_as.iloc[rows].astype("str")}
    return pd.DataFrame(texts).assign(count=np.bincount(pairs), row=rows).reset_index(drop=True)


def column_readings(column: Column, written: pd.Series, recoded: pd.Series) -> pd.DataFrame:
    """What each of the file's values was read as: its level, `missing`, `left out`, or nothing."""
    table = count_readings(written, column.labels)
    values = recoded.iloc[table["row"]].reset_index(drop=True)
    shown = table["read_as"].fillna("missing").mask(values.isin(column.dropped_values), "left out")
    return readings_table(
        str(column.source), table.assign(read_as=shown.mask(values.isin([*column.unread, *column.unmatched]), ""))
    )


def readings_table(source: str, table: pd.DataFrame) -> pd.DataFrame:
    """A tally in natural order. Of very many values, those without a level and the most common."""
    table = table.fillna({"value": "", "read_as": "missing"}).sort_values(["value", "read_as"])
    if len(table) > _MOST_LISTED:
        odd = table["read_as"].isin(["", "missing", "left out"])
        table = table.assign(odd=odd).sort_values(["odd", "count"], ascending=False, kind="stable").head(_MOST_LISTED)
    position = {value: index for index, value in enumerate(natural_order(table["value"]))}
    table = table.sort_values("value", key=lambda values: values.map(position), kind="stable")
    return table.assign(column=source)[READING_COLUMNS]


def record_changes(column: Column, values: pd.Series, ledger: Ledger) -> None:
    """Ledger lines for the values whose level is spelled differently: one each, or one for all if they are many."""
    source, table = (
        str(column.source),
        count_readings(values, column.labels).dropna(subset="value").sort_values("value"),
    )
    changed = table[table["read_as"].notna() & (table["value"] != table["read_as"])]
    if column.is_area:
        ledger.add("recoded", source, "written as a standard code or label", changed["count"].sum())
    elif len(changed) > _MOST_IN_LEDGER or column.name == "age":
        levels = column.order or column.labels.cat.categories
        ledger.add("recoded", source, f"grouped into {listing(levels)}", changed["count"].sum())
    else:
        for value, level, count in changed[["value", "read_as", "count"]].itertuples(index=False):
            ledger.add("recoded", source, f"'{value}' read as '{level}'", count)
    if column.gaps == "impute":
        unknown = table[table["read_as"].isna() & ~table["value"].isin(column.dropped_values)]
        for value, count in unknown[["value", "count"]].itertuples(index=False):
            ledger.add("recoded", source, f"'{value}' read as missing", count)
