"""Which columns of an uploaded population are factors, areas and predictors."""

import re
from collections.abc import Collection, Sequence

import pandas as pd

from mrp_core.geography.levels import STATE, US_LEVELS
from mrp_core.geography.matching import USAreas, us_areas
from mrp_core.names import users_name
from mrp_core.population.linkage import determines
from mrp_core.prepare.columns.roles import DEMOGRAPHICS
from mrp_core.prepare.sample import Sample
from mrp_core.prepare.values.place_words import names_area_codes, sounds_like_area
from mrp_core.prepare.values.words import distinct, same_name
from mrp_core.read import is_numeric, to_numbers
from mrp_core.spec import PopulationOptions, Spec

_GROUPING = re.compile(r"(?:\||\b(?:ar1|rw1|rw2|icar|bym2|structured|C)\s*\()([^()]*)\)")
_MOST_CODES = 125  # enough for single years of age
_MANY_LEVELS = 15


def mentioned(options: PopulationOptions, columns: Collection[str]) -> list[str]:
    """The columns whose names appear anywhere in the formula."""
    return _named_in(options.formula.partition("~")[2] if isinstance(options, Spec) else "", columns)


def grouping(options: PopulationOptions, columns: Collection[str]) -> list[str]:
    """The columns that the options treat as factors."""
    names = [options.area or "", *options.restrict]
    if isinstance(options, Spec):
        names += [name for group in options.by for name in group]
    return [column for name in (*names, *_grouped_by_formula(options, columns)) if (column := same_name(name, columns))]


def slopes(options: PopulationOptions, columns: Collection[str]) -> list[str]:
    """The columns that the formula has and never groups by."""
    grouped = _grouped_by_formula(options, columns)
    return [name for name in mentioned(options, columns) if name not in grouped]


def _grouped_by_formula(options: PopulationOptions, columns: Collection[str]) -> list[str]:
    return _named_in(" ".join(_GROUPING.findall(options.formula)), columns) if isinstance(options, Spec) else []


def _named_in(text: str, columns: Collection[str]) -> list[str]:
    return [name for name in columns if re.search(rf"(?<![\w.]){re.escape(users_name(name))}_*(?![\w.])", text)]


def find_us_areas(table: pd.DataFrame, columns: Sequence[str], sample: Sample) -> dict[str, USAreas]:
    """The columns that hold U.S. areas."""
    roles = {name: role for role in US_LEVELS for name in _role_columns(sample, role)}
    found = {name: us for name in columns if (us := us_areas(roles.get(name, name), distinct(table[name])))}
    state = next((name for name, us in found.items() if us.level == STATE), None)
    for name in columns:
        if state and name not in found and determines(table, [name], state):
            states = table.groupby(name, observed=True)[state].first().to_dict()
            if us := us_areas(roles.get(name, name), distinct(table[name]), states):
                found[name] = us
    return found


def _role_columns(sample: Sample, role: str) -> list[str]:
    return [name for name in (sample.roles.get(role), sample.aliases.get(role)) if name]


def split_columns(
    table: pd.DataFrame, certain: Collection[str], measured: Collection[str]
) -> tuple[list[str], list[str]]:
    """The factors and the numeric predictors. Numbers of unknown use are a factor if they tell rows apart."""
    columns = [name for name in table.columns if name != "total"]
    numeric = [name for name in columns if name not in certain and is_numeric(table[name])]
    factors = [name for name in columns if name not in numeric]
    numeric.sort(
        key=lambda name: (not names_area_codes(name), _is_fractional(table[name]), table[name].nunique(), name)
    )
    for name in (name for name in numeric if name not in measured):
        if names_area_codes(name) and not _is_fractional(table[name]):
            is_factor = not _measures(table, name, factors)
        else:
            is_factor = table[name].nunique() <= _MOST_CODES and not (factors and determines(table, factors, name))
        factors += [name] if is_factor else []
    return [name for name in columns if name in factors], [name for name in columns if name not in factors]


def _measures(table: pd.DataFrame, name: str, factors: Sequence[str]) -> bool:
    """Whether the numbers describe another factor's levels, as an area's income does, and do not group them."""
    distinct = table[name].nunique()
    return any(determines(table, [factor], name) and distinct > 0.8 * table[factor].nunique() for factor in factors)


def _is_fractional(values: pd.Series) -> bool:
    numbers = to_numbers(values.drop_duplicates()).dropna()
    return len(numbers) > 2 and bool((numbers % 1 != 0).any())


def find_areas(
    population: pd.DataFrame, factors: Sequence[str], certain: Collection[str], sample: Sample, fixed: Collection[str]
) -> list[str]:
    """The factors that are areas, finest first: those known or named to be, and the larger ones that they nest in.

    Numbers that are `fixed` in the formula are measurements, unless their name says that they are areas' codes.
    """
    personal = {*DEMOGRAPHICS, *(name for role in DEMOGRAPHICS for name in _role_columns(sample, role))}
    personal |= {name for name in fixed if not names_area_codes(name) and is_numeric(population[name].astype("str"))}
    size = {name: population[name].nunique() for name in factors if name in certain or name not in personal}
    found = [name for name in size if name in certain or sounds_like_area(name)]
    if not found and size:
        largest = max(sorted(size), key=lambda name: (size[name], name in sample.factors))
        found = [largest] if size[largest] >= _MANY_LEVELS or sample.factors == (largest,) else []
    around = [
        name for name in size if size[name] > 1 and any(determines(population, [a], name) for a in found if a != name)
    ]
    return sorted(
        {*found, *around}, key=lambda name: (-size[name], name not in sample.factors, name not in found, name)
    )
