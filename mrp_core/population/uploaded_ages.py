"""The ages of an uploaded population: the youngest that count, and single years cut into the sample's bands."""

import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.labels import listing
from mrp_core.ledger import Ledger
from mrp_core.population.ages import all_bands, spans_of
from mrp_core.prepare.sample import Sample
from mrp_core.prepare.values.ages import Span, band_of, read_age
from mrp_core.prepare.values.words import distinct, same_name
from mrp_core.spec import PopulationOptions

_FEWEST_YEARS = 20  # fewer distinct numbers are codes of age groups


def age_column(table: pd.DataFrame, sample: Sample) -> str | None:
    names = (sample.aliases.get("age"), "age", sample.roles.get("age"), "agep", "age_group")
    return next(filter(None, (same_name(name, table.columns) for name in names if name)), None)


def fit_ages(table: pd.DataFrame, sample: Sample, options: PopulationOptions, ledger: Ledger) -> pd.DataFrame:
    """The table without ages below `min_age`, and with finer ages merged into the sample's bands."""
    cells, column = sample.cells, age_column(table, sample)
    spans = spans_in_years(table[column]) if column else None
    if column is None or spans is None:
        if options.min_age:
            fault = " needs a column of ages in years, or bands of years, in the population. Use "
            raise InputError(Option("min_age"), fault, Option("restrict"), " to keep chosen levels of another column.")
        return table
    own = spans_of(distinct(cells[column])) if column in cells else {}
    bands = all_bands(own, sample, options) if own is not None and _needs_bands(spans, own, options) else None
    if options.min_age:
        table = _from_age(table, column, spans, options.min_age, ledger)
    if bands:
        table = table.assign(**{column: merged(table[column], spans, bands, ledger)})
        spans |= bands
    if own:
        _warn_of_unsampled({label: spans[label] for label in distinct(table[column])}, cells[column], own, ledger)
    return table


def too_young(sample: Sample, table: pd.DataFrame, min_age: int | None) -> dict[str, set[str]]:
    """The sample's ages that the target leaves out by choice, by column."""
    column = age_column(table, sample)
    if not min_age or column not in sample.factors:
        return {}
    own = spans_of(distinct(sample.cells[column])) or {}
    return {str(column): {label for label, span in own.items() if span[1] < min_age}}


def spans_in_years(values: pd.Series) -> dict[str, Span] | None:
    """Each label's ages; None if some label is no age, or if the labels are codes."""
    spans = {label: read_age(label) for label in distinct(values)}
    known = {label: span for label, span in spans.items() if span}
    codes = all(first == last < _FEWEST_YEARS for first, last in known.values())
    return known if len(known) == len(spans) and not codes else None


def _needs_bands(spans: dict[str, Span], own: dict[str, Span], options: PopulationOptions) -> bool:
    if not own:
        return bool(options.population_weight) and len(spans) >= _FEWEST_YEARS
    return not set(own.values()) <= set(spans.values()) and any(first < last < 200 for first, last in own.values())


def _from_age(table: pd.DataFrame, column: str, spans: dict[str, Span], age: int, ledger: Ledger) -> pd.DataFrame:
    if cut := [label for label, (first, last) in spans.items() if first < age <= last]:
        fault = f" falls inside the population's band {listing(cut)}. Use a band's first age."
        raise InputError(Option("min_age", age), fault)
    younger = table[column].isin([label for label, span in spans.items() if span[1] < age])
    if younger.all():
        raise InputError(f"The population has no one aged {age} or over. Lower ", Option("min_age"), ".")
    ledger.add("dropped", column, f"under {age}, as asked", younger.sum(), "population")
    return table[~younger]


def merged(values: pd.Series, spans: dict[str, Span], bands: dict[str, Span], ledger: Ledger) -> pd.Series:
    """Unchanged unless every age fits a band; the levels that do not match are then reported."""
    band = {label: band_of(spans[label], bands) for label in distinct(values)}
    if not all(band.values()):
        return values
    banded = values.map(band).astype("str")
    ledger.add(
        "recoded", str(values.name), "merged into age bands", (banded.notna() & (banded != values)).sum(), "population"
    )
    return banded


def _warn_of_unsampled(spans: dict[str, Span], ages: pd.Series, own: dict[str, Span], ledger: Ledger) -> None:
    youngest, oldest = min(own.values())[0], max(own.values())[1]
    outside = [
        label
        for label in sorted(spans, key=spans.__getitem__)
        if spans[label][1] < youngest or spans[label][0] > oldest
    ]
    if outside and len(outside) < len(spans):
        ledger.warn(
            f"The population includes people whose {ages.name} is {listing(outside)}, and the sample has no one that "
            "young or old. Their estimates rest on the model alone; narrowing the target leaves them out."
        )
