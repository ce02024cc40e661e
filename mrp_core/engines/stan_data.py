"""A model as the data of stan_models/multilevel.stan."""

from typing import Any

import numpy as np
import pandas as pd

from mrp_core.models.blocks import find_blocks
from mrp_core.models.components import FORMS
from mrp_core.models.coordinates import Coordinates, coordinates_of
from mrp_core.models.layout import Layout
from mrp_core.models.model import Model
from mrp_core.priors import SUPPORTS, Prior

Data = dict[str, Any]


def stan_data(model: Model) -> Data:
    coordinates = coordinates_of(model)
    structure = _components(model, coordinates.layout) | _blocks(coordinates.layout, model.likelihood.stan_rows)
    return _priors(model) | structure | _coordinates(coordinates) | _likelihood(model)


def _integers(values: Any) -> np.ndarray:
    return np.asarray(values, dtype=np.int64)


def _flattened(arrays: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.zeros(0), *(array.ravel(order="F") for array in arrays)])


def _starts(sizes: list[int]) -> np.ndarray:
    return _integers(np.cumsum([1, *sizes])[:-1])


def _arguments(priors: list[Prior]) -> np.ndarray:
    return np.array([(*prior.arguments, 1, 1)[:3] for prior in priors], dtype=float).reshape(-1, 3)


def _priors(model: Model) -> Data:
    names = model.hyperparameters
    hyper, fixed = [model.priors[name] for name in names], [model.priors[e.name] for e in model.design.fixed]
    return {
        "H": len(names),
        "hyper_support": _integers([SUPPORTS.index(prior.support) + 1 for prior in hyper]),
        "hyper_family": _integers([prior.code for prior in hyper]),
        "hyper_prior": _arguments(hyper),
        "K": len(fixed),
        "fixed_family": _integers([prior.code for prior in fixed]),
        "fixed_prior": _arguments(fixed),
    }


def _place(model: Model, name: str | None) -> int:
    return model.hyperparameters.index(name) + 1 if name in model.hyperparameters else 0


def _components(model: Model, layout: Layout) -> Data:
    parts, names = layout.components, model.hyperparameters
    bases = [np.zeros((0, 0)) if part.basis is None else part.basis for part in parts]
    edges = [part.edges or (np.zeros((0, 2)), np.zeros(0)) for part in parts]
    powers = [[part.scales.count(name) for name in names] for part in parts]
    return {
        "C": len(parts),
        "D": layout.n_coefficients,
        "U": layout.n_effects,
        "form": _integers([FORMS.index(part.form) + 1 for part in parts]),
        "n_levels": _integers([part.size for part in parts]),
        "n_coefs": _integers([len(part.spectrum) for part in parts]),
        "copies": _integers([part.copies for part in parts]),
        "coef_start": _integers([span.start + 1 for span in layout.coefficient_spans]),
        "effect_start": _integers([span.start + 1 for span in layout.effect_spans]),
        "basis_start": _starts([basis.size for basis in bases]),
        "basis_columns": _integers([basis.shape[1] for basis in bases]),
        "edge_start": _starts([len(pairs) for pairs, _ in edges]),
        "n_edges": _integers([len(pairs) for pairs, _ in edges]),
        "share": _integers([_place(model, part.share) for part in parts]),
        "scale_powers": np.array(powers, dtype=float).reshape(len(parts), len(names)),
        "scale_offset": np.log([part.multiplier for part in parts]),
        "independent": np.array([part.independent for part in parts]),
        "spectrum": _flattened([np.ones(layout.n_fixed), *(np.tile(part.spectrum, part.copies) for part in parts)]),
        "at_ends": _flattened([np.zeros(layout.n_fixed), *(np.tile(part.at_ends, part.copies) for part in parts)]),
        "n_basis": sum(basis.size for basis in bases),
        "basis": _flattened(bases),
        "E": sum(len(pairs) for pairs, _ in edges),
        "edge_from": _integers(_flattened([pairs[:, 0] for pairs, _ in edges])) + 1,
        "edge_to": _integers(_flattened([pairs[:, 1] for pairs, _ in edges])) + 1,
        "edge_weight": _flattened([weights for _, weights in edges]),
    }


def _coordinates(coordinates: Coordinates) -> Data:
    layout, summary = coordinates.layout, coordinates.reporting_summary
    stages = {"joint": coordinates.joint, "separate": coordinates.separate, "nested": coordinates.nested}
    return {
        "hyper_centre": coordinates.hyper_centre,
        "hyper_root": coordinates.hyper_root,
        "fixed_precision": coordinates.fixed_precision,
        "T": len(summary),
        "reporting_summary": summary if len(summary) else np.zeros((0, 0)),
        **{f"n_{name}": len(stage.score) for name, stage in stages.items()},
        **{f"{name}_{part}": values for name, stage in stages.items() for part, values in vars(stage).items()},
        "joint": layout.joint + 1,
        "separate": layout.separate + 1,
        "placing": np.argsort(np.concatenate([layout.joint, layout.separate])) + 1,
        "n_parents": coordinates.parent.shape[1],
        "parent": coordinates.parent.ravel(order="F") + 1,
        "parent_cross": coordinates.parent_cross.ravel(order="F"),
    }


def _blocks(layout: Layout, rows: np.ndarray | slice) -> Data:
    matrix = layout.design_matrix()
    cells = matrix.shape[0]
    columns, weights = matrix.indices.reshape(cells, -1).astype(np.int64), matrix.data.reshape(cells, -1)
    keys = (pd.factorize(w)[0] * layout.n_effects + c for c, w in zip(columns.T, weights.T, strict=True))
    blocks = find_blocks(keys)
    picks = [np.ix_(block.first_cells, _integers(block.entries)) for block in blocks]
    sizes = [block.rows * len(block.entries) for block in blocks]
    return {
        "A": layout.n_predictors,
        "N": len(blocks[0].row[rows]),
        "B": len(blocks),
        "block_rows": _integers([block.rows for block in blocks]),
        "block_width": _integers([len(block.entries) for block in blocks]),
        "block_start": _starts(sizes),
        "n_entries": sum(sizes),
        "entry_column": _integers(_flattened([columns[pick] for pick in picks])) + 1,
        "entry_weight": _flattened([weights[pick] for pick in picks]),
        "block_row": np.array([block.row[rows] + 1 for block in blocks]),
    }


def _likelihood(model: Model) -> Data:
    likelihood = model.likelihood
    return {
        "family": likelihood.stan_code,
        "y": likelihood.y,
        "w": likelihood.stan_weights,
        "n_positive": 0,
        "positive": _integers([]),
        "accuracy_at": _integers([_place(model, "sensitivity"), _place(model, "specificity")]),
        "accuracy": np.ones(2),
        "sigma_at": _place(model, "sigma"),
        "false_positives_at": _place(model, "false_positives"),
        "overdispersion_at": _place(model, "overdispersion"),
        "record_weight": np.zeros(0),
        "n_steps": 0,
        "answer": _integers([]),
        "gap_at": _integers([_place(model, name) for name in model.hyperparameters if name.startswith("gap(")]),
        "cutpoint_matrix": np.zeros((0, 0)),
        "R": len(model.reporting),
        "reporting_at": _integers([_place(model, effect.name) for effect in model.reporting]),
        "reporting_design": np.zeros((0, 0)),
    } | likelihood.stan_data()
