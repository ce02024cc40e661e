"""The default engine beside NUTS, on the examples and on posteriors that are hard to sample."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import mrp_core as mrp
from mrp_core.diagnostics.convergence import mixing
from mrp_core.spec import Spec


def _groups(positive: list[int], total: int, formula: str = "positive ~ (1 | group)", **options: str) -> Spec:
    cells = pd.DataFrame({"group": [f"g{k}" for k in range(len(positive))], "positive": positive, "total": total})
    return mrp.MRPSpec(data=cells, formula=formula, population=cells[["group", "total"]], by="group", **options)


CASES: dict[str, Callable[[], Spec]] = {
    **{name: partial(mrp.example, name) for name in ("hospital", "poll", "abroad", "survey", "counts")},
    "three groups": lambda: _groups([20, 31, 26], 100),
    "no positives in most groups": lambda: _groups([0] * 9 + [1], 200),
    "a scale near zero": lambda: _groups([400, 401, 399, 402, 398] * 6, 2000),
    "Santa Clara": lambda: _groups([25, 25], 1665, "positive ~ 1", sensitivity="103/122", specificity="399/401"),
}


def replicate(rng: np.random.Generator, case: str) -> pd.DataFrame:
    """Each statistic's difference between the engines in Monte Carlo errors, for the estimates, slopes and scales."""
    spec = CASES[case]().replace(seed=int(rng.integers(2**31)))
    default, nuts = mrp.run(spec), mrp.run(spec.replace(engine="stanli", target_accept=0.97))
    ours, theirs = _quantities(default), _quantities(nuts)
    ends = np.quantile(theirs, [0.025, 0.975], axis=(1, 2))[:, :, None, None]
    centre = theirs.mean(axis=(1, 2), keepdims=True)
    statistics: dict[str, Callable[[np.ndarray], np.ndarray]] = {
        "mean": lambda draws: draws,
        "spread": lambda draws: np.abs(draws - centre),
        "lower end": lambda draws: 1.0 * (draws < ends[0]),
        "upper end": lambda draws: 1.0 * (draws > ends[1]),
    }
    parts = []
    for name, statistic in statistics.items():
        (first, first_error), (second, second_error) = (
            _mean_and_error(statistic(ours)),
            _mean_and_error(statistic(theirs)),
        )
        parts.append(pd.DataFrame({"statistic": name, "z": (first - second) / np.hypot(first_error, second_error)}))
    return pd.concat(parts).assign(engine=default.diagnostics.engine, converged=default.diagnostics.converged)


def _quantities(fit: mrp.Fit) -> np.ndarray:
    """Quantities x chains x draws: up to 50 estimates, and the parameters that have priors."""
    table = fit.draws(fit.spec.by[0] if fit.spec.by else ()).filter(like="draw_").to_numpy()
    estimates = table[:: 1 + len(table) // 50].reshape(-1, fit.spec.chains, table.shape[1] // fit.spec.chains)
    step = fit.spec.draws // estimates.shape[2]
    return np.concatenate([estimates, [fit.posterior.of(name)[:, ::step] for name in fit.model.priors]], dtype=float)


def _mean_and_error(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return values.mean(axis=(1, 2)), values.std(axis=(1, 2)) / np.sqrt(mixing(values)[:, 1])
