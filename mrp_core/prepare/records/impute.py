"""Missing demographics, drawn from records with the same outcome and area.

Overall frequencies would shrink real disparities, so the donors are as near as their number allows.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

SEED = 20_200_316
"""Fixed, and apart from the sampler's, so that every model of one file sees the same cells."""
FEWEST_DONORS = 10


def impute(people: pd.DataFrame, column: str, areas: Sequence[str], rng: np.random.Generator) -> pd.DataFrame:
    """Fills the gaps (-1) in a column of level codes.

    `people` is sorted, and has `_stratum` (the outcome's class) and `_n` (people in the row). A row of several
    people is shared out, so that each gets a draw of their own. `areas` are code columns, finest first.
    """
    gaps = people[column].to_numpy() < 0
    shares = _donor_shares(people, column, gaps, areas)
    drawn = rng.multinomial(people["_n"].to_numpy()[gaps], shares)
    rows, levels = np.nonzero(drawn)
    filled = people[gaps].iloc[rows].assign(**{column: levels, "_n": drawn[rows, levels]})
    return pd.concat([people[~gaps], filled], ignore_index=True)


def _donor_shares(people: pd.DataFrame, column: str, gaps: np.ndarray, areas: Sequence[str]) -> np.ndarray:
    levels, sizes = people[column].to_numpy()[~gaps], people["_n"].to_numpy()[~gaps]
    width = int(levels.max()) + 1
    counts = np.tile(np.bincount(levels, sizes, width), (int(gaps.sum()), 1))
    for keys in (["_stratum"], *(["_stratum", area] for area in reversed(areas))):
        pools = people.groupby(keys, sort=False).ngroup().to_numpy()
        donors = np.bincount(pools[~gaps] * width + levels, sizes, (pools.max() + 1) * width).reshape(-1, width)
        near = donors[pools[gaps]]
        enough = near.sum(axis=1) >= FEWEST_DONORS
        counts[enough] = near[enough]
    return counts / counts.sum(axis=1, keepdims=True)
