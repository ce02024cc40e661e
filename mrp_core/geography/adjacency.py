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
    strangers: int
    """Values that are no area's label."""

    def displaces(self, earlier: "PairColumns") -> bool:
        """A table often numbers its areas or rows before it names the areas, and small numbers can pass for codes."""
        is_apart = self.written.columns.intersection(earlier.written.columns).empty
        return bool(earlier.strangers) and self.agreement > earlier.agreement and (is_apart or not self.strangers)


def find_pairs(table: pd.DataFrame, labels: Sequence[str], us: USAreas | None) -> PairColumns | None:
    """The first two columns whose values are the areas' labels. A column of one value, such as a weight, comes last."""
    matches = {name: match_areas(column.dropna().unique(), labels, us) for name, column in table.items()}
    names = [name for name in matches if matches[name]]
    varied = [name for name in names if table[name].nunique() > 1]
    best = None
    for first, second in itertools.combinations((varied if len(varied) > 1 else names)[:12], 2):
        written, found = table[[first, second]], matches[first] | matches[second]
        strangers = len(set(written.stack().dropna()) - set(found))
        joined = written[first].map(found) != written[second].map(found)
        if (joined & written.isin(list(found)).all(axis=1)).any():
            pair = PairColumns(written, found, len(set(found.values())) / (len(labels) + strangers), strangers)
            best = pair if best is None or pair.displaces(best) else best
    return best


def read_pairs(found: PairColumns, column: str, labels: Sequence[str], ledger: Ledger) -> tuple[Pair, ...]:
    ledger.add("noted", listing(found.written.columns), "read as pairs of neighbours", len(found.written), "adjacency")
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
