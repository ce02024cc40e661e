"""From columns of areas and the user's neighbours and boundaries to atlases."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.geography.atlas import Atlas
from mrp_core.geography.matching import USAreas, match_areas
from mrp_core.geography.neighbours import Pair
from mrp_core.labels import counted, label_key, listing, match_spellings, natural_order
from mrp_core.ledger import Ledger
from mrp_core.names import internal_name
from mrp_core.read.inputs import read_input, record_reading
from mrp_core.read.numbers import is_numeric, to_numbers
from mrp_core.read.reading import require_clear, with_reading
from mrp_core.spec import PopulationOptions

Labels = Mapping[str, Sequence[str]]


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


def build_atlases(
    columns: Labels, us: Mapping[str, USAreas], options: PopulationOptions, ledger: Ledger
) -> dict[str, Atlas]:
    """An atlas for each column. Each of the user's files goes to the column whose labels it agrees with best."""
    atlases = {name: Atlas(name, us[name].level, us[name].codes) if name in us else Atlas(name) for name in columns}
    named = internal_name(options.area or "")
    candidates = {named: columns[named]} if named in columns else columns
    if options.boundary_id and options.boundaries is None:
        raise InputError(Option("boundary_id"), " names a column of a map. Give that with ", Option("boundaries"), ".")
    if options.boundaries is not None:
        _add_boundaries(atlases, candidates, us, options.boundaries, options.boundary_id, ledger)
    if options.adjacency is not None:
        table = _as_pairs(read_input(options, "adjacency", options.adjacency))
        record_reading(table, ledger, "adjacency")
        _add_pairs(atlases, candidates, us, table, ledger)
    return atlases


def _as_pairs(table: pd.DataFrame) -> pd.DataFrame:
    """A square matrix, of zeros and ones or of weights, as one row a pair. Any other table stays as it is."""
    size = len(table)
    square = table.iloc[:, -size:]
    if len(table.columns) not in (size, size + 1) or not all(
        v.isna().all() or is_numeric(v) for _, v in square.items()
    ):
        return table
    weights = square.apply(to_numbers).fillna(0).to_numpy()
    if size < 3 or weights.min() < 0 or weights.max() > 1 or weights.min() > 0:
        return table
    # R puts an X before a name that starts with a digit, and dots in place of spaces.
    columns = [re.sub(r"^[XV](?=[0-9])", "", name) for name in square.columns]
    rows = list(table.iloc[:, 0]) if len(table.columns) > size else columns
    named = match_spellings(columns, rows) | match_spellings(square.columns, rows)
    by_name: list[Any] = [
        named.get(written) or named.get(short) for written, short in zip(square.columns, columns, strict=True)
    ]
    is_numbered = columns == [str(number) for number in range(1, size + 1)]
    if rows == columns and len(table.columns) == size and not all(map(str.isdigit, columns)):
        rows = by_name = list(square.columns)
    elif None in by_name:
        # Numbers on one side only count the rows or columns, whose labels are on the other.
        if not is_numbered and rows != [str(number) for number in range(1, size + 1)]:
            raise InputError("The adjacency matrix has different labels for its rows and its columns. Make them alike.")
        rows = by_name = rows if is_numbered else columns
    first, second = weights.nonzero()
    pairs = pd.DataFrame({"row": np.array(rows)[first], "column": np.array(by_name)[second]}, dtype="str")
    return with_reading(pairs, table, ("rows of a square matrix read as pairs", size))


def _add_pairs(
    atlases: dict[str, Atlas], columns: Labels, us: Mapping[str, USAreas], table: pd.DataFrame, ledger: Ledger
) -> None:
    found = {name: pairs for name, labels in columns.items() if (pairs := find_pairs(table, labels, us.get(name)))}
    name = max(found, key=lambda column: found[column].agreement, default=None)
    if name is None or not _mostly_shared(
        len(set(found[name].labels.values())), columns[name], found[name].written.stack()
    ):
        require_clear(table, table.columns)
        raise InputError(
            f"No two columns of the adjacency file ({listing(table.columns)}) hold the labels of "
            f"{_example_labels(columns)}. Give one row a pair of neighbours, with the areas written as in the data."
        )
    require_clear(table, found[name].written.columns)
    atlases[name] = replace(atlases[name], pairs=read_pairs(found[name], name, columns[name], ledger))


def _add_boundaries(
    atlases: dict[str, Atlas],
    columns: Labels,
    us: Mapping[str, USAreas],
    path: Path,
    identifier: str | None,
    ledger: Ledger,
) -> None:
    from mrp_core.geography.boundaries import attribute_names, match_layer, read_layers, with_boundaries

    layers = read_layers(path, identifier)
    joins = {name: match_layer(layers, identifier, name, labels, us.get(name)) for name, labels in columns.items()}
    found = {name: join for name, join in joins.items() if join}
    # A layer that names its areas' parents too maps both. A factor coded 1, 2, 3 must not pass for one of those.
    wanted = [
        name
        for name, join in found.items()
        if join.agreement >= 0.9 and (label_key(join.field) == label_key(name) or not columns[name][0].isdigit())
    ]
    best = max(found, key=lambda name: (found[name].labels.nunique(), found[name].agreement), default=None)
    if best is None or not _mostly_shared(
        found[best].labels.nunique(), columns[best], found[best].layer[found[best].field]
    ):
        tried = identifier or listing(attribute_names(layers))
        fault = f"No column of the boundaries ({tried}) holds the labels of {_example_labels(columns)}."
        raise InputError(
            f"{fault} Write the areas alike in both, and name the column with ", Option("boundary_id"), "."
        )
    for name in dict.fromkeys([best, *wanted]):
        atlases[name] = with_boundaries(atlases[name], found[name], columns[name], ledger)


def _mostly_shared(shared: int, labels: Sequence[str], values: pd.Series) -> bool:
    """A file may cover more areas than the data or fewer, but then most of the smaller set is in the other."""
    return 2 * shared > min(len(labels), values.nunique())


def _example_labels(columns: Labels) -> str:
    return " or ".join(f"'{name}' ({listing(labels, 3)})" for name, labels in columns.items()) or "any area"
