"""An uploaded population as one row a cell: its counts, of one time, with no totals among them."""

import math
import re
from collections.abc import Collection, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.labels import common_spellings, counted, listing, match_spellings, natural_order
from mrp_core.ledger import Ledger
from mrp_core.names import internal_names, users_name
from mrp_core.population.ages import merge_into_bands, spans_in_years
from mrp_core.population.linkage import is_constant_within
from mrp_core.population.uploaded import formula_columns, grouping_columns
from mrp_core.population.wide import is_named_like_people, reshaped, with_census_ages
from mrp_core.prepare.files import read_file
from mrp_core.prepare.totals import find_totals, labels_rows, levels_in, without_totals
from mrp_core.prepare.values.ages import bands_from, read_age
from mrp_core.prepare.values.words import (
    apply_recodes,
    distinct_values,
    find_column,
    name_words,
    same_name,
    sounds_like_area,
)
from mrp_core.read.inputs import record_reading
from mrp_core.read.missing import read_numbers
from mrp_core.read.numbers import is_numeric, to_numbers
from mrp_core.read.reading import require_clear, with_reading
from mrp_core.spec import InputOptions, PopulationOptions

COUNT_NAMES = ("total", "population", "count", "n", "weight")
_TIME = re.compile(
    r"(?:ref |reference |census |estimate |data |calendar )?(?:year|yr|date)(?: code)?|"
    r"time(?: period)?|period|vintage|jahr|anno|ano|annee"
)
_MEASURE = re.compile(r"unit(?: of measure)?|measure|variant|scenario|statistics?|indicator")
_MOST_MEASURES = 12
_MOST_STUBS = 4  # the first columns, which label a pivot table's rows
_OPEN_BAND = re.compile(r"(?i)y_open|open-ended age class")


def read_population(
    options: PopulationOptions, ledger: Ledger, sample: pd.DataFrame | None = None
) -> pd.DataFrame | None:
    """The uploaded table as text, with its counts in `total`; None for a bundled population.

    `sample` is the data's table. A level that it has is not taken for a total on the evidence of a sum alone.
    """
    if options.population is None:
        for name in (name for name in ("population_weight", "population_recode") if getattr(options, name)):
            raise InputError(Option(name), " applies to an uploaded table. Give it with ", Option("population"), ".")
        return None
    table = _with_labels_filled(read_file(options, "population", options.population))
    recodes = {name: changes for name, changes in options.population_recode.items() if same_name(name, table.columns)}
    table = apply_recodes(table, recodes, ledger, what="population")
    table = _with_counts(table, options, ledger)
    record_reading(table, ledger, "population")
    later = {name: changes for name, changes in options.population_recode.items() if name not in recodes}
    table = _one_time(apply_recodes(table, later, ledger, what="population"), options, sample, ledger)
    table = _with_people(with_common_spellings(table, ledger, "population"), ledger)
    if not options.population_weight:
        labels = table.drop(columns="total")
        totals = find_totals(labels, table["total"], levels_in(sample, labels.columns), trust=True)
        table = without_totals(table, totals, ledger, "population")
    return _with_age_bands(table, options, ledger).reset_index(drop=True)


def reshaped_population(table: pd.DataFrame) -> pd.DataFrame | None:
    """A wide table with one row a cell, to show the user. None for any other, or for one that raises a question."""
    with suppress(InputError):
        count = next(iter(_named_like_counts(table, COUNT_NAMES, ())), None)
        return reshaped(with_census_ages(_with_labels_filled(table), ()), count, (), Ledger())
    return None


def _with_labels_filled(table: pd.DataFrame) -> pd.DataFrame:
    """A pivot table writes a label once, at the head of its rows. Blocks of one length show that this is such."""
    for name in table.columns[:_MOST_STUBS]:
        starts = np.flatnonzero(table[name].notna())
        lengths = set(np.diff([*starts, len(table)]))
        is_stub = len(starts) > 1 and starts[0] == 0 and len(lengths) == 1 and lengths != {1}
        if is_stub and table[name].nunique() > 1:  # one word, such as `Total`, is a note on its own row
            note = (f"labels in '{name}' carried down to the empty cells below", len(table) - len(starts))
            table = with_reading(table.assign(**{name: table[name].ffill()}), table, note)
    return table


