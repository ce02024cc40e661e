"""A survey's file as numbers: respondents with their design, or a table of direct estimates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.labels import listing, natural_order
from mrp_core.ledger import Ledger
from mrp_core.names import internal_name
from mrp_core.prepare.area_level.area_table import chosen_roles, column_named, rows_named
from mrp_core.prepare.columns import demographics
from mrp_core.prepare.columns.column import Column, as_written, question, record_changes
from mrp_core.prepare.columns.matching import shared_column
from mrp_core.prepare.columns.outcome import doubts, read_outcome
from mrp_core.prepare.columns.roles import DEMOGRAPHICS
from mrp_core.prepare.records.filtering import RowFilter, drop_without_level
from mrp_core.prepare.values.words import find_column, same_name
from mrp_core.read import to_numbers
from mrp_core.read.limits import LIMITS
from mrp_core.spec import SurveySpec


def one_row_each(table: pd.DataFrame, spec: SurveySpec, outcome: str, ledger: Ledger) -> pd.DataFrame:
    """Respondents, from rows that count them in a column named with the role `total`. Other tables stay as they are."""
    total = chosen_roles(table, spec).get("total")
    if total is None or spec.se or spec.effective_n:
        return table
    if spec.weight or spec.columns.get("weight") or spec.strata or spec.cluster:
        fault = f"Weights, strata and clusters need one row a respondent, but '{total}' counts several."
        remedy = "Give the respondents, or each area's direct estimate with "
        raise InputError(f"{fault} {remedy}", Option("se"), " or ", Option("effective_n"), ".")
    counts = read_outcome(table, outcome, {"total": total}, "binomial")
    if counts.problem or counts.totals is None:
        raise counts.problem or InputError(f"'{outcome}' cannot be read as a count out of '{total}'.")
    known = counts.values.notna() & counts.totals.notna()
    ledger.add("dropped", outcome, "missing outcome or total", (~known).sum())
    yes, sizes = counts.values[known].to_numpy(int), counts.totals[known].to_numpy(int)
    LIMITS.check_shape(sizes.sum(), len(table.columns), "sample, at one row a respondent,")
    ledger.add("recoded", total, f"rows read as {sizes.sum():,} respondents", known.sum())
    answers = np.repeat(np.tile(["1", "0"], len(yes)), np.column_stack([yes, sizes - yes]).ravel())
    return table.loc[table.index[known].repeat(sizes)].reset_index(drop=True).assign(**{outcome: answers})


def read_respondents(
    table: pd.DataFrame, spec: SurveySpec, outcome: str, row_filter: RowFilter
) -> tuple[pd.DataFrame, bool]:
    """Every row's `y`, `w`, `stratum` and `cluster`; and whether the outcome is yes or no."""
    values, is_share = _answers(table, spec, outcome, row_filter)
    people = pd.DataFrame({"y": values, "w": _weights(table, spec, row_filter)})
    for name, given in (("stratum", spec.strata), ("cluster", spec.cluster)):
        people[name] = _design_codes(table, given, name, row_filter) if given else 0
    return people, is_share


def _answers(table: pd.DataFrame, spec: SurveySpec, source: str, row_filter: RowFilter) -> tuple[pd.Series, bool]:
    outcome = read_outcome(table[[source]], source, {}, "binomial" if spec.family == "binomial" else None)
    if outcome.problem and spec.family == "normal":
        outcome = read_outcome(table[[source]], source, {}, "normal")
    if outcome.problem:
        raise outcome.problem
    for doubt in doubts(outcome, source, None) if spec.family != "normal" else ():
        row_filter.ledger.warn(doubt)
    if outcome.read_as is not None:
        for (value, meaning), count in table[source].groupby([table[source], outcome.read_as]).size().items():
            if meaning in ("positive", "negative") and value not in ("0", "1"):
                row_filter.ledger.add("recoded", source, f"'{value}' read as {meaning}", count)
    if not spec.impute or outcome.values[row_filter.included].isna().all():
        row_filter.drop(outcome.values.isna(), source, "missing outcome")
    return outcome.values, outcome.totals is not None


def _weights(table: pd.DataFrame, spec: SurveySpec, row_filter: RowFilter) -> pd.Series:
    name = spec.weight or spec.columns.get("weight")
    if not name:
        row_filter.ledger.warn("No weights are named, so every respondent counts the same.")
        return pd.Series(1.0, index=table.index)
    source = find_column(name, table.columns)
    weights = to_numbers(table[source])
    if (negative := (weights < 0) & row_filter.included).any():
        fault = f"The weights in '{source}' are negative in {rows_named(negative)}, but none can be."
        as_missing = Option("recode", {f"{weights[negative].min():g}": ""}, key=source)
        raise InputError(f"{fault} If that marks a missing weight, use ", as_missing, ".")
    if (missing := weights.isna() & row_filter.included).any():
        row_filter.ledger.warn(f"The weight '{source}' is missing in {rows_named(missing)}. Those rows are left out.")
    row_filter.drop(missing, source, "missing weight")
    row_filter.drop(weights == 0, source, "weight of zero")
    return weights


