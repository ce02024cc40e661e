"""The bundled counts of people: modelled for ZIP codes, and with education for states."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mrp_core.geography.codes import bundled_table
from mrp_core.geography.levels import COUNTY, STATE, ZIP
from mrp_core.prepare.values.vocabulary import EDUCATION

Floats = NDArray[np.float64]

SEXES = ("female", "male")
RACES = ("black", "hispanic", "other", "white")
HISPANICS_WHITE_ALONE = 0.3


@dataclass(frozen=True)
class PopulationCounts:
    """People by unit of area, factor and age."""

    units: pd.DataFrame
    """One row a unit: `people`, `state` and, where the source is that fine, `county` and `zip`."""
    levels: Mapping[str, Sequence[str]]
    """The factors other than age."""
    age_starts: Sequence[int]
    cells: Callable[[pd.DataFrame, Floats], Floats]
    """From some of the units and the source's ages' shares in each band, to people by unit, `levels` and band."""
    description: str
    remarks: Mapping[str, str] = field(default_factory=dict)
    """By state: why it has no units."""


def zip_parts(people: pd.Series) -> pd.DataFrame:
    """The parts of ZIP codes in each county, which divide the people of each ZIP code among them."""
    parts = bundled_table("zip_county")
    parts = parts.assign(
        state=COUNTY.parent_codes(parts[COUNTY.name]), people=parts[ZIP.name].map(people) * parts["share"]
    )
    return parts[parts["people"] > 0]


def race_groups(separate_hispanic: bool, preset: str) -> dict[str, list[float]]:
    """Each level of race, as shares of `RACES`."""
    if separate_hispanic:
        return dict(zip(RACES, np.eye(len(RACES)).tolist(), strict=True))
    white = 0.0 if preset == "poll" else HISPANICS_WHITE_ALONE
    return {"black": [1, 0, 0, 0], "other": [0, 1 - white, 1, 0], "white": [0, white, 0, 1]}


def modelled_counts(groups: Mapping[str, list[float]]) -> PopulationCounts:
    """A cell holds the national count x the ZIP code's factors for race and age margin x exp(tilt x lever)."""
    national = bundled_table("national").set_index(["sex", "race", "age"]).sort_index()
    base = national["total"].to_numpy(np.float64).reshape(len(SEXES), len(RACES), -1)
    ages = national.loc[SEXES[0], RACES[0]]
    fold = np.array(list(groups.values()), dtype=np.float64)

    def cells(units: pd.DataFrame, shares: Floats) -> Floats:
        factors = bundled_table("zip_raking").set_index(ZIP.name).loc[units[ZIP.name]].astype(np.float64)
        by_age = factors[ages["margin"]].to_numpy() * np.exp(np.outer(factors["tilt"], ages["lever"]))
        by_race = factors[list(RACES)].to_numpy() * units[["share"]].to_numpy()
        banded = np.tensordot(by_age, np.einsum("sra,ab->asrb", base, shares), axes=1)
        return np.einsum("usrb,gr->usgb", banded * by_race[:, None, :, None], fold, optimize=True)

    description = (
        "Counts are modelled from each ZIP code's totals by age and by race in the American Community Survey "
        "2018-2022; they are not the survey's own cells. For exact counts, upload a table or use the Census API."
    )
    units = zip_parts(ZIP.table["population"])
    return PopulationCounts(units, {"sex": SEXES, "race": list(groups)}, list(ages.index), cells, description)


def counts_with_education(groups: Mapping[str, list[float]]) -> PopulationCounts:
    table = bundled_table("poll_cells")
    axes = {STATE.name: sorted(set(table[STATE.name])), "sex": SEXES, "race": RACES, "edu": EDUCATION}
    starts = sorted(set(table["age"]))
    grid = pd.MultiIndex.from_product([*axes.values(), starts])
    people = table.set_index([*axes, "age"])["total"].reindex(grid).to_numpy(np.float64).reshape(grid.levshape)
    fold = np.array(list(groups.values()))

    def cells(units: pd.DataFrame, shares: Floats) -> Floats:
        return np.einsum("usrea,gr,ab->usgeb", people[units.index], fold, shares, optimize=True)

    units = pd.DataFrame({STATE.name: axes[STATE.name], "people": people.sum(axis=(1, 2, 3, 4))})
    description = (
        "Counts are of adult citizens of the 50 states in the American Community Survey 2014-2018 (IPUMS). "
        "The District of Columbia is not included."
    )
    remarks = {"11": "The bundled table with education covers the 50 states, without the District of Columbia."}
    levels = {"sex": SEXES, "race": list(groups), "edu": EDUCATION}
    return PopulationCounts(units, levels, starts, cells, description, remarks)