def _with_counts(table: pd.DataFrame, options: PopulationOptions, ledger: Ledger) -> pd.DataFrame:
    """With the people in `total`, and the other columns under their names in a study."""
    used = [*formula_columns(options, table.columns), *grouping_columns(options, table.columns)]
    if options.population_weight:
        counts = [find_column(options.population_weight, table.columns, "population")]
    else:
        table = with_census_ages(table, used)
        named = _named_like_counts(table, COUNT_NAMES, used)
        if (long := reshaped(table, next(iter(named), None), used, ledger)) is not None:
            table, counts = long, ["total"]
        else:
            advice = (" For microdata, name the weight with ", Option("population_weight"), ".")
            counts = count_columns(table, COUNT_NAMES, used, "population", ledger, *advice)
    require_clear(table, [counts[0], *used])
    return table.drop(columns=counts[1:]).rename(columns=internal_names(table.columns) | {counts[0]: "total"})


def _named_like_counts(table: pd.DataFrame, names: Sequence[str], used: Collection[str]) -> list[str]:
    """The likeliest first. One of words, or that the model uses, is a last resort."""
    named = [column for name in names for column in table.columns if column.casefold() == name]
    numeric = [column for column in named if table[column].str.contains(r"^\W*\d", na=False).any()]
    return [column for column in numeric if not same_name(column, used)] or numeric[:1]


def count_columns(
    table: pd.DataFrame, names: Sequence[str], used: Collection[str], what: str, ledger: Ledger, *advice: str | Option
) -> list[str]:
    """The column of counts, then any others that are named like one."""
    found = _named_like_counts(table, names, used)
    if not found:
        found = [name for name in table.columns if is_named_like_people(table[name])]
        ledger.add("noted", listing(found[:1]), "read as the counts of people", len(table) * bool(found), what)
    if not found:
        fault = f"The {what} table has no column of counts. Name it {', '.join(names[:-1])} or {names[-1]}"
        raise InputError(f"{fault}; its columns are {listing(table.columns, 20)}.", *advice)
    if len(found) > 1:
        ledger.warn(
            f"The {what} table has several columns that could be its counts ({listing(found)}). "
            f"'{found[0]}' is used; name another 'total' to use that."
        )
    return found


def repeating_columns(table: pd.DataFrame) -> list[str]:
    """The columns under each value of which the same people are counted again: years, units or scenarios."""
    areas = [name for name in table.columns if sounds_like_area(name)]
    found = []
    for name in table.columns:
        said, values = name_words(name), table[name].drop_duplicates()
        if _MEASURE.fullmatch(said) and len(values) <= min(_MOST_MEASURES, len(table) / 2) and not is_numeric(values):
            found.append(name)
        elif _TIME.fullmatch(said) and values.str.contains("[0-9]", na=False).any():
            # Each area may have been counted in a year of its own.
            is_own = len(values) > 1 and any(is_constant_within(table, [area], name) for area in areas)
            found += [] if is_own else [name]
    return found


def _one_time(
    table: pd.DataFrame, options: PopulationOptions, sample: pd.DataFrame | None, ledger: Ledger
) -> pd.DataFrame:
    """The rows of the year, or the unit, that the user chose. Adding several up would count everyone many times."""
    columns = [name for name in repeating_columns(table) if not _is_modelled(name, options, sample)]
    asked = {name: key for name in columns if (key := same_name(name, options.restrict))}
    for name in sorted(columns, key=lambda name: name not in asked):
        values = natural_order(distinct_values(table[name]))
        wanted = options.restrict[asked[name]] if name in asked else values
        kept = list(match_spellings(wanted, values).values())
        if len(wanted) > 1 or len(kept) < len(wanted):
            fault = f"The population counts its people once for each '{users_name(name)}' ({listing(values, 20)})."
            raise InputError(f"{fault} Choose one with ", Option("restrict", "VALUE", key=users_name(name)), ".")
        rows = table[name].isin(kept) | table[name].isna()
        ledger.add("dropped", name, f"other than {listing(kept)}, as asked", (~rows).sum(), "population")
        table = table[rows].drop(columns=name)
    return with_reading(table, table, chosen=tuple(asked.values()))


