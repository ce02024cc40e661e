"""Where each coefficient sits in the Stan program's vectors, and whether it is joint, separate or nested."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from mrp_core.models.components import Component
from mrp_core.models.model import Model

_JOINT_COMPONENT = 16
_JOINT_BUDGET = 40
"""The joint coefficients cost a Cholesky factorisation in every gradient, so only small components are among them."""


class Layout:
    """Coefficients run: fixed, then each component's, nested components last. Effects run in the same order.

    Where each category has a linear predictor, each of those three parts runs through the categories in turn.
    """

    def __init__(self, model: Model) -> None:
        design, cells = model.design, model.study.cells
        self.n_fixed = len(design.fixed)
        self.n_predictors = max(1, len(model.likelihood.predictors))
        fixed = design.fixed[: self.n_fixed // self.n_predictors]
        self.fixed_design = np.column_stack([effect.design_column(cells) for effect in fixed])
        self.cell_levels = {effect.name: design.cell_levels(effect, cells) for effect in design.varying}
        self.design_columns = {effect.name: effect.design_column(cells) for effect in design.varying}
        self.category = {effect.name: effect.category or 0 for effect in design.varying}
        small: list[Component] = []
        nesting: dict[Component, list[Component]] = {}
        for category in range(self.n_predictors):
            own = [part for part in design.components if self.category[part.effect] == category]
            small += _joint_components(own)
            nesting |= self._find_nesting([part for part in own if part not in small])
        self.components = sorted(design.components, key=lambda part: part in nesting)
        self.parents = {self.components.index(f): [self.components.index(p) for p in ps] for f, ps in nesting.items()}
        self.coefficient_spans = _consecutive_spans(self.n_fixed, [part.coefficients for part in self.components])
        self.effect_spans = _consecutive_spans(self.n_fixed, [part.levels for part in self.components])
        self.n_coefficients = self.n_fixed + sum(part.coefficients for part in self.components)
        self.n_effects = self.n_fixed + sum(part.levels for part in self.components)
        self.nested = np.arange(self.n_coefficients - sum(part.coefficients for part in nesting), self.n_coefficients)
        joined = [
            _joint_places(p, span, small) for p, span in zip(self.components, self.coefficient_spans, strict=True)
        ]
        self.joint = np.concatenate([np.arange(self.n_fixed), *joined])
        self.separate = np.setdiff1d(np.arange(self.n_coefficients - len(self.nested)), self.joint)

    def _find_nesting(self, parts: list[Component]) -> dict[Component, list[Component]]:
        """The finest independent components, each with the others that its levels lie within."""
        nesting: dict[Component, list[Component]] = {}
        for part in sorted(parts, key=lambda part: -part.levels):
            if part.form == "plain" and not any(part in parents for parents in nesting.values()):
                others = [other for other in parts if other is not part and other not in nesting]
                if parents := [other for other in others if self.parent_levels(part, other) is not None]:
                    nesting[part] = parents
        return nesting

    def parent_levels(self, part: Component, parent: Component) -> np.ndarray | None:
        """The level of `parent` that each level of `part` lies within, if there is always one."""
        levels = np.zeros(part.levels, dtype=int)
        levels[self.cell_levels[part.effect]] = self.cell_levels[parent.effect]
        return levels if (levels[self.cell_levels[part.effect]] == self.cell_levels[parent.effect]).all() else None

    def design_matrix(self) -> sparse.csr_array:
        """Effects to the linear predictor: that of the first category in every cell, then the next's."""
        rows, entries, width = [], [], self.fixed_design.shape[1]
        for category in range(self.n_predictors):
            own = [(self.components[k].effect, self.effect_spans[k]) for k in self._components_of(category)]
            fixed = np.broadcast_to(category * width + np.arange(width), self.fixed_design.shape)
            rows.append(np.column_stack([fixed, *(span.start + self.cell_levels[name] for name, span in own)]))
            entries.append(np.column_stack([self.fixed_design, *(self.design_columns[name] for name, _ in own)]))
        columns, values = np.vstack(rows), np.vstack(entries)
        starts = np.arange(0, values.size + 1, values.shape[1])
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(values), self.n_effects))

    def _components_of(self, category: int) -> list[int]:
        return [k for k, part in enumerate(self.components) if self.category[part.effect] == category]

    def expand(self, coefficients: np.ndarray) -> np.ndarray:
        pairs = zip(self.components, self.coefficient_spans, strict=True)
        return np.vstack([coefficients[: self.n_fixed], *(part.expand(coefficients[span]) for part, span in pairs)])

    def contract(self, effects: np.ndarray) -> np.ndarray:
        pairs = zip(self.components, self.effect_spans, strict=True)
        return np.vstack([effects[: self.n_fixed], *(part.contract(effects[span]) for part, span in pairs)])

    def information(self, by_effect: np.ndarray) -> np.ndarray:
        pairs = zip(self.components, self.effect_spans, strict=True)
        return np.concatenate([by_effect[: self.n_fixed], *(part.information(by_effect[span]) for part, span in pairs)])

    def precision(self, raw: Mapping[str, float]) -> np.ndarray:
        """Of the components' coefficients."""
        return np.concatenate([np.zeros(0), *(part.precision(raw) for part in self.components)])

    def align_bases(self, by_effect: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """Rotate bases, where the prior allows it, to make the data's information diagonal. Returns the same point."""
        moved = coefficients.copy()
        for copies in zip(*map(self._components_of, range(self.n_predictors)), strict=True):
            part = self.components[copies[0]]
            if (
                part.is_isotropic
                and part.basis is not None
                and self.coefficient_spans[copies[0]].start in self.separate
            ):
                weights = np.mean(
                    [by_effect[self.effect_spans[k]].reshape(part.copies, -1).mean(axis=0) for k in copies], 0
                )
                rotation = np.linalg.eigh((part.basis.T * weights) @ part.basis)[1]
                for k in copies:
                    span = self.coefficient_spans[k]
                    self.components[k] = replace(self.components[k], basis=part.basis @ rotation)
                    moved[span] = (coefficients[span].reshape(part.copies, -1) @ rotation).ravel()
        return moved


def _joint_components(parts: list[Component]) -> list[Component]:
    chosen = [part for part in parts if part.form == "basis" and part.independent]
    room = _JOINT_BUDGET
    for part in sorted(parts, key=lambda part: part.coefficients):
        if part not in chosen and part.coefficients <= min(_JOINT_COMPONENT, room):
            chosen.append(part)
            room -= part.coefficients
    return chosen


def _joint_places(part: Component, span: slice, small: list[Component]) -> np.ndarray:
    if part in small:
        return np.arange(span.start, span.stop)
    if part.form == "ar1" and part.copies <= _JOINT_COMPONENT:  # its mean trades off with the intercept as rho nears 1
        return np.arange(span.start, span.stop, part.size)
    return np.arange(0)


def _consecutive_spans(start: int, sizes: list[int]) -> list[slice]:
    return [slice(int(first), int(last)) for first, last in pairwise(np.cumsum([start, *sizes]))]