def _design_codes(table: pd.DataFrame, name: str, noun: str, row_filter: RowFilter) -> pd.Series:
    source = find_column(name, table.columns)
    labels = as_written(source, table[source]).labels
    if (missing := labels.isna() & row_filter.included).any():
        row_filter.ledger.warn(f"The {noun} '{source}' is missing in {rows_named(missing)}. Those rows are left out.")
    row_filter.drop(missing, source, f"missing {noun}")
    return labels.cat.codes


def read_raking_factor(
    table: pd.DataFrame, spec: SurveySpec, name: str, population: pd.DataFrame | None, row_filter: RowFilter
) -> Column:
    """A column to rake on, with the population's name and labels."""
    source = column_named(table, spec, name, DEMOGRAPHICS) or find_column(name, table.columns)
    role = next((r for r in DEMOGRAPHICS if column_named(table, spec, r, DEMOGRAPHICS) == source), None)
    values, preset = table[source], spec.preset or "tests"
    theirs = None if population is None else same_name(name, population) or same_name(role or source, population)
    if population is not None and theirs:
        column = shared_column(values, population[theirs], role, preset)
    elif population is None and role:
        column = {
            "sex": lambda: demographics.sex_column(values),
            "race": lambda: demographics.race_column(values, preset),
            "age": lambda: demographics.age_column(values, preset, spec.age_bands, row_filter.ledger),
            "edu": lambda: demographics.education_column(values),
        }[role]()
    else:
        column = as_written(internal_name(source), values)
    if column.unread and role:
        raise question(source, values, column.unread, role, demographics.MEANINGS[role])
    column = replace(column, gaps="impute")
    record_changes(column, values, row_filter.ledger)
    drop_without_level(column, table, row_filter)
    if column.labels[row_filter.included].isna().all():
        raise InputError(f"The column '{source}' has no known value, so the weights cannot be raked on it.")
    return column


def read_direct_table(
    table: pd.DataFrame, spec: SurveySpec, outcome: str, row_filter: RowFilter
) -> tuple[pd.DataFrame, bool]:
    """Every row's `n`, `estimate`, `se` and `effective_n`, as far as they are known; and whether they are shares."""
    if given := [name for name in ("weight", "strata", "cluster", "impute", "rake") if getattr(spec, name)]:
        error, remedy = (
            Option("se" if spec.se else "effective_n"),
            "Leave out the one that does not describe this file.",
        )
        raise InputError(Option(given[0]), " applies to respondents, and ", error, f" to direct estimates. {remedy}")
    estimate = to_numbers(table[outcome]).where(row_filter.included)
    size = chosen_roles(table, spec).get("total") or ("total" not in spec.columns and same_name("n", table.columns))
    n = _not_negative(table, size, estimate) if size else pd.Series(np.nan, index=table.index)
    estimate = estimate.mask(n == 0)
    is_share = bool(estimate.dropna().between(0, 1).all())
    spread = (estimate * (1 - estimate)).where(is_share & estimate.between(0, 1, inclusive="neither"))
    if spec.se:
        se = _not_negative(table, spec.se, estimate)
        effective = spread / se.where(se > 0) ** 2
    elif is_share:
        effective = _not_negative(table, str(spec.effective_n), estimate).replace(0, np.nan)
        se = np.sqrt(estimate * (1 - estimate) / effective)
    else:
        outside = listing(natural_order(table[outcome][estimate.notna() & ~estimate.between(0, 1)]), 3)
        fault = f"Effective sample sizes give the error of shares between 0 and 1, but '{outcome}' holds {outside}."
        raise InputError(f"{fault} Write 0.25 for 25%; for means, give standard errors with ", Option("se"), ".")
    return pd.DataFrame({"n": n, "estimate": estimate, "se": se, "effective_n": effective}), is_share


def _not_negative(table: pd.DataFrame, name: str, estimate: pd.Series) -> pd.Series:
    source = find_column(name, table.columns)
    values = to_numbers(table[source]).where(estimate.notna())
    if (values < 0).any():
        raise InputError(f"'{source}' is negative in {rows_named(values < 0)}. Correct it, or leave it empty.")
    return values
