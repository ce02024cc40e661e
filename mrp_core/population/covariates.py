"""Predictors from the user's files: an uploaded population's columns of numbers, and tables of covariates."""

import re
from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.geography.levels import STATE
from mrp_core.geography.matching import match_areas
from mrp_core.geography.published import state_column
from mrp_core.labels import common_spellings, counted, listing, match_spellings, natural_order
from mrp_core.ledger import Ledger
from mrp_core.names import internal_name, internal_names, users_name
from mrp_core.population.linkage import Linkage, factor_of, is_constant_within
from mrp_core.population.predictors import Units, attach_table
from mrp_core.population.uploaded import formula_columns, grouping_columns
from mrp_core.prepare.files import read_file
from mrp_core.prepare.values.words import apply_recodes, distinct_values, find_column, is_missing, same_name
from mrp_core.read.inputs import record_reading
from mrp_core.read.missing import read_numbers
from mrp_core.read.numbers import is_numeric
from mrp_core.read.reading import require_clear, with_reading
from mrp_core.spec import PopulationOptions

_FEW_COLUMNS = 12
_STARTS_AS_NUMBER = r"[-+−(<>≤≥]*[$€£.]?[0-9]"


def add_from_population(linkage: Linkage, rows: pd.DataFrame, outcome: str, options: PopulationOptions) -> None:
    """The uploaded population's numeric columns, each by the fewest levels over which it is constant."""
    factors = [name for name in rows.columns if name in linkage.factors]
    singles = sorted(factors, key=lambda name: (name not in linkage.shared, rows[name].nunique()))
    choices = [*([name] for name in singles), [name for name in factors if name in linkage.shared], factors]
    by_keys: dict[tuple[str, ...], list[str]] = {}
    # A word in one of an area's rows does not make the column vary within the area.
    columns = rows.columns.drop([*factors, internal_name(outcome)], errors="ignore")
    numbers = rows.assign(**{name: rows[name].where(rows[name].str.match(_STARTS_AS_NUMBER)) for name in columns})
    for name in columns:
        keys = next((keys for keys in choices if keys and is_constant_within(numbers, keys, name)), [])
        by_keys.setdefault(tuple(keys), []).append(name)
    varying = by_keys.pop((), [])
    linkage.ledger.add("noted", listing(varying), "not used: it varies within a cell", len(varying), "population")
    for shared, names in by_keys.items():
        units, written = (table.groupby(list(shared), as_index=False)[names].first() for table in (numbers, rows))
        reason, is_word = "not a number: taken from the other rows", numbers[names].isna() & rows[names].notna()
        for name in (name for name in names if is_word[name].any() and units[name].notna().all()):
            linkage.ledger.add("imputed", name, reason, is_word[name].sum(), "population")
        units = with_reading(units.fillna(written), rows)
        values = _read_predictors(units[names], options, linkage.ledger, "population")
        attach_table(linkage, Units(linkage, shared), units[list(shared)].join(values))


def add_covariates(
    linkage: Linkage, options: PopulationOptions, aliases: Mapping[str, str], personal: Collection[str]
) -> None:
    """`personal` names the sample's own factors and outcome, which no covariate may replace."""
    seen: set[str] = set()
    for table in _read_covariates(options, linkage.ledger):
        joins = _joining_columns(linkage, table, aliases)
        keys = _join_keys(linkage, table, joins)
        require_clear(table, keys)
        replaced = [column for column, factor in joins.items() if factor in linkage.supplied and column not in keys]
        names = [column for column in table.columns if column not in joins or column in replaced]
        if barred := [name for name in names if name in personal and name not in linkage.supplied]:
            linkage.ledger.warn(f"The covariates' {listing(barred)} cannot be used: the sample has it. Rename it.")
        repeated = seen.intersection(names)
        if used := _used_columns(options, repeated):
            raise InputError(f"Several covariates files have the column {listing(sorted(used))}. Keep it in one.")
        linkage.ledger.add(
            "noted", listing(sorted(repeated)), "in several files: the first is kept", len(repeated), "covariates"
        )
        seen.update(names)
        _join_covariates(linkage, table, keys, [name for name in names if name not in (*barred, *repeated)], options)


