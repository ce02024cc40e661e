"""The compiled loop of poststratification. It is apart, so that small analyses need not import Numba."""

from typing import Any

import numpy as np

from mrp_core.lanes import compile_loop, load, store, zeros

_RUN = 64
"""Cells added up apart before they join their group's total, which keeps single precision's error small."""


def _add_up_shares(
    steady: Any, steady_rows: Any, timed: Any, timed_rows: Any, weights: Any, member: Any, run: Any, sums: Any
) -> None:
    periods = len(run)
    for cell in range(len(weights)):
        weight, against = load(weights, cell), zeros(steady) + 1
        for block in range(steady_rows.shape[1]):
            against *= load(steady, steady_rows[cell, block])
        for period in range(periods):
            odds_against = against
            for block in range(timed_rows.shape[1]):
                odds_against *= load(timed, timed_rows[cell, block] + period)
            store(run, period, load(run, period) + weight / (1 + odds_against))
        if cell % _RUN == 0 or cell + 1 == len(weights) or member[cell + 1] != member[cell]:
            for period in range(periods):
                row = member[cell] * periods + period
                store(sums, row, load(sums, row) + load(run, period))
                store(run, period, 0)


add_up_shares = compile_loop(_add_up_shares, np.float32)
