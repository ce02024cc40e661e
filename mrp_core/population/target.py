"""The extent of a bundled population."""

from collections.abc import Sequence

import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.geography.codes import DIVIDED, codes_of
from mrp_core.geography.tables import NOUNS, US_LEVELS, areas
from mrp_core.labels import listing, suggestion

Extent = dict[str, set[str]]
"""By level, the codes of the areas that together make the target."""

KEYWORDS = {"sample": None, "counties": "county", "states": "state", "nation": None}


def nation() -> set[str]:
    """The 50 states and the District of Columbia."""
    return set(areas("state").query("region != 'Territories'").index)


def extent_of(target: str | None, link: str, preset: str, places: pd.DataFrame) -> Extent:
    default = "sample" if link == "zip" else "nation" if preset == "poll" or link == "nation" else "states"
    word = (target or default).strip().casefold()
    if word == "nation":
        return {"state": nation()}
    if word not in KEYWORDS:
        return _listed(split_codes(str(target)), places)
    level = KEYWORDS[word] or (link if link != "nation" else next(iter(places), "state"))
    if level not in places:
        fault = f"The target '{word}' needs the sample's {NOUNS[level][1]}, and no column gives them. Name it with "
        raise InputError(fault, Option("columns", "NAME", key=level), ", or list the target's codes.")
    return {level: set(places[level].dropna().unique())}


def split_codes(target: str) -> list[str]:
    return [code.strip() for code in target.split(",") if code.strip()]


def _listed(items: Sequence[str], places: pd.DataFrame) -> Extent:
    readings = {item: _readings(item, places) for item in items}
    if unknown := [item for item, found in readings.items() if not found]:
        raise InputError(
            f"The target names no known state, county or ZIP code: {listing(unknown)}."
            f"{suggestion(unknown[0], [*KEYWORDS, *areas('state')['name']])} "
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
    states = places["state"].dropna().unique() if "state" in places else []
    within = pd.Series(states) if len(states) == 1 and not text.strip().isdigit() else None
    found = {}
    for level in US_LEVELS:
        code = codes_of(level, pd.Series([text]), within).iloc[0]
        known = code in areas(level).index or (level == "county" and code in DIVIDED)
        if known and prefix.strip().casefold() in ("", level):
            found[str(level)] = code
    return {"state": found["state"]} if "state" in found else found


def _settle(item: str, found: dict[str, str], places: pd.DataFrame) -> str:
    """Five digits are often both a ZIP code and a county. Take the one in the sample's states, if only one is."""
    if len(found) == 1:
        return next(iter(found))
    counties = {"zip": str(areas("zip").loc[found["zip"], "county"]), "county": found["county"]}
    near = [level for level, county in counties.items() if county[:2] in set(places.get("state", ()))]
    if len(near) == 1:
        return near[0]
    if "zip" not in places:
        return "county"
    raise InputError(f"The target {item} is both a ZIP code and a county. Write zip:{item} or county:{item}.")
