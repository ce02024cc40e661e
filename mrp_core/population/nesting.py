"""Bringing the cells' labels and the larger areas of both tables into the population's terms."""

from collections.abc import Mapping
from itertools import pairwise

import pandas as pd

from mrp_core.errors import InputError
from mrp_core.geography.codes import county_of_zip
from mrp_core.geography.matching import USAreas, label_key, match_areas
from mrp_core.geography.tables import US_LEVELS, areas, bundled
from mrp_core.labels import listing
from mrp_core.population.linkage import UNKNOWN, Linkage, determines, levels, records, summed
from mrp_core.population.places import area_columns, locate, written_codes
from mrp_core.prepare.sample import Sample
from mrp_core.prepare.values.words import relabel


def adopt_labels(linkage: Linkage, name: str) -> None:
    """Write the sample's labels as the population does, where they differ only in spelling."""
    if linkage.cells[name].isna().any():
        linkage.cells[name] = linkage.cells[name].astype("str").fillna(UNKNOWN).astype("category")
    own = levels(linkage.cells[name])
    matches = match_areas(own, levels(linkage.population[name]), linkage.us.get(name))
    if changed := [label for label, match in matches.items() if label != match]:
        count = records(linkage.cells)[linkage.cells[name].isin(changed)].sum()
        linkage.ledger.add("recoded", name, "written as the population writes it", count)
        linkage.cells[name] = relabel(linkage.cells[name], {label: matches.get(label, label) for label in own})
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
    places = locate(
        written_codes(linkage.cells, columns), next((linkage.us[n].level for n in linkage.areas if n in linkage.us), "")
    )
    for name in [name for name in (*linkage.areas, *linkage.factors) if name not in linkage.cells]:
        if name not in linkage.cells:
            _derive(linkage, name, places)
    _add_larger_us_areas(linkage, places)
    if sample.factors and not linkage.shared:
        linkage.ledger.warn(
            f"The sample ({listing(sample.factors)}) and the population ({listing(linkage.factors) or 'one count'}) "
            "share no column, so the estimates adjust for nothing. Give matching columns the same name."
        )


def _refuse_repeated_names(linkage: Linkage) -> None:
    """Washington County is in thirty states: as one label it would be one area."""
    state = linkage.column_of("state")
    for name in linkage.areas:
        if (
            state
            and name != state
            and "county" in name.casefold()
            and not determines(linkage.population, [name], state)
        ):
            spread = linkage.population.groupby(name, observed=True)[state].nunique()
            raise InputError(
                f"In the population, the same '{name}' appears in several states: {listing(spread.index[spread > 1])}. "
                "Write counties as five-digit FIPS codes, or with their state, as in 'Washington County, OR'."
            )


def _derive(linkage: Linkage, name: str, places: pd.DataFrame) -> None:
    us = linkage.us.get(name)
    values = pd.Series(index=linkage.cells.index, dtype="str")
    finer = _finer_factor(linkage, name)
    if finer:
        sizes = summed(linkage.population, [finer, name]).astype({finer: "str", name: "str"})
        main = sizes.sort_values(["total", name]).groupby(finer)[name].last()
        values = linkage.cells[finer].astype("str").map(main).astype("str")
    if us and us.level in places:
        values = values.fillna(_as_labels(places[us.level], us))
        linkage.us[name] = USAreas(
            us.level, {code: code for code in set(values) & set(places[us.level])} | dict(us.codes)
        )
    elif not finer:
        return
    linkage.cells[name] = values.fillna(UNKNOWN).astype("category")
    linkage.derived |= {name} if finer else set()


def _finer_factor(linkage: Linkage, name: str) -> str | None:
    """A factor of the cells that settles this one. ZIP codes settle a main county, though they cross counties."""
    for finer in sorted(linkage.shared, key=lambda shared: (shared not in linkage.areas, shared in linkage.derived)):
        is_zip = finer == linkage.column_of("zip") and name in linkage.us
        if is_zip or determines(linkage.population, [finer], name):
            return finer
    return None


def _as_labels(codes: pd.Series, us: USAreas) -> pd.Series:
    return codes.map({code: label for label, code in us.codes.items()}).astype("str").fillna(codes)


def _add_larger_us_areas(linkage: Linkage, places: pd.DataFrame) -> None:
    for finer_level, level in pairwise(US_LEVELS):
        finer = linkage.column_of(finer_level)
        if finer is None or linkage.column_of(level) or level in linkage.population:
            continue
        codes = pd.Series(linkage.us[finer].codes, dtype="str")
        larger = (county_of_zip(codes) if level == "county" else codes.str[:2]).dropna()
        if level in linkage.cells:
            linkage.cells[level] = places[level].fillna(UNKNOWN).astype("category") if level in places else UNKNOWN
        _add_factor(linkage, level, finer, larger.to_dict())
        state = linkage.column_of("state")
        linkage.areas.insert(linkage.areas.index(state) if state else len(linkage.areas), level)
        linkage.us[level] = USAreas(level, {code: code for code in sorted(set(larger))})
        linkage.coverage[level] = _share_covered(linkage, level)


def _share_covered(linkage: Linkage, level: str) -> pd.Series:
    """By the bundled counts, the share of each larger area's residents who live in the uploaded areas."""
    county = linkage.column_of("county")
    given = county if level == "state" and county not in linkage.coverage else linkage.column_of("zip")
    us = linkage.us[str(given)]
    listed = {us.codes.get(label) for label in levels(linkage.population[given])}
    parts = bundled("zip_county")
    people = parts["zip"].map(areas("zip")["population"]) * parts["share"]
    larger = parts["county"] if level == "county" else parts["county"].str[:2]
    shares = people.where(parts[us.level].isin(listed), 0).groupby(larger).sum() / people.groupby(larger).sum()
    # Retired areas have no bundled count, so the share of their state is not known.
    unmeasured = {str(code)[:2] for code in listed - set(parts[us.level])} if us.level == "county" else set()
    return shares[~shares.index.isin(unmeasured)]


def add_regions(linkage: Linkage) -> None:
    """Census divisions and regions, unless the user's tables mean something else by those names."""
    state = linkage.column_of("state")
    for name in ("division", "region"):
        if state is None or name in linkage.population:
            continue
        census = pd.Series(linkage.us[state].codes, dtype="str").map(areas("state")[name]).to_dict()
        if name not in linkage.cells or (state in linkage.cells and _agree(linkage.cells, name, state, census)):
            _add_factor(linkage, name, state, census)
            linkage.supplied.add(name)


def _agree(cells: pd.DataFrame, name: str, state: str, census: Mapping[str, str]) -> bool:
    pairs = cells[[state, name]].dropna().drop_duplicates().itertuples(index=False)
    return all(label_key(census.get(label, "")) == label_key(own) for label, own in pairs)


def _add_factor(linkage: Linkage, name: str, finer: str, larger: Mapping[str, str]) -> None:
    for table in (linkage.population, linkage.cells):
        if finer in table:
            table[name] = relabel(table[finer], {label: larger.get(label, UNKNOWN) for label in levels(table[finer])})
    linkage.factors.append(name)
    linkage.derived |= {name} if finer in linkage.cells else set()
