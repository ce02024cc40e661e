"""The user's tables of people."""

from collections.abc import Collection, Sequence

import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.labels import counted, listing
from mrp_core.ledger import Ledger
from mrp_core.names import internal_names
from mrp_core.population.columns import grouping, mentioned
from mrp_core.population.uploaded_ages import merged, spans_in_years
from mrp_core.prepare.values.ages import bands_from
from mrp_core.prepare.values.recodes import recode
from mrp_core.prepare.values.words import find_column, same_name
from mrp_core.read import read_table, to_numbers
from mrp_core.spec import InputOptions, PopulationOptions

COUNT_NAMES = ("total", "population", "count", "n", "weight")


def read_population(options: PopulationOptions, ledger: Ledger) -> pd.DataFrame | None:
    """The uploaded table as text, recoded as asked, with its counts in `total`; None for a bundled population."""
    if options.population is None:
        given = [name for name in ("population_weight", "population_recode") if getattr(options, name)]
        if given:
            raise InputError(
                Option(given[0]), " applies to an uploaded table. Give it with ", Option("population"), "."
            )
        return None
    table = read_table(options.population, what="population")
    for reason, count in table.attrs.get("notes", ()):
        ledger.add("noted", "", reason, count, "population")
    table = recode(table, options.population_recode, ledger, what="population")
    table = _banded(table, options, ledger)
    used = [*mentioned(options, table.columns), *grouping(options, table.columns)]
    if options.population_weight:
        counts = [find_column(options.population_weight, table.columns, "population")]
    else:
        advice = (" For microdata, name the weight with ", Option("population_weight"), ".")
        counts = count_columns(table, COUNT_NAMES, used, "population", ledger, *advice)
    _refuse_several_times(table.drop(columns=used))
    return table.drop(columns=counts[1:]).rename(columns=internal_names(table.columns) | {counts[0]: "total"})


def _refuse_several_times(table: pd.DataFrame) -> None:
    if timed := [name for name in ("time", "date") if name in table and table[name].nunique() > 1]:
        raise InputError(f"The population has several values of '{timed[0]}'. Keep the rows of one time.")


def _banded(table: pd.DataFrame, options: PopulationOptions, ledger: Ledger) -> pd.DataFrame:
    """Ages in the bands asked for. This comes first because the sample's ages are then read into the same bands."""
    starts = options.age_bands if isinstance(options, InputOptions) else ()
    column = same_name("age", table.columns) or same_name("agep", table.columns)
    spans = spans_in_years(table[column]) if starts and column else None
    if not spans:
        return table
    return table.assign(
        **{str(column): merged(table[column], spans, bands_from({0, *starts, options.min_age or 0}), ledger)}
    )


def count_columns(
    table: pd.DataFrame, names: Sequence[str], used: Collection[str], what: str, ledger: Ledger, *advice: str | Option
) -> list[str]:
    """The columns named like counts, the likeliest first. One of words, or that the model uses, is a last resort."""
    named = [column for name in names for column in table.columns if column.casefold() == name]
    numeric = [column for column in named if table[column].str.contains(r"^\W*\d", na=False).any()]
    found = [column for column in numeric if not same_name(column, used)] or numeric[:1] or named[:1]
    if not found:
        fault = f"The {what} table has no column of counts. Name it {', '.join(names[:-1])} or {names[-1]}"
        raise InputError(f"{fault}; its columns are {listing(table.columns, 20)}.", *advice)
    if len(found) > 1:
        ledger.warn(
            f"The {what} table has several columns that could be its counts ({listing(found)}). "
            f"'{found[0]}' is used; name another 'total' to use that."
        )
    return found


def read_counts(values: pd.Series, what: str) -> pd.Series:
    counts = to_numbers(values, what=f"the {what} table's counts")
    for wrong, fault in ((counts.isna(), "no count"), (counts < 0, "a negative count")):
        if wrong.any():
            raise InputError(
                f"The {what} table has {fault} in {counted(wrong.sum(), 'row')}, first in row "
                f"{wrong.to_numpy().argmax() + 1} below the header. Write the number of people there, or 0."
            )
    if not counts.sum() > 0:
        raise InputError(f"The {what} table counts no one: its counts add up to 0.")
    return counts