def _is_modelled(name: str, options: PopulationOptions, sample: pd.DataFrame | None) -> bool:
    """In a formula `time` is the sample's period, which no population has. A `unit` may be the sample's factor."""
    if _MEASURE.fullmatch(name_words(name)) and sample is not None and same_name(name, sample.columns):
        return True
    is_named = formula_columns(options, [name]) or grouping_columns(options.replace(restrict={}), [name])
    return bool(is_named) and users_name(name) not in ("time", "date")


def with_common_spellings(table: pd.DataFrame, ledger: Ledger, what: str) -> pd.DataFrame:
    """`North` and `NORTH` are one level."""
    for name in (name for name in table.columns if name != "total" and labels_rows(table[name])):
        spellings = common_spellings(table[name].value_counts().to_dict())
        if len(set(spellings.values())) < len(spellings):
            changed = {value: label for value, label in spellings.items() if value != label}
            example = next(f"'{value}' as '{label}'" for value, label in changed.items())
            ledger.add("recoded", name, f"read as one level, such as {example}", table[name].isin(changed).sum(), what)
            table = table.assign(**{name: table[name].map(spellings).astype("str")})
    return table


def _with_people(table: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Rows whose count the publisher withheld are left out, since nothing here could stand in for it."""
    counts = read_numbers(table["total"], ledger, "population", are_counts=True)
    withheld = counts.isna() & table["total"].notna() & (2 * counts.count() >= len(table))
    if withheld.any():
        ledger.add("dropped", "total", "no count is published", withheld.sum(), "population")
        ledger.warn(
            f"The population has no count in {counted(withheld.sum(), 'row')} "
            f"({listing(distinct_values(table['total'][withheld]), 3)}), which the target leaves out. If those cells "
            "hold more than a few people, fill them in."
        )
    return table.assign(total=read_people(counts[~withheld], "population"))[~withheld]


def read_people(values: pd.Series, what: str) -> pd.Series:
    counts = to_numbers(values, what=f"the {what} table's counts")
    for wrong, fault in ((counts.isna(), "no count"), (counts < 0, "a negative count")):
        if wrong.any():
            raise InputError(
                f"The {what} table has {fault} in {counted(wrong.sum(), 'row')}, first in row "
                f"{wrong.idxmax() + 1} below the header. Write the number of people there, or 0."
            )
    if not counts.sum() > 0:
        raise InputError(f"The {what} table counts no one: its counts add up to 0.")
    return counts


def _with_age_bands(table: pd.DataFrame, options: PopulationOptions, ledger: Ledger) -> pd.DataFrame:
    """Ages in the bands asked for. This comes first because the sample's ages are then read into the same bands."""
    starts = options.age_bands if isinstance(options, InputOptions) else ()
    column = same_name("age", table.columns) or same_name("agep", table.columns)
    if column is None:
        return table
    # Eurostat lists an empty class of unknown ages, and does not say where its last class starts.
    ages = {label: read_age(label) for label in distinct_values(table[column])}
    table = (
        table[~(table[column].isin([label for label in ages if not ages[label]]) & (table["total"] == 0))]
        if any(ages.values())
        else table
    )
    oldest = max((span[1] for span in ages.values() if span), default=math.inf)
    if math.isfinite(oldest) and (is_open := table[column].str.fullmatch(_OPEN_BAND)).any():
        ledger.add("recoded", column, f"the open class read as {oldest + 1:.0f}+", is_open.sum(), "population")
        table = table.assign(**{column: table[column].mask(is_open, f"{oldest + 1:.0f}+")})
    if not starts or not (spans := spans_in_years(table[column])):
        return table
    bands = bands_from({0, *starts, options.min_age or 0})
    return table.assign(**{column: merge_into_bands(table[column], spans, bands, ledger)})
