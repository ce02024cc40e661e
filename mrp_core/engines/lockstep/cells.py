"""The log likelihood of all the cells, and its gradient: the `model` block of the Stan program."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from mrp_core.families.base import CellFunctions
from mrp_core.lanes import compile_loop, lanes_array, load, store, zeros


class CellLikelihood:
    """Each block of the linear predictor is computed once for each of its distinct rows, and a cell combines them."""

    def __init__(self, data: dict[str, Any], functions: CellFunctions, dtype: Any) -> None:
        self.functions, self.dtype = functions, dtype
        sizes, widths = data["block_rows"], data["block_width"]
        starts = np.cumsum([0, *sizes])
        entry_row = np.concatenate(
            [np.tile(np.arange(a, a + n), k) for a, n, k in zip(starts, sizes, widths, strict=False)]
        )
        entries = (data["entry_weight"].astype(dtype), (entry_row, data["entry_column"] - 1))
        self.to_blocks = sparse.csr_array(entries, (starts[-1], data["U"]))
        self.to_blocks.eliminate_zeros()
        self.to_effects = sparse.csr_array(self.to_blocks.T)
        rows = np.ascontiguousarray(data["block_row"].T - 1 + starts[:-1], np.uint32)
        self.cells = (rows, data["y"].astype(dtype), data["w"].astype(dtype))
        self.blocks, self.block_gradient = lanes_array(starts[-1], dtype), lanes_array(starts[-1], dtype)

    def _fill_blocks(self, effects: np.ndarray) -> None:
        (np.exp if self.functions.takes_exponential else np.positive)(self.to_blocks @ effects, out=self.blocks)

    def log_density(self, effects: np.ndarray, own: np.ndarray) -> np.ndarray:
        """`own` has a row for each of the likelihood's two parameters. In double precision only."""
        self._fill_blocks(effects)
        total = lanes_array(1, self.dtype)
        _density_loop(self.functions)(self.blocks, *self.cells, own, total)
        return total[0]

    def gradient(self, effects: np.ndarray, own: np.ndarray, wants_own: bool) -> tuple[np.ndarray, np.ndarray]:
        """In the effects and, if wanted, in the likelihood's own parameters."""
        self._fill_blocks(effects)
        self.block_gradient.fill(0)
        own_gradient = np.zeros_like(own)
        loop = _score_loop(self.functions, self.dtype)
        loop(self.blocks, *self.cells, own, wants_own, self.block_gradient, own_gradient)
        return self.to_effects @ self.block_gradient, own_gradient


def _combine_blocks(blocks: Any, rows: Any, cell: int, multiplies: bool) -> Any:
    m = load(blocks, rows[cell, 0])
    for block in range(1, rows.shape[1]):
        part = load(blocks, rows[cell, block])
        m = m * part if multiplies else m + part
    return m


@cache
def _density_loop(functions: CellFunctions) -> Callable[..., None]:
    log_density, multiplies = functions.log_density, functions.takes_exponential

    def add_up_density(blocks: Any, rows: Any, y: Any, w: Any, own: Any, result: Any) -> None:
        first, second, total = load(own, 0), load(own, 1), zeros(blocks)
        for cell in range(len(y)):
            total += log_density(_combine_blocks(blocks, rows, cell, multiplies), y[cell], w[cell], first, second)
        store(result, 0, total)

    return compile_loop(add_up_density, np.float64, _combine_blocks, log_density)


@cache
def _score_loop(functions: CellFunctions, dtype: Any) -> Callable[..., None]:
    score, multiplies = functions.score, functions.takes_exponential

    def add_up_scores(
        blocks: Any, rows: Any, y: Any, w: Any, own: Any, wants_own: bool, by_row: Any, by_own: Any
    ) -> None:
        first, second = load(own, 0), load(own, 1)
        first_total, second_total = zeros(blocks), zeros(blocks)
        for cell in range(len(y)):
            m = _combine_blocks(blocks, rows, cell, multiplies)
            in_eta, in_first, in_second = score(m, y[cell], w[cell], first, second)
            for block in range(rows.shape[1]):
                store(by_row, rows[cell, block], load(by_row, rows[cell, block]) + in_eta)
            if wants_own:
                first_total += in_first
                second_total += in_second
        store(by_own, 0, first_total)
        store(by_own, 1, second_total)

    return compile_loop(add_up_scores, dtype, _combine_blocks, score)
