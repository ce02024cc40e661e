"""An uploaded table or microdata as a population."""

import re
from collections.abc import Sequence

import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.geography.matching import us_areas
from mrp_core.labels import counted, label_key, listing, natural_order
from mrp_core.ledger import Ledger
from mrp_core.population.columns import find_areas, find_us_areas, grouping, mentioned, slopes, split_columns
from mrp_core.population.linkage import UNKNOWN, Linkage, determines, summed
from mrp_core.population.reading import read_counts
from mrp_core.population.uploaded_ages import age_column, fit_ages, too_young
from mrp_core.prepare.columns.roles import DEMOGRAPHICS
from mrp_core.prepare.sample import Sample
from mrp_core.prepare.values.place_words import sounds_like_area
from mrp_core.prepare.values.words import distinct, find_column, same_name
from mrp_core.spec import PopulationOptions

_SUBTOTAL = re.compile(r"(?:grand |sub)?totals?|all(?: \w+)?|both(?: sexes)?|overall|persons|(?:ins)?gesamt|ensemble")


def uploaded_linkage(
    sample: Sample, table: pd.DataFrame, options: PopulationOptions, also: Sequence[str], ledger: Ledger
) -> tuple[Linkage, pd.DataFrame]:
    """The linkage, and the table's rows with its columns of predictors. `also` names columns that margins use."""
    if options.link or options.acs_year:
        option, fault = (
            Option("link" if options.link else "acs_year"),
            "An uploaded population is linked by its own columns.",
        )
        raise InputError(f"{fault} Leave out ", option, " or ", Option("population"), ".")
    table = _with_sample_names(table, sample)
    used = {*sample.factors, *grouping(options, table.columns), *filter(None, (same_name(n, table) for n in also))}
    table = _cleaned(table, sample, options, used, ledger)
    us = find_us_areas(table, [name for name in table.columns if name != "total"], sample)
    grouped = {*used, *us, age_column(table, sample) or ""} - set(sample.predictors)
    factors, predictors = split_columns(table, grouped, sample.predictors)
    table = _without_gaps(table, factors, {*sample.factors, *us}, ledger)

    linkage = Linkage(sample.cells.copy(), sample.records, table, factors, ledger, source="")
    linkage.us = {name: us[name] for name in factors if name in us}
    linkage.areas = _areas(linkage, sample, options)
    linkage.names = _take_names(table, factors, linkage.areas, used)
    linkage.known = too_young(sample, table, options.min_age)
    linkage.population = summed(table.astype(dict.fromkeys(factors, "category")), factors)
    linkage.source = _account(len(table), linkage.population, bool(options.population_weight), ledger)
    _warn_of_unknown_areas(linkage)
    return linkage, table[[*factors, *predictors]]


def _cleaned(
    table: pd.DataFrame, sample: Sample, options: PopulationOptions, used: set[str], ledger: Ledger
) -> pd.DataFrame:
    table = table.assign(total=read_counts(table["total"], "population"))
    if options.population_weight:
        table = _needed(table, {*used, *sample.predictors, *mentioned(options, table.columns)}, ledger)
    table = _without_subtotals(table.dropna(axis=1, how="all"), sample, ledger)
    return fit_ages(table, sample, options, ledger)


def _areas(linkage: Linkage, sample: Sample, options: PopulationOptions) -> list[str]:
    certain = [*linkage.us, *([find_column(options.area, linkage.factors, "population")] if options.area else [])]
    found = find_areas(linkage.population, linkage.factors, certain, sample, slopes(options, linkage.factors))
    # One ZIP code can lie in two counties, so U.S. areas are ranked by level and not by their number.
    ranked = iter(sorted((n for n in found if n in linkage.us), key=lambda n: -len(linkage.us[n].level.lineage)))
    return [next(ranked) if name in linkage.us else name for name in found]


def _warn_of_unknown_areas(linkage: Linkage) -> None:
    """A row for `United States` among states, or for a state among its counties, counts people twice."""
    for name, us in linkage.us.items():
        labels = natural_order(distinct(linkage.population[name]))
        strange = [x for x in labels if x not in us.codes or us.level.is_total(us.codes[x])]
        if strange:
            linkage.ledger.warn(
                f"The population's '{name}' holds U.S. {us.level.plural}, except for {listing(strange)}. These stay "
                "in the target, with no map. If they are totals of other rows, remove them from the file."
            )


