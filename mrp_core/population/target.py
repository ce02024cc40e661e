"""The extent of a bundled population."""

from collections.abc import Sequence

import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.geography.levels import COUNTY, STATE, US_LEVELS, GeoLevel, level_named
from mrp_core.labels import listing, suggestion
from mrp_core.prepare.values.words import distinct

Extent = dict[str, set[str]]
"""By level, the codes of the areas that together make the target."""

KEYWORDS = {"sample": None, COUNTY.plural: COUNTY, STATE.plural: STATE, "nation": None}


def nation() -> set[str]:
    """The 50 states and the District of Columbia."""
    return set(STATE.table.query("region != 'Territories'").index)


def extent_of(target: str | None, link: GeoLevel, preset: str, places: pd.DataFrame) -> Extent:
    # ZIP codes are sampled as a catchment area, and do not make up whole states.
    default = "sample" if link.crosses_parents else "nation" if preset == "poll" or not link.is_bundled else "states"
    word = (target or default).strip().casefold()
    if word == "nation":
        return {STATE.name: nation()}
    if word not in KEYWORDS:
        return _listed(split_codes(str(target)), places)
    level = KEYWORDS[word] or (link if link.is_bundled else level_named(next(iter(places), STATE.name)))
    if level.name not in places:
        fault = f"The target '{word}' needs the sample's {level.plural}, and no column gives them. Name it with "
        raise InputError(fault, Option("columns", "NAME", key=level.name), ", or list the target's codes.")
    return {level.name: set(distinct(places[level.name]))}


def split_codes(target: str) -> list[str]:
    return [code.strip() for code in target.split(",") if code.strip()]


def _listed(items: Sequence[str], places: pd.DataFrame) -> Extent:
    readings = {item: _readings(item, places) for item in items}
    if unknown := [item for item, found in readings.items() if not found]:
        raise InputError(
            f"The target names no known state, county or ZIP code: {listing(unknown)}."
            f"{suggestion(unknown[0], [*KEYWORDS, *STATE.table['name']])} "
            "Give sample, counties, states, nation, or codes separated by commas."
        )
    common = set.intersection(*(set(found) for found in readings.values())) if readings else set()
    extent: Extent = {}
    for item, found in readings.items():
        level = _settle(item, {name: found[name] for name in found if name in common or not common}, places)
        extent.setdefault(level, set()).add(found[level])
    return extent


def _readings(item: str, places: pd.DataFrame) -> dict[str, str]:
    """By level, the known area that the item could be."""
    prefix, _, text = item.rpartition(":")
    states = distinct(places[STATE.name]) if STATE.name in places else []
    within = pd.Series(states) if len(states) == 1 and not text.strip().isdigit() else None
    found = {}
    for name, level in US_LEVELS.items():
        code = level.read_codes(pd.Series([text]), within)
        if level.is_known(code).all() and prefix.strip().casefold() in ("", name):
            found[name] = code.iloc[0]
    return {STATE.name: found[STATE.name]} if STATE.name in found else found


def _settle(item: str, found: dict[str, str], places: pd.DataFrame) -> str:
    """Five digits are often both a ZIP code and a county. Take the one in the sample's states, if only one is."""
    if len(found) == 1:
        return next(iter(found))
    states = {name: US_LEVELS[name].enclosing_codes(STATE, pd.Series([code]))[0] for name, code in found.items()}
    near = [name for name, state in states.items() if state in set(places.get(STATE.name, ()))]
    finer, larger = list(found)[:2]
    if len(near) == 1 or finer not in places:
        return near[0] if len(near) == 1 else larger
    both = f"both a {US_LEVELS[finer].noun} and a {US_LEVELS[larger].noun}"
    raise InputError(f"The target {item} is {both}. Write {finer}:{item} or {larger}:{item}.")
