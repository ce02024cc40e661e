"""Neighbours from the user's table of pairs."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from mrp_core.geography.matching import USAreas, match_areas
from mrp_core.geography.neighbours import Pair
from mrp_core.labels import counted, listing, natural_order
from mrp_core.ledger import Ledger


@dataclass(frozen=True)
class PairColumns:
    """The two columns of a table that name areas."""

    written: pd.DataFrame
    labels: dict[str, str]
    """The area that each recognised value stands for."""
    agreement: float
    """The areas that the table and the data share, over those that either has."""


def find_pairs(table: pd.DataFrame, labels: Sequence[str], us: USAreas | None) -> PairColumns | None:
    """The first two columns whose values are the areas' labels.

    A table often numbers its areas beside naming them, and small numbers can pass for codes, so a later pair of
    columns wins if it agrees better.
    """
    matches = {name: match_areas(column.dropna().unique(), labels, us) for name, column in table.items()}
    candidates = []
    for first, second in itertools.combinations([name for name in matches if matches[name]][:12], 2):
        written, found = table[[first, second]], matches[first] | matches[second]
        strangers = set(written.stack().dropna()) - set(found)
        joined = written[first].map(found) != written[second].map(found)
        if (joined & written.isin(list(found)).all(axis=1)).any():
            candidates.append(PairColumns(written, found, len(set(found.values())) / (len(labels) + len(strangers))))
    return max(candidates, key=lambda candidate: candidate.agreement, default=None)


def read_pairs(found: PairColumns, column: str, labels: Sequence[str], ledger: Ledger) -> tuple[Pair, ...]:
    if strangers := natural_order(set(found.written.stack().dropna()) - set(found.labels)):
        rows = int(found.written.isin(strangers).any(axis=1).sum())
        ledger.add("dropped", column, "names an area that is not in the data", rows, "adjacency")
        ledger.warn(
            f"The adjacency file names {counted(len(strangers), 'area')} that '{column}' does not have: "
            f"{listing(strangers)}. Left out: {counted(rows, 'pair')}."
        )
    if absent := natural_order(set(labels) - set(found.labels.values())):
        ledger.warn(
            f"The adjacency file gives no neighbour for {counted(len(absent), 'area')} of '{column}': "
            f"{listing(absent)}. A spatial term treats each as an island, with an independent effect."
        )
    rows_of_labels = found.written.apply(lambda values: values.map(found.labels)).dropna().itertuples(index=False)
    return tuple(sorted({(min(pair), max(pair)) for pair in rows_of_labels if pair[0] != pair[1]}))
