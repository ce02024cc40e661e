"""Effects: the parts of a linear predictor, and their values on any table. Levels are matched by label."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from mrp_core.labels import number_label

ALLOWANCE = "allowance"
"""The kind of an effect that only some cells have. The others take its values' last row, which is zero."""


def labelled(values: pd.Series) -> pd.Categorical:
    """A column as a factor whose categories are text, in the column's order."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.array
    codes, distinct = pd.factorize(values, sort=True)
    text = [number_label(value) if isinstance(value, float) else str(value) for value in distinct]
    return pd.Categorical.from_codes(codes, text)


def numeric(values: pd.Series) -> np.ndarray | None:
    """A column as numbers, or None if it holds text."""
    if not isinstance(values.dtype, pd.CategoricalDtype):
        return values.to_numpy(float) if pd.api.types.is_numeric_dtype(values) else None
    numbers = np.append(pd.to_numeric(values.cat.categories, errors="coerce").to_numpy(float), np.nan)
    result = numbers[values.cat.codes.to_numpy()]
    return result if np.isfinite(result).all() else None


def group_rows(frame: pd.DataFrame, columns: list[str] | tuple[str, ...]) -> tuple[np.ndarray, pd.DataFrame]:
    """Each row's group, and the groups in the order of their levels. With no columns there is one group."""
    if not columns:
        return np.zeros(len(frame), dtype=np.intp), pd.DataFrame(index=range(1))
    group = group_numbers(frame, columns)
    firsts = np.full(group.max(initial=-1) + 1, len(group))
    np.minimum.at(firsts, group, np.arange(len(group)))
    return group, frame[list(columns)].iloc[firsts].reset_index(drop=True)


def group_numbers(frame: pd.DataFrame, columns: Sequence[str]) -> np.ndarray:
    """As `groupby(...).ngroup()` gives them, with a missing value as the last level."""
    group, count = np.zeros(len(frame), dtype=np.intp), 1
    for column in columns:
        values = frame[column]
        is_factor = isinstance(values.dtype, pd.CategoricalDtype)
        codes, levels = (values.array.codes, values.array.categories) if is_factor else pd.factorize(values, sort=True)
        group, count = group * (len(levels) + 1) + codes.astype(np.intp) % (len(levels) + 1), count * (len(levels) + 1)
        if count <= 4 * len(frame):
            is_used = np.bincount(group, minlength=count) > 0
            group, count = (np.cumsum(is_used) - 1)[group], int(is_used.sum())
        else:
            used, group = np.unique(group, return_inverse=True)
            count = len(used)
    return group


def sums_for(keys: pd.DataFrame, frame: pd.DataFrame, values: np.ndarray) -> np.ndarray:
    """For each row of `keys`, the sums of the rows of `values` whose rows of `frame` match it."""
    columns = list(keys.columns)
    group = group_numbers(pd.concat([keys, frame[columns]], ignore_index=True), columns)
    own, theirs = group[: len(keys)], group[len(keys) :]
    return np.column_stack([np.bincount(theirs, column, own.max(initial=-1) + 1)[own] for column in values.T])


@dataclass(frozen=True)
class Regressor:
    """The indicator of a factor's level; or else a standardised number: the value, or its place in `order`."""

    column: str
    level: str | None = None
    centre: float = 0.0
    scale: float = 1.0
    order: tuple[str, ...] = ()

    def values(self, frame: pd.DataFrame) -> np.ndarray:
        if self.level is not None:
            factor = labelled(frame[self.column])
            return np.append(factor.categories == self.level, False)[factor.codes].astype(float)
        if self.order:
            factor = labelled(frame[self.column])
            return (pd.Index(self.order).get_indexer(factor.categories)[factor.codes] - self.centre) / self.scale
        numbers = numeric(frame[self.column])
        assert numbers is not None
        return (numbers - self.centre) / self.scale


