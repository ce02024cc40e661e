"""Bringing the cells' labels and the larger areas of both tables into the population's terms."""

from collections.abc import Mapping

import pandas as pd

from mrp_core.errors import InputError
from mrp_core.geography.levels import COUNTY, OWN_AREAS, STATE, US_LEVELS, ZIP, GeoLevel
from mrp_core.geography.matching import USAreas, match_areas
from mrp_core.labels import label_key, listing
from mrp_core.population.counts import zip_parts
from mrp_core.population.linkage import UNKNOWN, Linkage, is_constant_within, sum_people
from mrp_core.population.places import add_enclosing_areas, area_columns, written_codes
from mrp_core.prepare.sample import Sample
from mrp_core.prepare.values.words import distinct_values, relabel_values


def adopt_labels(linkage: Linkage, name: str) -> None:
    """Write the sample's labels as the population does, where they differ only in spelling."""
    if linkage.cells[name].isna().any():
        linkage.cells[name] = linkage.cells[name].astype("str").fillna(UNKNOWN).astype("category")
    own = distinct_values(linkage.cells[name])
    matches = match_areas(own, distinct_values(linkage.population[name]), linkage.us.get(name))
    if changed := [label for label, match in matches.items() if label != match]:
        count = linkage.records[linkage.cells[name].isin(changed)].sum()
        linkage.ledger.add("recoded", name, "written as the population writes it", count)
        linkage.cells[name] = relabel_values(linkage.cells[name], {label: matches.get(label, label) for label in own})
    if us := linkage.us.get(name):
        strangers = set(own) - set(matches)
        linkage.us[name] = USAreas(us.level, {**us.read(strangers), **us.codes})


def join_uploaded(linkage: Linkage, sample: Sample) -> None:
    """Give the cells every factor of an uploaded population that follows from one that they have."""
    _refuse_repeated_names(linkage)
    for name in linkage.shared:
        adopt_labels(linkage, name)
    columns = {
        level: name for level, name in area_columns(sample, by_name=bool(linkage.us)).items() if name in linkage.cells
    }
    finest = next((linkage.us[name].level for name in linkage.areas if name in linkage.us), OWN_AREAS)
    places = add_enclosing_areas(written_codes(linkage.cells, columns), finest)
    for name in [name for name in (*linkage.areas, *linkage.factors) if name not in linkage.cells]:
        if name not in linkage.cells:
            _derive_factor(linkage, name, places)
    _add_larger_us_areas(linkage, places)
    if sample.factors and not linkage.shared:
        linkage.ledger.warn(
            f"The sample ({listing(sample.factors)}) and the population ({listing(linkage.factors) or 'one count'}) "
            "share no column, so the estimates adjust for nothing. Give matching columns the same name."
        )


def _refuse_repeated_names(linkage: Linkage) -> None:
    """Washington County is in thirty states: as one label it would be one area."""
    state = linkage.column_of(STATE)
    for name in (name for name in linkage.areas if name != state and COUNTY.noun in name.casefold()):
        if state and not is_constant_within(linkage.population, [name], state):
            spread = linkage.population.groupby(name, observed=True)[state].nunique()
            raise InputError(
                f"In the population, the same '{name}' appears in several states: {listing(spread.index[spread > 1])}. "
                "Write counties as five-digit FIPS codes, or with their state, as in 'Washington County, OR'."
            )


def _derive_factor(linkage: Linkage, name: str, places: pd.DataFrame) -> None:
    us = linkage.us.get(name)
    values = pd.Series(index=linkage.cells.index, dtype="str")
    finer = _finer_factor(linkage, name)
    if finer:
        sizes = sum_people(linkage.population, [finer, name]).astype({finer: "str", name: "str"})
        main = sizes.sort_values(["total", name]).groupby(finer)[name].last()
        values = linkage.cells[finer].astype("str").map(main).astype("str")
    if us and (codes := places.get(us.level.name)) is not None:
        values = values.fillna(_as_labels(codes, us))
        linkage.us[name] = USAreas(us.level, {code: code for code in set(values) & set(codes)} | dict(us.codes))
    elif not finer:
        return
    linkage.cells[name] = values.fillna(UNKNOWN).astype("category")
    linkage.derived |= {name} if finer else set()


