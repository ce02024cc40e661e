"""A model as the data of stan_models/multilevel.stan."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from mrp_core.models.components import FORMS
from mrp_core.models.laplace import Laplace, Quadratic, with_jitter
from mrp_core.models.layout import Layout
from mrp_core.models.likelihoods import Binomial, Poisson
from mrp_core.models.model import Model
from mrp_core.models.priors import SUPPORTS, Prior

Data = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Program:
    data: Data
    layout: Layout

    def starts(self, chains: int, seed: int) -> list[dict[str, np.ndarray]]:
        """Scattered about as widely as the posterior, so that R-hat can still see chains that stay apart."""
        sizes = {"z_hyper": "H", "z_core": "n_core", "z_wide": "n_wide", "z_fine": "n_fine"}
        rng = np.random.default_rng([seed, 1])
        return [
            {name: rng.uniform(-1.5, 1.5, int(self.data[size])) for name, size in sizes.items()} for _ in range(chains)
        ]


def stan_program(model: Model) -> Program:
    laplace = Laplace(model)
    guide = _guide(laplace, laplace.fit())
    layout = laplace.layout
    data = _priors(model, laplace) | _components(model, layout) | guide | _blocks(layout) | _outcome(model, laplace)
    return Program(data, layout)


def _integers(values: Any) -> np.ndarray:
    return np.asarray(values, dtype=np.int64)


def _joined(arrays: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.zeros(0), *(array.ravel(order="F") for array in arrays)])


def _starts(sizes: list[int]) -> np.ndarray:
    return _integers(np.cumsum([1, *sizes])[:-1])


def _arguments(priors: list[Prior]) -> np.ndarray:
    return np.array([(*prior.arguments, 1, 1)[:3] for prior in priors], dtype=float).reshape(-1, 3)


def _priors(model: Model, laplace: Laplace) -> Data:
    names = model.hyperparameters
    hyper, fixed = [model.priors[name] for name in names], [model.priors[e.name] for e in model.design.fixed]
    root = np.diag([laplace.spread[name] for name in names]).reshape(len(names), len(names))
    reporting = _integers([names.index(name) for name in laplace.reporting])
    root[np.ix_(reporting, reporting)] = laplace.reporting_root
    return {
        "H": len(names),
        "hyper_support": _integers([SUPPORTS.index(prior.support) + 1 for prior in hyper]),
        "hyper_family": _integers([prior.code for prior in hyper]),
        "hyper_prior": _arguments(hyper),
        "hyper_centre": np.array([laplace.raw[name] for name in names]),
        "hyper_root": root,
        "K": len(fixed),
        "fixed_family": _integers([prior.code for prior in fixed]),
        "fixed_prior": _arguments(fixed),
        "fixed_precision": laplace.fixed_precision,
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
        "D": layout.size,
        "U": layout.effects,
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
        "spectrum": _joined([np.ones(layout.fixed), *(np.tile(part.spectrum, part.copies) for part in parts)]),
        "at_ends": _joined([np.zeros(layout.fixed), *(np.tile(part.at_ends, part.copies) for part in parts)]),
        "n_basis": sum(basis.size for basis in bases),
        "basis": _joined(bases),
        "E": sum(len(pairs) for pairs, _ in edges),
        "edge_from": _integers(_joined([pairs[:, 0] for pairs, _ in edges])) + 1,
        "edge_to": _integers(_joined([pairs[:, 1] for pairs, _ in edges])) + 1,
        "edge_weight": _joined([weights for _, weights in edges]),
    }


def _guide(laplace: Laplace, quadratic: Quadratic) -> Data:
    """Scores and pulls that put z = 0 at the approximation's centre, and move each stage as its mean would."""
    layout, point, given = laplace.layout, laplace.point, laplace.summaries.shape[1]
    core, wide, fine = layout.core, layout.wide, layout.fine
    by_level, parent, parent_pull = laplace.by_level(quadratic)
    information = layout.information(by_level)
    total = information + quadratic.precision
    lead = np.append(laplace.summary(), point[core])
    core_information = with_jitter(quadratic.information[given:, given:])
    core_pull = quadratic.information[given:, :given]
    wide_pull = -total[wide, None] * quadratic.response[wide]
    from_parents = np.einsum(
        "fp,fpk->fk", parent_pull, layout.expand(np.column_stack([point, quadratic.response]))[parent]
    )
    fine_pull = -total[fine, None] * quadratic.response[fine] - from_parents[:, 1:]
    return {
        "T": given,
        "n_core": len(core),
        "n_wide": len(wide),
        "n_fine": len(fine),
        "core": core + 1,
        "wide": wide + 1,
        "placing": np.argsort(np.concatenate([core, wide])) + 1,
        "core_information": core_information,
        "core_score": (core_information + np.diag(quadratic.precision[core])) @ point[core] + core_pull @ lead[:given],
        "core_pull": core_pull,
        "wide_information": information[wide],
        "wide_score": total[wide] * point[wide] + wide_pull @ lead,
        "wide_pull": wide_pull,
        "fine_information": information[fine],
        "fine_score": total[fine] * point[fine] + fine_pull @ lead + from_parents[:, 0],
        "fine_pull": fine_pull,
        "n_parents": parent.shape[1],
        "parent": parent.ravel(order="F") + 1,
        "parent_pull": parent_pull.ravel(order="F"),
    }