@dataclass(frozen=True, eq=False)
class Effect:
    """A product of regressors with one coefficient for each level. A fixed effect has one level and no columns."""

    name: str
    regressors: tuple[Regressor, ...] = ()
    levels: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(index=range(1)))
    """Text labels, one column a grouping column."""
    kind: str = "fixed"
    category: int | None = None
    """Where each category has a linear predictor, the one that this is part of."""

    @property
    def groups(self) -> tuple[str, ...]:
        return tuple(self.levels.columns)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.groups, *(regressor.column for regressor in self.regressors))))

    def labels(self) -> list[str]:
        return [":".join(row) for row in self.levels.to_numpy(object)]

    def parameter_names(self, levels: np.ndarray) -> list[str]:
        return [f"{self.name}[{':'.join(row)}]" for row in self.levels.iloc[levels].to_numpy(object)]

    def design_column(self, frame: pd.DataFrame) -> np.ndarray:
        return np.prod([np.ones(len(frame)), *(regressor.values(frame) for regressor in self.regressors)], axis=0)

    def index(self, frame: pd.DataFrame) -> np.ndarray:
        """The level of each row."""
        own, theirs = np.zeros(len(self.levels), dtype=np.int64), np.zeros(len(frame), dtype=np.int64)
        for column in self.groups:
            codes, known = pd.factorize(self.levels[column])
            factor = labelled(frame[column])
            own = own * (len(known) + 1) + codes + 1
            theirs = theirs * (len(known) + 1) + np.append(known.get_indexer(factor.categories), -1)[factor.codes] + 1
        index = pd.Index(own).get_indexer(theirs)
        if (index < 0).any() and self.kind != ALLOWANCE:
            raise LookupError(f"{self.name} has no level for some rows")
        return index


def linear_predictor(
    effects: tuple[Effect, ...], values: dict[str, np.ndarray], frame: pd.DataFrame, categories: int = 0
) -> "Predictor":
    """With `categories`, one for each. An effect of no category is in them all."""
    if categories:
        own = [tuple(e for e in effects if e.category in (k, None)) for k in range(categories)]
        return CategoryPredictors(np.zeros(0), np.zeros(0), [], [linear_predictor(some, values, frame) for some in own])
    parts = [
        (values[e.name], e.index(frame), e.design_column(frame) if e.regressors else None) for e in effects if e.groups
    ]
    fixed = [effect for effect in effects if not effect.groups]
    draws = next(iter(values.values()))
    design = np.array([effect.design_column(frame) for effect in fixed], dtype=draws.dtype).reshape(
        len(fixed), len(frame)
    )
    coefficients = np.array([values[effect.name][0] for effect in fixed], dtype=draws.dtype)
    return Predictor(design.T, coefficients.reshape(len(fixed), draws.shape[1]), parts)


@dataclass(frozen=True, eq=False)
class Predictor:
    """Draws of the linear predictor on a table's rows, computed for a few rows at a time."""

    design: np.ndarray
    coefficients: np.ndarray
    parts: list[tuple[np.ndarray, np.ndarray, np.ndarray | None]]

    def __getitem__(self, rows: slice | np.ndarray) -> np.ndarray:
        total = self.design[rows] @ self.coefficients
        for values, index, column in self.parts:
            total += values[index[rows]] if column is None else values[index[rows]] * column[rows, None]
        return total

    def in_draws(self, draws: slice) -> "Predictor":
        parts = [(values[:, draws], index, column) for values, index, column in self.parts]
        return Predictor(self.design, self.coefficients[:, draws], parts)


@dataclass(frozen=True, eq=False)
class CategoryPredictors(Predictor):
    """Rows x categories x draws."""

    each: list[Predictor]

    def __getitem__(self, rows: slice | np.ndarray) -> np.ndarray:
        return np.stack([predictor[rows] for predictor in self.each], axis=1)

    def in_draws(self, draws: slice) -> "CategoryPredictors":
        return replace(self, each=[predictor.in_draws(draws) for predictor in self.each])
