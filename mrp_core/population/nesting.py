"""Bringing the cells' labels and the larger areas of both tables into the population's terms."""

from collections.abc import Mapping
from itertools import pairwise

import pandas as pd

from mrp_core.errors import InputError
from mrp_core.geography.codes import county_of_zip
from mrp_core.geography.matching import USAreas, label_key, match_areas
from mrp_core.geography.tables import US_LEVELS, areas, bundled
from mrp_core.labels import listing
from mrp_core.population.draft import UNKNOWN, Draft, determines, levels, records, summed
from mrp_core.population.places import area_columns, locate, written_codes
from mrp_core.prepare.sample import Sample
from mrp_core.prepare.words import relabel


def adopt_labels(draft: Draft, name: str) -> None:
    """Write the sample's labels as the population does, where they differ only in spelling."""
    if draft.cells[name].isna().any():
        draft.cells[name] = draft.cells[name].astype("str").fillna(UNKNOWN).astype("category")
    own = levels(draft.cells[name])
    matches = match_areas(own, levels(draft.population[name]), draft.us.get(name))
    if changed := [label for label, match in matches.items() if label != match]:
        count = records(draft.cells)[draft.cells[name].isin(changed)].sum()
        draft.ledger.add("recoded", name, "written as the population writes it", count)
        draft.cells[name] = relabel(draft.cells[name], {label: matches.get(label, label) for label in own})
    if us := draft.us.get(name):
        strangers = set(own) - set(matches)
        draft.us[name] = USAreas(us.level, {**us.read(strangers), **us.codes})


def join_uploaded(draft: Draft, sample: Sample) -> None:
    """Give the cells every factor of an uploaded population that follows from one that they have."""
    _refuse_repeated_names(draft)
    for name in draft.shared:
        adopt_labels(draft, name)
    columns = {
        level: name for level, name in area_columns(sample, by_name=bool(draft.us)).items() if name in draft.cells
    }
    places = locate(
        written_codes(draft.cells, columns), next((draft.us[n].level for n in draft.areas if n in draft.us), "")
    )
    for name in [name for name in (*draft.areas, *draft.factors) if name not in draft.cells]:
        if name not in draft.cells:
            _derive(draft, name, places)
    _add_larger_us_areas(draft, places)
    if sample.factors and not draft.shared:
        draft.ledger.warn(
            f"The sample ({listing(sample.factors)}) and the population ({listing(draft.factors) or 'one count'}) "
            "share no column, so the estimates adjust for nothing. Give matching columns the same name."
        )


def _refuse_repeated_names(draft: Draft) -> None:
    """Washington County is in thirty states: as one label it would be one area."""
    state = draft.column_of("state")
    for name in draft.areas:
        if state and name != state and "county" in name.casefold() and not determines(draft.population, [name], state):
            spread = draft.population.groupby(name, observed=True)[state].nunique()
            raise InputError(
                f"In the population, the same '{name}' appears in several states: {listing(spread.index[spread > 1])}. "
                "Write counties as five-digit FIPS codes, or with their state, as in 'Washington County, OR'."
            )


def _derive(draft: Draft, name: str, places: pd.DataFrame) -> None:
    us = draft.us.get(name)
    values = pd.Series(index=draft.cells.index, dtype="str")
    finer = _finer_factor(draft, name)
    if finer:
        sizes = summed(draft.population, [finer, name]).astype({finer: "str", name: "str"})
        main = sizes.sort_values(["total", name]).groupby(finer)[name].last()
        values = draft.cells[finer].astype("str").map(main).astype("str")
    if us and us.level in places:
        values = values.fillna(_as_labels(places[us.level], us))
        draft.us[name] = USAreas(
            us.level, {code: code for code in set(values) & set(places[us.level])} | dict(us.codes)
        )
    elif not finer:
        return
    draft.cells[name] = values.fillna(UNKNOWN).astype("category")
    draft.derived |= {name} if finer else set()


def _finer_factor(draft: Draft, name: str) -> str | None:
    """A factor of the cells that settles this one. ZIP codes settle a main county, though they cross counties."""
    for finer in sorted(draft.shared, key=lambda shared: (shared not in draft.areas, shared in draft.derived)):
        is_zip = finer == draft.column_of("zip") and name in draft.us
        if is_zip or determines(draft.population, [finer], name):
            return finer
    return None


def _as_labels(codes: pd.Series, us: USAreas) -> pd.Series:
    return codes.map({code: label for label, code in us.codes.items()}).astype("str").fillna(codes)


def _add_larger_us_areas(draft: Draft, places: pd.DataFrame) -> None:
    for finer_level, level in pairwise(US_LEVELS):
        finer = draft.column_of(finer_level)
        if finer is None or draft.column_of(level) or level in draft.population:
            continue
        codes = pd.Series(draft.us[finer].codes, dtype="str")
        larger = (county_of_zip(codes) if level == "county" else codes.str[:2]).dropna()
        if level in draft.cells:
            draft.cells[level] = places[level].fillna(UNKNOWN).astype("category") if level in places else UNKNOWN
        _add_factor(draft, level, finer, larger.to_dict())
        state = draft.column_of("state")
        draft.areas.insert(draft.areas.index(state) if state else len(draft.areas), level)
        draft.us[level] = USAreas(level, {code: code for code in sorted(set(larger))})
        draft.coverage[level] = _share_covered(draft, level)


def _share_covered(draft: Draft, level: str) -> pd.Series:
    """By the bundled counts, the share of each larger area's residents who live in the uploaded areas."""
    county = draft.column_of("county")
    given = county if level == "state" and county not in draft.coverage else draft.column_of("zip")
    us = draft.us[str(given)]
    listed = {us.codes.get(label) for label in levels(draft.population[given])}
    parts = bundled("zip_county")
    people = parts["zip"].map(areas("zip")["population"]) * parts["share"]
    larger = parts["county"] if level == "county" else parts["county"].str[:2]
    shares = people.where(parts[us.level].isin(listed), 0).groupby(larger).sum() / people.groupby(larger).sum()
    # Retired areas have no bundled count, so the share of their state is not known.
    unmeasured = {str(code)[:2] for code in listed - set(parts[us.level])} if us.level == "county" else set()
    return shares[~shares.index.isin(unmeasured)]


def add_regions(draft: Draft) -> None:
    """Census divisions and regions, unless the user's tables mean something else by those names."""
    state = draft.column_of("state")
    for name in ("division", "region"):
        if state is None or name in draft.population:
            continue
        census = pd.Series(draft.us[state].codes, dtype="str").map(areas("state")[name]).to_dict()
        if name not in draft.cells or (state in draft.cells and _agree(draft.cells, name, state, census)):
            _add_factor(draft, name, state, census)
            draft.supplied.add(name)


def _agree(cells: pd.DataFrame, name: str, state: str, census: Mapping[str, str]) -> bool:
    pairs = cells[[state, name]].dropna().drop_duplicates().itertuples(index=False)
    return all(label_key(census.get(label, "")) == label_key(own) for label, own in pairs)


def _add_factor(draft: Draft, name: str, finer: str, larger: Mapping[str, str]) -> None:
    for table in (draft.population, draft.cells):
        if finer in table:
            table[name] = relabel(table[finer], {label: larger.get(label, UNKNOWN) for label in levels(table[finer])})
    draft.factors.append(name)
    draft.derived |= {name} if finer in draft.cells else set()
