"""From columns of areas and the user's files to atlases."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.geography.adjacency import find_pairs, read_pairs
from mrp_core.geography.atlas import Atlas
from mrp_core.geography.matching import USAreas, us_areas
from mrp_core.labels import label_key, listing
from mrp_core.ledger import Ledger
from mrp_core.names import internal_name
from mrp_core.read import read_table
from mrp_core.spec import PopulationOptions

Labels = Mapping[str, Sequence[str]]


def build_atlas(column: str, labels: Iterable[str], options: PopulationOptions, ledger: Ledger) -> Atlas:
    distinct = sorted({str(label) for label in labels})
    us = us_areas(column, distinct)
    return build_atlases({column: distinct}, {column: us} if us else {}, options, ledger)[column]


def build_atlases(
    columns: Labels, us: Mapping[str, USAreas], options: PopulationOptions, ledger: Ledger
) -> dict[str, Atlas]:
    """An atlas for each column. Each of the user's files goes to the column whose labels it agrees with best."""
    atlases = {name: Atlas(name, us[name].level, us[name].codes) if name in us else Atlas(name) for name in columns}
    named = internal_name(options.area or "")
    candidates = {named: columns[named]} if named in columns else columns
    if options.boundaries is not None:
        _add_boundaries(atlases, candidates, us, options.boundaries, options.boundary_id, ledger)
    if options.adjacency is not None:
        _add_pairs(atlases, candidates, us, read_table(options.adjacency, what="adjacency"), ledger)
    return atlases


def _add_pairs(
    atlases: dict[str, Atlas], columns: Labels, us: Mapping[str, USAreas], table: pd.DataFrame, ledger: Ledger
) -> None:
    found = {name: pairs for name, labels in columns.items() if (pairs := find_pairs(table, labels, us.get(name)))}
    name = max(found, key=lambda column: found[column].agreement, default=None)
    if name is None or not _mostly(len(set(found[name].labels.values())), columns[name], found[name].written.stack()):
        raise InputError(
            f"No two columns of the adjacency file ({listing(table.columns)}) hold the labels of {_examples(columns)}. "
            "Give one row for each pair of neighbours, with the areas written as in the data."
        )
    atlases[name] = replace(atlases[name], pairs=read_pairs(found[name], name, columns[name], ledger))


def _add_boundaries(
    atlases: dict[str, Atlas],
    columns: Labels,
    us: Mapping[str, USAreas],
    path: Path,
    identifier: str | None,
    ledger: Ledger,
) -> None:
    from mrp_core.geography.boundaries import fields, find_join, read_layers, with_boundaries

    layers = read_layers(path, identifier)
    joins = {name: find_join(layers, identifier, name, labels, us.get(name)) for name, labels in columns.items()}
    found = {name: join for name, join in joins.items() if join}
    # A layer that names its areas' parents too maps both. A factor coded 1, 2, 3 must not pass for one of those.
    wanted = [
        name
        for name, join in found.items()
        if join.agreement >= 0.9 and (label_key(join.field) == label_key(name) or not columns[name][0].isdigit())
    ]
    best = max(found, key=lambda name: (found[name].labels.nunique(), found[name].agreement), default=None)
    if best is None or not _mostly(found[best].labels.nunique(), columns[best], found[best].layer[found[best].field]):
        tried = identifier or listing(fields(layers))
        fault = f"No column of the boundaries ({tried}) holds the labels of {_examples(columns)}."
        raise InputError(
            f"{fault} Write the areas alike in both, and name the column with ", Option("boundary_id"), "."
        )
    for name in dict.fromkeys([best, *wanted]):
        atlases[name] = with_boundaries(atlases[name], found[name], columns[name], ledger)


def _mostly(shared: int, labels: Sequence[str], values: pd.Series) -> bool:
    """A file may cover more areas than the data or fewer, but then most of the smaller set is in the other."""
    return 2 * shared > min(len(labels), values.nunique())


def _examples(columns: Labels) -> str:
    return " or ".join(f"'{name}' ({listing(labels, 3)})" for name, labels in columns.items()) or "any area"
