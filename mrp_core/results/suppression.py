"""Hiding the raw figures of small groups, in tables and in the figures drawn from them."""

import numpy as np
import pandas as pd

from mrp_core.errors import InputError

RAW_COLUMNS = (
    "n", "raw", "peak", "peak_period", "sample_share", "gap", "observed", "p_value", "outside", "elpd", "residual",
    "positive", "total", "weighted_positive", "weighted_total", "outcome", "weight", "count",
    "estimate", "se", "effective_n",
)  # fmt: skip
"""A group's own values, and what they could be worked out from."""
_SIZES = ("n", "total", "count")
_NOT_GROUPS = ("name", "date", "fit", "model")


def suppressed(table: pd.DataFrame, minimum: int) -> pd.DataFrame:
    """A copy without the raw figures of groups smaller than `minimum`, marked in a column `suppressed`.

    Where a published total would give a hidden group away by subtraction, the next smallest groups are hidden too.
    Modelled estimates stay. A table that has raw figures but no sizes loses all of them.
    """
    if minimum < 0:
        raise InputError(f"The smallest group to show cannot be {minimum}. Give 0 to show all, or a size such as 10.")
    raw = [column for column in RAW_COLUMNS if column in table and not _is_factor(table[column])]
    if minimum <= 1 or not raw:
        return table.copy()
    hidden = _hidden(table, minimum, raw)
    if "suppressed" in table:
        hidden |= table["suppressed"].to_numpy(bool)
    return table.assign(**{column: _nullable(table[column]).mask(hidden) for column in raw}, suppressed=hidden)


def is_hidden(table: pd.DataFrame) -> pd.Series:
    return table["suppressed"] if "suppressed" in table else pd.Series(False, index=table.index)


def _is_factor(values: pd.Series) -> bool:
    return isinstance(values.dtype, pd.CategoricalDtype)


def _nullable(values: pd.Series) -> pd.Series:
    if pd.api.types.is_bool_dtype(values):
        return values.astype("boolean")
    return values.astype("Int64") if pd.api.types.is_integer_dtype(values) else values


def _hidden(table: pd.DataFrame, minimum: int, raw: list[str]) -> np.ndarray:
    size = next((column for column in _SIZES if column in raw), None)
    if size is None:
        return np.ones(len(table), bool)
    sizes = table[size].astype(float).fillna(0).to_numpy()
    hidden = (sizes > 0) & (sizes < minimum)
    totals, before = _totals(table, raw), -1
    while hidden.sum() > before:
        before = hidden.sum()
        for member in totals:
            hidden[_companions(member, sizes, hidden, minimum)] = True
    return hidden


def _totals(table: pd.DataFrame, raw: list[str]) -> list[np.ndarray]:
    """For each way of adding rows up (over one grouping column, within the others), the total that each row is in."""
    labels = [column for column in table if _is_factor(table[column]) or pd.api.types.is_string_dtype(table[column])]
    keys = [column for column in table if column in (*labels, "time") and column not in (*raw, *_NOT_GROUPS)]
    others = [[other for other in keys if other != key] for key in keys]
    if len(keys) > 2 and "time" in keys:
        others.append(["time"])
    grouped = [table.groupby(rest, observed=True, dropna=False).ngroup().to_numpy() for rest in others if rest]
    return [*grouped, np.zeros(len(table), int)]


def _companions(member: np.ndarray, sizes: np.ndarray, hidden: np.ndarray, minimum: int) -> np.ndarray:
    """The smallest visible row of each total whose hidden rows add up to fewer than `minimum`."""
    concealed = np.bincount(member, sizes * hidden)[member]
    rows = np.flatnonzero((concealed > 0) & (concealed < minimum) & (sizes > 0) & ~hidden)
    rows = rows[np.argsort(sizes[rows], kind="stable")]
    return rows[np.unique(member[rows], return_index=True)[1]]
