"""Standard populations for age adjustment, cut to a study's own age bands."""

from pathlib import Path

import numpy as np
import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.labels import listing, match_spellings
from mrp_core.options import STANDARDS
from mrp_core.population.ages import spans_of
from mrp_core.prepare.columns.roles import detect_roles
from mrp_core.prepare.values.ages import OLDEST, Span, bands_from
from mrp_core.prepare.values.words import same_name
from mrp_core.read import is_numeric, require_clear, to_numbers
from mrp_core.study import Study

_FIVE_YEAR_GROUPS: dict[str, tuple[float, ...]] = {
    # U.S. Census Bureau, P25-1130; the last group is 85+.
    "us2000": (
        18986520, 19919840, 20056779, 19819518, 18257225, 17722067, 19511370, 22179956, 22479229,
        19805793, 17224359, 13307234, 10654272, 9409940, 8725574, 7414559, 4900234, 4259173,
    ),
    # Ahmad et al. (2001), the world's average of 2000 to 2025, in percent; the last is 100+.
    "who": (
        8.86, 8.69, 8.60, 8.47, 8.22, 7.93, 7.61, 7.15, 6.59, 6.04, 5.37, 4.55, 3.72, 2.96, 2.21, 1.52, 0.91,
        0.44, 0.15, 0.04, 0.005,
    ),
    # Eurostat (2013); the last is 95+.
    "esp2013": (
        5000, 5500, 5500, 5500, 6000, 6000, 6500, 7000, 7000, 7000, 7000, 6500, 6000, 5500, 5000, 4000, 2500,
        1500, 800, 200,
    ),
}  # fmt: skip
_YEARS = np.arange(OLDEST + 1)
_HALF_LIFE = 5
"""In years, of the people in a standard's open last group."""
_OLD_AGE = 85
"""A standard that reaches this age may leave out the few who are older."""


def age_factor(study: Study) -> str | None:
    """The factor of ages that both the sample and the population have."""
    shared = [name for name in study.factors if name in study.cells and name not in study.areas]
    if named := same_name(study.aliases.get("age", "age"), shared):
        return named
    return detect_roles(study.cells[shared].drop_duplicates().head(500).astype("str")).get("age") if shared else None


def standard_name(source: str | Path | pd.DataFrame) -> str:
    """To follow "adjusted to"."""
    if isinstance(source, str):
        return f"the {STANDARDS[source]}"
    return f"the standard population in {source.name}" if isinstance(source, Path) else "the given standard population"


def standard_weights(study: Study, source: str | pd.DataFrame, min_age: int | None) -> pd.DataFrame:
    """Each of the target's age bands, with its share of the standard's people of the target's ages in `weight`."""
    if (column := age_factor(study)) is None:
        raise InputError(
            Option("standardise"),
            " needs the data and the population by age group. Give records, or counts by area and age, with a "
            "column of ages. An area-level survey has one estimate an area, and cannot be adjusted.",
        )
    present = study.population.loc[study.population["total"] > 0, column].astype("category")
    bands = list(present.cat.remove_unused_categories().cat.categories)
    counts = _bundled_counts(source) if isinstance(source, str) else _read_counts(source)
    matches = match_spellings(bands, list(counts.index))
    if len(matches) == len(bands) and not min_age:
        people = counts[[matches[band] for band in bands]].to_numpy()
    else:
        people = _cut_to_bands(counts, bands, column, min_age or 0)
    if not people.sum() > 0:
        raise InputError(f"The standard population has no one of the target's ages ({listing(bands)}).")
    return pd.DataFrame({column: pd.array(bands, "str"), "weight": people / people.sum()})


def _bundled_counts(name: str) -> pd.Series:
    counts = _FIVE_YEAR_GROUPS[name]
    return pd.Series(counts, list(bands_from(range(0, 5 * len(counts), 5))), float)


def _read_counts(table: pd.DataFrame) -> pd.Series:
    require_clear(table, table.columns)
    age = same_name("age", table.columns) or detect_roles(table).get("age")
    others = [name for name in table if name != age]
    if age is None or len(others) != 1 or not is_numeric(table[others[0]]):
        raise InputError(
            "A standard population needs two columns: 'age', and a count or a weight. "
            f"This one has: {listing(table.columns)}."
        )
    counts = to_numbers(table[others[0]], what="standard population")
    if table[age].isna().any() or not (counts >= 0).all():
        raise InputError("Each row of the standard population needs an age, and a count of zero or more.")
    if (repeated := table[age][table[age].duplicated()]).size:
        raise InputError(f"The standard population lists {listing(repeated.unique())} more than once.")
    return counts.set_axis(list(table[age]))


def _cut_to_bands(counts: pd.Series, bands: list[str], column: str, min_age: int) -> np.ndarray:
    """A group of the standard is spread over its single years, and those are added up again by the target's bands."""
    groups, spans = spans_of(counts.index), spans_of(bands)
    if spans is None or all(first == last < 20 for first, last in spans.values()):
        raise InputError(
            f"The levels of '{column}' ({listing(bands)}) are not separate bands of years. Recode them, as in '18-44', "
            "or give a standard population that has a row for each of these levels."
        )
    if groups is None:
        raise InputError(
            f"The standard population's ages ({listing(counts.index)}) are not separate groups of years, such as "
            "'0-4' and '85+'. Correct them, and remove any row of totals."
        )
    by_year, is_covered = np.zeros(len(_YEARS)), _YEARS >= _OLD_AGE
    for label, span in groups.items():
        spread = _holds(span) * (0.5 ** (_YEARS / _HALF_LIFE) if np.isinf(span[1]) else 1.0)
        by_year += counts[label] * spread / (spread.sum() or 1)
        is_covered |= _holds(span)
    wanted = np.array([_holds(spans[band]) & (min_age <= _YEARS) for band in bands])
    if lacking := [band for band, years in zip(bands, wanted, strict=True) if (years & ~is_covered).any()]:
        raise InputError(
            f"The standard population does not cover all ages of the target's {listing(lacking)}. Write its groups "
            "as ranges, such as '20-24', with no gap between them."
        )
    return wanted @ by_year


def _holds(span: Span) -> np.ndarray:
    return (span[0] <= _YEARS) & (span[1] >= _YEARS)
