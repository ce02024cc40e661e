"""A population from the bundled tables or the Census API, cut to the sample's terms."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.geography.levels import NATION, STATE, US_LEVELS, GeoLevel, level_named
from mrp_core.geography.matching import USAreas
from mrp_core.labels import counted, listing
from mrp_core.ledger import Ledger
from mrp_core.population.ages import band_shares, target_bands
from mrp_core.population.census import acs_counts
from mrp_core.population.counts import Floats, PopulationCounts, counts_with_education, modelled_counts, race_groups
from mrp_core.population.linkage import UNKNOWN, Linkage
from mrp_core.population.places import add_enclosing_areas, area_columns, written_codes
from mrp_core.population.target import TARGET_WORDS, Extent, extent_of
from mrp_core.prepare.sample import Sample
from mrp_core.prepare.values.words import distinct_values
from mrp_core.spec import PopulationOptions


def bundled_linkage(sample: Sample, options: PopulationOptions, ledger: Ledger) -> Linkage:
    columns = area_columns(sample, by_name=True)
    finest = level_named(next(iter(columns), NATION.name))
    link = _link_level(options, sample, finest)
    sampled = link if link in (*finest.lineage, NATION) else finest
    written = written_codes(sample.cells, columns)
    places = add_enclosing_areas(written, sampled)
    extent = extent_of(options.target, sampled, sample.preset, places)
    counts = _choose_counts(sample, options, link, extent, ledger)
    units = _target_units(counts, extent, options.target, places, ledger)
    bands, every_band = target_bands(sample, options, ledger)
    people = counts.cells(units, band_shares(counts.age_starts, bands, ledger))
    names = {level.name: columns.get(level.name, level.name) for level in link.lineage}
    population = _population_table(
        units[list(names)].rename(columns=names), people, {**counts.levels, "age": list(bands)}
    )

    factors = list(population.columns.drop("total"))
    linkage = Linkage(sample.cells.copy(), sample.records, population, factors, ledger, counts.description)
    linkage.areas, linkage.known, linkage.remarks = list(names.values()), {"age": every_band}, dict(counts.remarks)
    for level, name in names.items():
        if level in places:
            _place_cells(linkage, name, places[level], written.get(level))
        linkage.known[name] = set(distinct_values(counts.units[level]))
        codes = {*distinct_values(population[name]), *(distinct_values(places[level]) if level in places else ())}
        linkage.us[name] = USAreas(US_LEVELS[level], {code: code for code in sorted(codes)})
        linkage.coverage[name] = units.groupby(level)["people"].sum() / counts.units.groupby(level)["people"].sum()
    linkage.derived = set([name for name in linkage.areas if name in linkage.cells][1:])
    return linkage


def _link_level(options: PopulationOptions, sample: Sample, finest: GeoLevel) -> GeoLevel:
    """It may be finer than the sample's `finest` areas, where the sample is of people."""
    if options.link is None:
        return STATE if sample.preset == "poll" and finest.is_bundled else finest
    level = level_named(options.link)
    is_finer = sample.family.samples_people and (finest in level.lineage or (finest == NATION and options.target))
    if level in (*finest.lineage, NATION) or is_finer:
        return level
    fault = f"The sample has no column of {level.plural}, so it cannot be linked by them. Name the column with "
    other = (", say where it was drawn with ", Option("target")) if sample.family.samples_people else ()
    raise InputError(
        fault, Option("columns", "NAME", key=options.link), *other, ", or use ", Option("link", finest.name), "."
    )


def _choose_counts(
    sample: Sample, options: PopulationOptions, link: GeoLevel, extent: Extent, ledger: Ledger
) -> PopulationCounts:
    grain = next((level for name, level in US_LEVELS.items() if name in (link.name, *extent)), STATE)
    hispanic = "race" in sample.factors and "hispanic" in distinct_values(sample.cells["race"])
    groups = race_groups(hispanic, sample.preset)
    if sample.preset == "poll" and grain == STATE and not options.acs_year:
        return counts_with_education(groups)
    if sample.preset == "poll" and "edu" in sample.factors:
        ledger.warn(
            "Only the bundled table of whole states has education, so these estimates cannot adjust for it. "
            "Link by state with the bundled counts, or add education from known totals or your own population table."
        )
    if options.acs_year:
        return acs_counts(options.acs_year, grain, hispanic, sample.preset, ledger)
    return modelled_counts(groups)


def _target_units(
    counts: PopulationCounts, extent: Extent, target: str | None, places: pd.DataFrame, ledger: Ledger
) -> pd.DataFrame:
    units = counts.units
    chosen = units[np.any([units[level].isin(codes) for level, codes in extent.items()], axis=0)]
    absent = sorted(code for level, codes in extent.items() for code in codes - set(distinct_values(units[level])))
    if chosen.empty:
        named = absent or distinct_values(places.iloc[:, 0] if places.shape[1] else pd.Series())
        fault = f"The population has no residents in the target's areas ({listing(named) or 'none is a U.S. area'})."
        raise InputError(f"{fault} Widen ", Option("target"), ", change ", Option("link"), ", or upload a population.")
    if absent and target and target.strip().casefold() not in TARGET_WORDS:
        ledger.warn(
            f"The population has no residents in {counted(len(absent), 'area')} of the target: {listing(absent)}."
        )
    return chosen


def _population_table(units: pd.DataFrame, people: Floats, factors: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """One row for each distinct area and combination of levels, from an array by unit and factor."""
    names = list(units.columns)
    by_unit = pd.DataFrame(people.reshape(len(units), -1), index=units.index)
    by_area = by_unit.groupby([units[name] for name in names] or np.zeros(len(units))).sum()
    where = by_area.index.to_frame(index=False)[names].astype("category")
    grid = pd.MultiIndex.from_product(list(factors.values()), names=list(factors)).to_frame(index=False)
    rows, combinations = np.divmod(np.arange(by_area.size), len(grid))
    parts = [where.iloc[rows].reset_index(drop=True), grid.astype("category").iloc[combinations].reset_index(drop=True)]
    return pd.concat(parts, axis=1).assign(total=by_area.to_numpy().ravel())


def _place_cells(linkage: Linkage, name: str, codes: pd.Series, written: pd.Series | None) -> None:
    """Write the areas' codes into the cells. A label that is no code stays, to be reported as unmatched."""
    weights = linkage.records
    if written is not None:
        labels = linkage.cells[name].astype("str")
        moved = codes.notna() & (codes != written)
        linkage.ledger.add("recoded", name, "replaced to agree with the record's smaller area", weights[moved].sum())
        respelled = (codes == written) & (labels != codes)
        linkage.ledger.add("recoded", name, "written as the area's current code", weights[respelled].sum())
        codes = codes.fillna(labels)
    linkage.cells[name] = codes.fillna(UNKNOWN).astype("category")