def _finer_factor(linkage: Linkage, name: str) -> str | None:
    """A factor of the cells that settles this one. ZIP codes settle a main county, though they cross counties."""
    for finer in sorted(linkage.shared, key=lambda shared: (shared not in linkage.areas, shared in linkage.derived)):
        has_main_parent = finer in linkage.us and linkage.us[finer].level.crosses_parents and name in linkage.us
        if has_main_parent or is_constant_within(linkage.population, [finer], name):
            return finer
    return None


def _as_labels(codes: pd.Series, us: USAreas) -> pd.Series:
    return codes.map({code: label for label, code in us.codes.items()}).astype("str").fillna(codes)


def _add_larger_us_areas(linkage: Linkage, places: pd.DataFrame) -> None:
    for finer_level in US_LEVELS.values():
        finer, level = linkage.column_of(finer_level), finer_level.parent
        if finer is None or level is None or linkage.column_of(level) or level.name in linkage.population:
            continue
        name, larger = level.name, finer_level.parent_codes(pd.Series(linkage.us[finer].codes, dtype="str")).dropna()
        if name in linkage.cells:
            linkage.cells[name] = places[name].fillna(UNKNOWN).astype("category") if name in places else UNKNOWN
        _add_factor(linkage, name, finer, larger.to_dict())
        state = linkage.column_of(STATE)
        linkage.areas.insert(linkage.areas.index(state) if state else len(linkage.areas), name)
        linkage.us[name] = USAreas(level, {code: code for code in sorted(set(larger))})
        # Areas that were themselves looked up may be only partly covered, so the uploaded ones are measured.
        uploaded = finer if finer not in linkage.coverage else next(a for a in linkage.areas if a in linkage.us)
        linkage.coverage[name] = _share_covered(linkage, uploaded, level)


def _share_covered(linkage: Linkage, uploaded: str, level: GeoLevel) -> pd.Series:
    """By the bundled counts, the share of each larger area's residents who live in the uploaded areas."""
    us = linkage.us[uploaded]
    listed = pd.Series(distinct_values(linkage.population[uploaded])).map(us.codes).astype("str")
    parts = zip_parts(ZIP.table["population"])
    people, larger = parts["people"], parts[level.name]
    shares = people.where(parts[us.level.name].isin(listed), 0).groupby(larger).sum() / people.groupby(larger).sum()
    # Retired areas have no bundled count, so the share of the area around them is not known.
    unmeasured = us.level.enclosing_codes(level, listed[listed.isin(list(us.level.retired))])
    return shares[~shares.index.isin(unmeasured)]


def add_regions(linkage: Linkage) -> None:
    """Census divisions and regions, unless the user's tables mean something else by those names."""
    state = linkage.column_of(STATE)
    for name in ("division", "region"):
        if state is None or name in linkage.population:
            continue
        census = pd.Series(linkage.us[state].codes, dtype="str").map(STATE.table[name]).to_dict()
        if name not in linkage.cells or (
            state in linkage.cells and _agrees_with_census(linkage.cells, name, state, census)
        ):
            _add_factor(linkage, name, state, census)
            linkage.supplied.add(name)


def _agrees_with_census(cells: pd.DataFrame, name: str, state: str, census: Mapping[str, str]) -> bool:
    pairs = cells[[state, name]].dropna().drop_duplicates().itertuples(index=False)
    return all(label_key(census.get(label, "")) == label_key(own) for label, own in pairs)


def _add_factor(linkage: Linkage, name: str, finer: str, larger: Mapping[str, str]) -> None:
    for table in (linkage.population, linkage.cells):
        if finer in table:
            table[name] = relabel_values(
                table[finer], {label: larger.get(label, UNKNOWN) for label in distinct_values(table[finer])}
            )
    linkage.factors.append(name)
    linkage.derived |= {name} if finer in linkage.cells else set()