def _read_covariates(options: PopulationOptions, ledger: Ledger) -> list[pd.DataFrame]:
    tables = [read_file(options, "covariates", source) for source in options.covariates]
    for name in options.covariates_recode:
        find_column(name, dict.fromkeys(column for table in tables for column in table.columns), "covariates table")
    recoded = []
    for table in tables:
        record_reading(table, ledger, "covariates")
        recodes = {name: changes for name, changes in options.covariates_recode.items() if same_name(name, table)}
        table = apply_recodes(table, recodes, ledger, what="covariates")
        recoded.append(table.rename(columns=internal_names(table.columns)))
    return recoded


def _used_columns(options: PopulationOptions, columns: Collection[str]) -> set[str]:
    return {*formula_columns(options, columns), *grouping_columns(options, columns)}


def _joining_columns(linkage: Linkage, table: pd.DataFrame, aliases: Mapping[str, str]) -> dict[str, str]:
    """The factor that each column stands for: by its name or level, or for areas that none of those match, by value."""
    joins = {column: factor for column in table.columns if (factor := factor_of(linkage, table[column], aliases))}
    for area in linkage.areas[:1]:
        labels = distinct_values(linkage.population[area])
        named = [_match_rows(linkage, table, column, area).nunique() for column in joins if joins[column] == area]
        if (named or not joins) and 2 * max(named, default=0) <= min(len(labels), len(table)):
            # Counts and ranks are whole numbers too, so small numbers are no evidence.
            others = [
                c
                for c in table.columns
                if c not in joins and table[c].dropna().is_unique and table[c].str.len().max() > 2
            ]
            matches = {column: len(match_spellings(distinct_values(table[column]), labels)) for column in others}
            joins |= {column: area for column, count in matches.items() if 2 * count > len(labels)}
    return joins


def _match_rows(linkage: Linkage, table: pd.DataFrame, column: str, factor: str) -> pd.Series:
    """Each row's level of the factor. A county's name is read with the row's state."""
    us, values = linkage.us.get(factor), table[column]
    present = {*distinct_values(linkage.population[factor]), *distinct_values(linkage.cells.get(factor, values[:0]))}
    labels = values.map(match_areas(distinct_values(values), present, us)).astype("str")
    if us and us.level.parent and (state := state_column(table)) and state != column:
        states = STATE.read_codes(table[state])
        by_code = us.level.read_codes(values, states).map(
            {us.codes[label]: label for label in sorted(present) if label in us.codes}
        )
        own_states = us.level.enclosing_codes(STATE, labels.map(us.codes).astype("str"))
        is_elsewhere = states.notna() & own_states.notna() & (states != own_states) & (not us.level.crosses_parents)
        labels = labels.mask(is_elsewhere).fillna(by_code.astype("str"))
    return labels


def _join_keys(linkage: Linkage, table: pd.DataFrame, joins: Mapping[str, str]) -> dict[str, str]:
    """The file's column to the factor that it joins on. Larger areas are not needed where smaller ones settle them."""
    if not joins:
        fault = f"The covariates file ({listing(table.columns)}) shares no column with the population"
        remedy = "Name its column of areas as the population does, or change "
        raise InputError(f"{fault} ({listing(linkage.factors)}). {remedy}", Option("link"), ".")
    # Of a name and a code side by side, the one that matches most areas, and each of them once.
    matched = {column: _match_rows(linkage, table, column, factor) for column, factor in joins.items()}
    columns: dict[str, str] = {}
    for column in sorted(joins, key=lambda c: (-matched[c].nunique(), matched[c].count(), c != joins[c])):
        columns.setdefault(joins[column], column)
    nested = [columns[f] for f in dict.fromkeys([*linkage.areas, *sorted(linkage.supplied)]) if f in columns]
    finest = table.assign(**{nested[0]: matched[nested[0]]}).dropna(subset=nested[:1]) if nested else table
    settled = [column for column in nested[1:] if is_constant_within(finest, nested[:1], column)]
    return {column: factor for factor, column in columns.items() if column not in settled}


