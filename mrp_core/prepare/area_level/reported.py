"""A table of reported counts as numbers: the counts, their exposures and their periods."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import pandas as pd

from mrp_core.errors import InputError
from mrp_core.ledger import Ledger
from mrp_core.prepare.area_level.area_table import chosen_roles, rows_named
from mrp_core.prepare.columns.periods import Timeline
from mrp_core.prepare.columns.roles import detect_roles
from mrp_core.prepare.columns.timing import holds_years, read_timing
from mrp_core.prepare.records.filtering import RowFilter
from mrp_core.prepare.values.words import same_name
from mrp_core.read import to_numbers
from mrp_core.spec import Spec

_TIME = ("date", "time")
_SHORTEST_GAP = {"year": 365, "month": 28, "week": 7, "day": 0}


def read_counts(table: pd.DataFrame, outcome: str, exposure: str, row_filter: RowFilter) -> pd.DataFrame:
    """Every row's `count`, missing where it is not known, and `exposure`."""
    count, size = to_numbers(table[outcome]), to_numbers(table[exposure])
    faults = (
        (count < 0, f"'{outcome}' is negative", "Counts start at 0; leave a count empty if it is not known."),
        (count % 1 > 0, f"'{outcome}' is fractional", "Give the whole number of cases, not a rate or an average."),
        (size.isna(), f"The exposure '{exposure}' is missing", "Fill it in, or remove those rows."),
        (size <= 0, f"The exposure '{exposure}' is zero or negative", "No rate exists there; remove those rows."),
    )
    if found := [
        f"{what} in {rows_named(w)}. {remedy}"
        for wrong, what, remedy in faults
        if (w := wrong & row_filter.included).any()
    ]:
        raise InputError("\n".join(found))
    if not count[row_filter.included].sum() > 0:
        raise InputError(f"'{outcome}' has no count above zero, so there is nothing to model. Check the column.")
    if (unknown := count.isna() & row_filter.included).any():
        row_filter.ledger.add("noted", outcome, "no count: left out of the fit, and predicted", unknown.sum())
        row_filter.ledger.warn(
            f"'{outcome}' is missing in {rows_named(unknown)}. The model predicts those rows from the others. If the "
            "counts were suppressed for being small, the estimates are too high."
        )
    return pd.DataFrame({"count": count, "exposure": size})


def time_roles(table: pd.DataFrame, spec: Spec, names: Collection[str]) -> dict[str, str]:
    """The columns of dates or period numbers that the options or the model's `names` ask for."""
    if chosen := {role: column for role, column in chosen_roles(table, spec).items() if role in _TIME}:
        return chosen
    named = list(dict.fromkeys(column for name in names if (column := same_name(name, table.columns))))
    found = _detected(table[named], spec) if named else {}
    return found or (_detected(table, spec) if set(_TIME) & set(names) else {})


def _detected(table: pd.DataFrame, spec: Spec) -> dict[str, str]:
    found = {role: column for role, column in detect_roles(table).items() if role in _TIME}
    if not found and (year := same_name("year", table.columns)):
        found = {"date": year} if holds_years(table[year]) else {}
    return {role: column for role, column in found.items() if role not in spec.columns}


def read_periods(
    table: pd.DataFrame, roles: Mapping[str, str], spec: Spec, rows: pd.Index, ledger: Ledger
) -> Timeline | None:
    """The period of each of `rows`. Counts come already grouped, so by default the dates' spacing sets its length."""
    timing = read_timing(table, roles, spec)
    if timing is None:
        return None
    if timing.problem:
        raise timing.problem
    when = timing.when[rows]
    if when.isna().any():
        raise InputError(
            f"'{timing.source}' is missing in {rows_named(when.isna())}. Fill it in, or remove those rows."
        )
    if timing.period is None and pd.api.types.is_datetime64_any_dtype(when) and when.nunique() > 1:
        gap = when.dt.floor("D").drop_duplicates().sort_values().diff().min().days
        timing = replace(timing, period=next(period for period, days in _SHORTEST_GAP.items() if not gap < days))
    return timing.timeline(rows, ledger)