@dataclass(frozen=True, eq=False)
class _Block:
    """Entries of the linear predictor that are summed once for each of their distinct rows."""

    entries: tuple[int, ...]
    row: np.ndarray

    @property
    def rows(self) -> int:
        return int(self.row.max()) + 1

    @property
    def cost(self) -> float:
        """Per gradient, in the time of gathering one cell."""
        return len(self.row) + 1.5 * self.rows * (len(self.entries) + 2)

    def join(self, other: "_Block") -> "_Block":
        return _Block(self.entries + other.entries, pd.factorize(self.row * other.rows + other.row)[0])


def _merged(blocks: list[_Block]) -> list[_Block]:
    nested: list[_Block] = []
    for block in sorted(blocks, key=lambda block: -block.rows):
        joins = ((k, other.join(block)) for k, other in reversed(list(enumerate(nested))))
        if home := next(((k, joined) for k, joined in joins if joined.rows == nested[k].rows), None):
            nested[home[0]] = home[1]
        else:
            nested.append(block)
    while len(nested) > 1:
        options = [(a, b, a.join(b)) for a, b in combinations(sorted(nested, key=lambda b: b.rows)[:5], 2)]
        a, b, joined = min(options, key=lambda option: option[2].cost - option[0].cost - option[1].cost)
        if joined.cost >= a.cost + b.cost:
            break
        nested = [*(block for block in nested if block not in (a, b)), joined]
    return nested


def _blocks(layout: Layout) -> Data:
    matrix = layout.matrix()
    cells = matrix.shape[0]
    columns, weights = matrix.indices.reshape(cells, -1).astype(np.int64), matrix.data.reshape(cells, -1)
    keys = (pd.factorize(w)[0] * layout.effects + c for c, w in zip(columns.T, weights.T, strict=True))
    blocks = _merged([_Block((k,), pd.factorize(key)[0]) for k, key in enumerate(keys)])
    picks = [np.ix_(np.unique(block.row, return_index=True)[1], _integers(block.entries)) for block in blocks]
    sizes = [block.rows * len(block.entries) for block in blocks]
    return {
        "N": cells,
        "B": len(blocks),
        "block_rows": _integers([block.rows for block in blocks]),
        "block_width": _integers([len(block.entries) for block in blocks]),
        "block_start": _starts(sizes),
        "n_entries": sum(sizes),
        "entry_column": _integers(_joined([columns[pick] for pick in picks])) + 1,
        "entry_weight": _joined([weights[pick] for pick in picks]),
        "block_row": np.array([block.row + 1 for block in blocks]),
    }


def _outcome(model: Model, laplace: Laplace) -> Data:
    likelihood = model.likelihood
    positive = np.flatnonzero(likelihood.y > 0) if isinstance(likelihood, Binomial) else np.arange(0)
    accuracy = (likelihood.sensitivity, likelihood.specificity) if isinstance(likelihood, Binomial) else (1.0, 1.0)
    reports = isinstance(likelihood, Poisson) and laplace.reporting
    return {
        "family": likelihood.code,
        "y": likelihood.y,
        "w": likelihood.stan_weights(),
        "n_positive": len(positive),
        "positive": positive + 1,
        "accuracy_at": _integers([_place(model, "sensitivity"), _place(model, "specificity")]),
        "accuracy": np.array(accuracy),
        "sigma_at": _place(model, "sigma"),
        "false_positives_at": _place(model, "false_positives"),
        "R": len(laplace.reporting),
        "reporting_at": _integers([_place(model, name) for name in laplace.reporting]),
        "reporting_design": likelihood.reporting_design
        if isinstance(likelihood, Poisson) and reports
        else np.zeros((0, 0)),
        "reporting_summary": laplace.summaries.T if reports else np.zeros((0, 0)),
    }