def _join_covariates(
    linkage: Linkage, table: pd.DataFrame, keys: Mapping[str, str], names: Sequence[str], options: PopulationOptions
) -> None:
    units = Units(linkage, list(keys.values()))
    labels = pd.DataFrame({factor: _match_rows(linkage, table, column, factor) for column, factor in keys.items()})
    matched = labels.notna().all(axis=1)
    if not matched.any():
        column, factor = next(iter(keys.items()))
        theirs, ours = (listing(distinct_values(values), 4) for values in (table[column], units.table[factor]))
        fault = "No row of the covariates file matches the population."
        raise InputError(f"{fault} Its '{column}' holds {theirs}, and the population's {ours}.")
    linkage.ledger.add("dropped", listing(keys), "in neither the sample nor the target", (~matched).sum(), "covariates")
    values = _read_predictors(table.loc[matched, list(names)], options, linkage.ledger, "covariates")
    rows = labels[matched].join(values).drop_duplicates()
    if (repeats := rows.duplicated(units.keys)).any():
        areas = listing(rows.loc[repeats, units.keys].drop_duplicates().agg(" ".join, axis=1))
        differing = [name for name in values if not is_constant_within(rows, units.keys, name)]
        raise InputError(
            f"The covariates file has several different rows for the same {' and '.join(keys)}: {areas}. They differ "
            f"in {listing(differing, 4)}. Keep one row for each, or link the population by the file's smaller areas."
        )
    attach_table(linkage, units, rows)


def _read_predictors(table: pd.DataFrame, options: PopulationOptions, ledger: Ledger, what: str) -> pd.DataFrame:
    """Floats or text. A column that the model does not use is left out if it raises a question."""
    used = _used_columns(options, table.columns)
    # A published file has hundreds of columns, whose lines would bury the rest of the ledger.
    spare = ledger if len(table.columns) <= _FEW_COLUMNS else Ledger()
    columns, unclear = {}, []
    for name in table.columns:
        try:
            require_clear(table, [name])
            columns[name] = _read_predictor(table[name], ledger if name in used else spare, what)
        except InputError:
            if name in used:
                raise
            unclear.append(users_name(name))
    if spare is not ledger:
        changed = list(dict.fromkeys(entry.column for entry in spare.entries))
        reason = f"other columns in which codes or marks were read: {listing(changed, 4)}"
        ledger.add("recoded", "", reason, len(changed), what)
    reason = f"columns with unclear values, which no model can use until they are settled: {listing(unclear)}"
    ledger.add("noted", "", reason, len(unclear), what)
    return pd.DataFrame(columns, index=table.index)


def _read_predictor(values: pd.Series, ledger: Ledger, what: str) -> pd.Series:
    """A few words among numbers are gaps, and do not make the column a factor."""
    if is_numeric(values):
        return read_numbers(values, ledger, what)
    known = values.mask(values.isin([text for text in distinct_values(values) if is_missing(text)]))
    texts = distinct_values(known)
    words = [text for text in texts if not re.match(_STARTS_AS_NUMBER, text)]
    numbers = known.mask(known.isin(words))
    if 5 * len(words) >= len(texts) or not is_numeric(numbers):
        return known.map(common_spellings(known.value_counts().to_dict())).astype("str")
    if words:
        count = counted(known.isin(words).sum(), "value")
        ledger.warn(f"The covariate '{values.name}' has {count} read as missing: {listing(natural_order(words))}.")
    return read_numbers(numbers, ledger, what)
