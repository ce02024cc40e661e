"""Blocks: parts of the linear predictor that many cells share, and that are worked out once for each distinct row."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Block:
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

    @property
    def first_cells(self) -> np.ndarray:
        """A cell for each distinct row."""
        return np.unique(self.row, return_index=True)[1]

    def join(self, other: "Block") -> "Block":
        return Block(self.entries + other.entries, pd.factorize(self.row * other.rows + other.row)[0])


def find_blocks(keys: Iterable[np.ndarray]) -> list[Block]:
    """From a key for each entry, equal in the cells where the entry is. Blocks merge wherever that is cheaper."""
    blocks = [Block((k,), pd.factorize(key)[0]) for k, key in enumerate(keys)]
    nested: list[Block] = []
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
