"""Predictors from the user's tables."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.geography.matching import match_areas
from mrp_core.labels import counted, listing, natural_order
from mrp_core.ledger import Ledger
from mrp_core.names import internal_name, internal_names
from mrp_core.population.joining import factor_of
from mrp_core.population.linkage import Linkage, determines
from mrp_core.population.predictors import Units
from mrp_core.prepare.values.words import distinct, is_missing, same_name
from mrp_core.read import is_numeric, to_numbers


def add_from_population(linkage: Linkage, rows: pd.DataFrame, outcome: str) -> None:
    """The uploaded population's numeric columns, each by the fewest levels over which it is constant."""
    factors = [name for name in rows.columns if name in linkage.factors]
    singles = sorted(factors, key=lambda name: (name not in linkage.shared, rows[name].nunique()))
    choices = [*([name] for name in singles), [name for name in factors if name in linkage.shared], factors]
    for name in rows.columns.drop([*factors, internal_name(outcome)], errors="ignore"):
        keys = next((keys for keys in choices if keys and determines(rows, keys, name)), None)
        if keys is None:
            linkage.ledger.add("noted", name, "not used: it varies within a cell", len(rows), "population")
        else:
            values = rows[keys].assign(**{name: to_numbers(rows[name])}).groupby(keys)[[name]].first()
            _attach_all(linkage, Units(linkage, keys), values.reset_index())


def add_covariates(
    linkage: Linkage, tables: Sequence[pd.DataFrame], aliases: Mapping[str, str], personal: Collection[str]
) -> None:
    """`personal` names the sample's own factors and outcome, which no covariate may replace."""
    seen: set[str] = set()
    for table in (table.rename(columns=internal_names(table.columns)) for table in tables):
        joins = {column: factor for column in table.columns if (factor := factor_of(linkage, table[column], aliases))}
        keys = _keys(linkage, table, joins)
        replaced = [column for column, factor in joins.items() if factor in linkage.supplied and column not in keys]
        names = [column for column in table.columns if column not in joins or column in replaced]
        if barred := [name for name in names if name in personal and name not in linkage.supplied]:
            linkage.ledger.warn(f"The covariates' {listing(barred)} cannot be used: the sample has it. Rename it.")
        names = [name for name in names if name not in barred]
        if repeated := seen.intersection(names) - {same_name("name", names)}:
            raise InputError(f"Several covariates files have the column {listing(sorted(repeated))}. Keep it in one.")
        seen.update(names)
        _join(linkage, table, keys, names)


def _keys(linkage: Linkage, table: pd.DataFrame, joins: Mapping[str, str]) -> dict[str, str]:
    """The file's column to the factor that it joins on. Larger areas are not needed where smaller ones settle them."""
    if not joins:
        fault = f"The covariates file ({listing(table.columns)}) shares no column with the population"
        remedy = "Name its column of areas as the population does, or change "
        raise InputError(f"{fault} ({listing(linkage.factors)}). {remedy}", Option("link"), ".")
    columns: dict[str, str] = {}
    for column in sorted(joins, key=lambda column: column != joins[column]):
        columns.setdefault(joins[column], column)
    nested = [
        columns[factor] for factor in dict.fromkeys([*linkage.areas, *sorted(linkage.supplied)]) if factor in columns
    ]
    settled = [column for column in nested[1:] if determines(table, nested[:1], column)]
    return {column: factor for factor, column in columns.items() if column not in settled}


def _join(linkage: Linkage, table: pd.DataFrame, keys: Mapping[str, str], names: Sequence[str]) -> None:
    units = Units(linkage, list(keys.values()))
    labels = pd.DataFrame(index=table.index)
    for column, factor in keys.items():
        matches = match_areas(distinct(table[column]), distinct(units.table[factor]), linkage.us.get(factor))
        labels[factor] = table[column].map(matches).astype("str")
    matched = labels.notna().all(axis=1)
    if not matched.any():
        column, factor = next(iter(keys.items()))
        raise InputError(
            f"No row of the covariates file matches the population. Its '{column}' holds "
            f"{listing(distinct(table[column]), 4)}, and the population's {listing(distinct(units.table[factor]), 4)}."
        )
    linkage.ledger.add("dropped", listing(keys), "in neither the sample nor the target", (~matched).sum(), "covariates")
    values = pd.DataFrame({name: _typed(table[name], linkage.ledger) for name in names}, index=table.index)
    rows = pd.concat([labels, values], axis=1)[matched].drop_duplicates()
    if (repeats := rows.duplicated(units.keys)).any():
        raise InputError(
            f"The covariates file has several different rows for the same {' and '.join(keys)}: "
            f"{listing(rows.loc[repeats, units.keys].drop_duplicates().agg(' '.join, axis=1))}. Keep one row for each"
            ", or link the population by the file's smaller areas."
        )
    _attach_all(linkage, units, rows)


def _typed(values: pd.Series, ledger: Ledger) -> pd.Series:
    """Floats or text. A few words among numbers (`suppressed`, `<5`) are gaps, and do not make the column a factor."""
    if is_numeric(values):
        return to_numbers(values, what=f"the covariates' column '{values.name}'")
    known = values.mask(values.isin([text for text in distinct(values) if is_missing(text)]))
    texts = distinct(known)
    words = [text for text in texts if not (any(map(str.isdigit, text)) and text.lstrip("+-")[0] in "0123456789.$")]
    numbers = known.mask(known.isin(words))
    if 5 * len(words) >= len(texts) or not is_numeric(numbers):
        return known
    if words:
        count = counted(known.isin(words).sum(), "value")
        ledger.warn(f"The covariate '{values.name}' has {count} read as missing: {listing(natural_order(words))}.")
    return to_numbers(numbers, what=f"the covariates' column '{values.name}'")


def _warn_if_different(units: Units, name: str, values: pd.Series) -> None:
    linkage, rows = units.linkage, units.rows[1]
    theirs = values.to_numpy()[rows]
    differs = ~np.isnan(theirs) & ~np.isclose(theirs, linkage.cells[name].to_numpy()[: len(rows)], rtol=1e-3)
    if differs.any():
        count = linkage.records[differs].sum()
        linkage.ledger.add("recoded", name, "replaced by the uploaded table's value", count)
        linkage.ledger.warn(
            f"'{name}' is in both the sample and an uploaded table, and differs in {counted(count, 'record')}. "
            "The table's values are used. If they measure different things, rename one."
        )


def _attach_all(linkage: Linkage, units: Units, rows: pd.DataFrame) -> None:
    values = units.table.merge(rows, on=units.keys, how="left")
    for name in values.columns.drop(units.keys):
        if name in linkage.cells and all(map(pd.api.types.is_float_dtype, (values[name], linkage.cells[name]))):
            _warn_if_different(units, name, values[name])
            values[name] = values[name].fillna(units.first_in_cells(name))
        if values[name].notna().any():
            units.attach(name, values[name])
            if name in linkage.supplied and pd.api.types.is_numeric_dtype(values[name]):
                linkage.factors.remove(name)
                linkage.supplied.remove(name)
        else:
            linkage.ledger.warn(f"The predictor '{name}' has no value for the sample or the target, and is left out.")
