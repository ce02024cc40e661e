"""Leaving records out of the sample, and people out of the target."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.geography.levels import US_LEVELS, level_named
from mrp_core.geography.matching import match_areas
from mrp_core.labels import listing, match_spellings, natural_order, suggestion
from mrp_core.ledger import Ledger
from mrp_core.population.linkage import Linkage
from mrp_core.population.places import area_columns, locate, written_codes
from mrp_core.population.target import KEYWORDS, split_codes
from mrp_core.prepare.columns.roles import DEMOGRAPHICS
from mrp_core.prepare.sample import Sample
from mrp_core.prepare.values.words import distinct, find_column, same_name

_LEFT_OUT = "area left out as asked"


def without_areas(sample: Sample, excluded: Sequence[str], ledger: Ledger) -> Sample:
    """The sample without the records of these areas, named by its own labels or as the U.S. areas around them."""
    # Preparing a sample leaves them out already. A second pass could take a ZIP code, now gone, for a county's code.
    if not excluded or any(entry.reason.startswith(_LEFT_OUT) for entry in ledger.entries):
        return sample
    columns = area_columns(sample, by_name=True)
    places = locate(written_codes(sample.cells, columns), level_named(next(iter(columns), None)))
    own = [name for name in sample.factors if name not in (*DEMOGRAPHICS, *columns.values())]
    own.sort(key=lambda name: -sample.cells[name].nunique())
    found = pd.DataFrame({area: _rows_in(area, places, sample.cells[[*columns.values(), *own]]) for area in excluded})
    for area, present in found.any().items():
        absence = f"The sample has no area '{area}' to leave out."
        if not present:
            ledger.warn(absence)
        elif absence in ledger.warnings:
            ledger.warnings.remove(absence)
    dropped = found.any(axis=1)
    if dropped.all():
        raise InputError("No record of the sample is left after ", Option("exclude"), ".")
    rows = dropped.sum() if "total" in sample.roles else sample.records[dropped].sum()
    reason = f"{_LEFT_OUT}: {listing(sorted(found.columns[found.any()]))}"
    ledger.add("dropped", next(iter([*columns.values(), *own]), ""), reason, rows)
    return replace(sample, cells=sample.cells[~dropped].reset_index(drop=True))


def _rows_in(area: str, places: pd.DataFrame, own: pd.DataFrame) -> pd.Series:
    prefix, _, text = area.rpartition(":")
    for level in places.columns if not prefix else places.columns.intersection([prefix.casefold()]):
        if (rows := places[level] == US_LEVELS[level].read_codes(pd.Series([text])).iloc[0]).any():
            return rows
    for _, values in own.items():
        if matches := match_spellings([area], distinct(values)):
            return values == matches[area]
    return pd.Series(False, index=own.index)


def aim_uploaded(linkage: Linkage, target: str | None) -> None:
    """An uploaded population is the target, unless a smaller one is asked for."""
    word = (target or "nation").strip().casefold()
    if word == "nation":
        return
    if word in KEYWORDS:
        level = KEYWORDS[word]
        column = linkage.column_of(level) if level else next((a for a in linkage.areas if a in linkage.cells), None)
        if column is None or column not in linkage.cells:
            raise InputError(f"The target '{word}' needs such areas in both the sample and the population.")
        _keep(linkage, column, distinct(linkage.cells[column]))
        return
    codes = split_codes(str(target))
    for column in linkage.areas:
        matches = match_areas(codes, distinct(linkage.population[column]), linkage.us.get(column))
        if len(matches) == len(set(codes)):
            _keep(linkage, column, list(matches.values()))
            return
    columns = listing(linkage.areas) or "it has none"
    fault = f"The target ({listing(codes)}) is not all in one of the population's columns of areas ({columns})."
    raise InputError(f"{fault} Write the areas as the population does, or use ", Option("restrict"), ".")


def restrict(linkage: Linkage, wanted: Mapping[str, Sequence[str]], aliases: Mapping[str, str]) -> None:
    for name, labels in wanted.items():
        known = same_name(name, linkage.factors) or aliases.get(name) or linkage.column_of(level_named(name)) or name
        column = find_column(known, linkage.factors, "population")
        present = natural_order(distinct(linkage.population[column]))
        matches = match_areas(labels, present, linkage.us.get(column))
        if unknown := [label for label in labels if label not in matches]:
            raise InputError(
                f"The target cannot be restricted to {listing(unknown)}: its '{column}' has no such level."
                f"{suggestion(unknown[0], present)} It has {listing(present, 12)}."
            )
        _keep(linkage, column, list(matches.values()))


def _keep(linkage: Linkage, column: str, labels: Sequence[str]) -> None:
    before = linkage.population
    after = before[before[column].isin(labels)].reset_index(drop=True)
    if not after["total"].sum() > 0:
        raise InputError(f"No one is left in the target once '{column}' is restricted to {listing(labels)}.")
    linkage.ledger.add("dropped", column, "outside the target, as asked", len(before) - len(after), "population")
    for name in linkage.factors:
        linkage.known.setdefault(name, set()).update(distinct(before[name]))
    for area in linkage.areas if column in (*linkage.areas, *linkage.supplied) else ():
        kept, whole = (table.groupby(area, observed=True)["total"].sum().rename(str) for table in (after, before))
        share = pd.Series((kept / whole).to_dict(), dtype=float)
        linkage.coverage[area] = share * linkage.coverage.get(area, share * 0 + 1).reindex(share.index).fillna(1)
    linkage.population = after