def _with_sample_names(table: pd.DataFrame, sample: Sample) -> pd.DataFrame:
    """`Sex` and the sample's `sex` are one column."""
    names = {}
    for factor in (name for name in sample.factors if name not in table):
        spellings = [factor, *(alias for alias, name in sample.aliases.items() if name == factor)]
        found = next(filter(None, (same_name(spelling, table.columns) for spelling in spellings)), None)
        if found and found not in (*sample.factors, "total"):
            names[found] = factor
    return table.rename(columns=names)


def _needed(table: pd.DataFrame, used: set[str], ledger: Ledger) -> pd.DataFrame:
    """Microdata hold identifiers and hundreds of answers, which would make every person a cell."""
    kept = [
        name
        for name in table.columns
        if name in {*used, "total"} or name.casefold() in DEMOGRAPHICS or _is_us_area(name, table[name])
    ]
    unused = [name for name in table.columns if name not in kept]
    ledger.add("noted", "", f"columns of the microdata not used: {listing(unused)}", len(unused), "population")
    return table[kept]


def _is_us_area(name: str, values: pd.Series) -> bool:
    named = sounds_like_area(name) or name.casefold() in ("st", "statefip", "statefp")
    return named and values.notna().all() and us_areas(name, distinct(values)) is not None


def _without_subtotals(table: pd.DataFrame, sample: Sample, ledger: Ledger) -> pd.DataFrame:
    """Published tables carry rows such as `All ages`, which would count people twice."""
    subtotal = pd.Series(False, index=table.index)
    for name in table.columns.drop("total"):
        used = {label_key(label) for label in distinct(sample.cells[name])} if name in sample.factors else set()
        labels = [x for x in distinct(table[name]) if _SUBTOTAL.fullmatch(x.casefold()) and label_key(x) not in used]
        rows = table[name].isin(labels)
        stated, rest = table["total"][rows].sum(), table["total"][~rows].sum()
        # `All others` is a level; a subtotal is at least as large as the rest, give or take rounding.
        if labels and rest and (stated >= 0.98 * rest or all("total" in label.casefold() for label in labels)):
            ledger.add("dropped", name, f"subtotals ({listing(labels)})", (rows & ~subtotal).sum(), "population")
            ledger.warn(
                f"The population's rows where '{name}' is {listing(labels)} add up other rows and are left out."
            )
            subtotal |= rows
    return table[~subtotal]


def _without_gaps(table: pd.DataFrame, factors: Sequence[str], essential: set[str], ledger: Ledger) -> pd.DataFrame:
    for name in factors:
        gaps = table[name].isna()
        if not gaps.any():
            continue
        if name not in essential:
            ledger.add("recoded", name, f"missing value read as '{UNKNOWN}'", gaps.sum(), "population")
            table = table.fillna({name: UNKNOWN})
            continue
        ledger.add("dropped", name, "missing value", gaps.sum(), "population")
        ledger.warn(
            f"The population has no '{name}' in {counted(gaps.sum(), 'row')} "
            f"({counted(table['total'][gaps].sum(), 'person', 'people')}), which the target leaves out. "
            "Fill them in, or recode the empty value as a level."
        )
        table = table[~gaps]
    return table


def _take_names(table: pd.DataFrame, factors: list[str], areas: list[str], used: set[str]) -> dict[str, dict[str, str]]:
    """A column `name` beside a column of areas labels them, and is no factor of its own."""
    column = same_name("name", [name for name in factors if name not in used])
    for area in areas:
        if column and area != column and determines(table, [area], column) and determines(table, [column], area):
            factors.remove(column)
            areas[:] = [name for name in areas if name != column]
            return {area: table.groupby(area)[column].first().to_dict()}
    return {}


def _account(rows: int, population: pd.DataFrame, microdata: bool, ledger: Ledger) -> str:
    ledger.add("noted", "total", "rows added to another of the same cell", rows - len(population), "population")
    if microdata:
        return f"Counts are the summed weights of {counted(rows, 'row')} of uploaded microdata."
    return "Counts are from the uploaded population table."
