"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021), and the verdict that follows from them.

These equal ArviZ's, which takes one parameter at a time and is too slow for models with thousands of effects.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import fft, special

from mrp_core.cache import cached
from mrp_core.estimates.summaries import SUMMARY, quantiles, summary_columns
from mrp_core.jobs.threads import in_threads
from mrp_core.labels import counted
from mrp_core.models.posterior import Posterior

MOST_RHAT = 1.02
LEAST_ESS = 200
MOST_DIVERGENT = 0.005
_MAX_TREE_DEPTH = 10


@cached
def parameter_table(posterior: Posterior) -> pd.DataFrame:
    draws, is_grouped = np.moveaxis(posterior.draws, 2, 0), "short_chain" in posterior.stats

    def summarise_block(block: np.ndarray) -> np.ndarray:
        block = np.ascontiguousarray(block)
        summary = summary_columns(block.reshape(len(block), -1), [0.5, 0.025, 0.975])
        return np.column_stack([summary, mixing(block.astype(float), is_grouped)])

    found = np.vstack(in_threads(summarise_block, np.array_split(draws, min(len(draws), 1 + draws.size // 100_000))))
    table = pd.DataFrame(found, columns=[*SUMMARY, "rhat", "ess_bulk", "ess_tail"])
    table.insert(0, "parameter", posterior.names)
    return table


def mixing(draws: np.ndarray, is_grouped: bool = False) -> np.ndarray:
    """R-hat, and the bulk and tail effective sample sizes, for parameters x chains x draws.

    A grouped chain is short chains, end to end, from one start. It gets the nested R-hat (Margossian et al. 2024).
    """
    half = draws.shape[2] // 2
    split = np.concatenate([draws[:, :, :half], draws[:, :, -half:]], axis=1)
    low, high = quantiles(draws.reshape(len(draws), -1), [0.05, 0.95])[:, :, None, None]
    middle = quantiles(split.reshape(len(draws), -1), [0.5])[0, :, None, None]
    scores, folded = _normal_scores(split), _normal_scores(np.abs(split - middle))
    rhat = _nested_rhat if is_grouped and draws.shape[1] > 1 else _rhat
    with np.errstate(divide="ignore", invalid="ignore"):
        tail = np.fmin(_ess((split <= low).astype(np.float32)), _ess((split <= high).astype(np.float32)))
        return np.column_stack([np.maximum(rhat(scores), rhat(folded)), _ess(scores), tail])


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    flat = draws.reshape(len(draws), -1)
    count, order = flat.shape[1], np.argsort(flat, axis=1)
    ordered, place = np.take_along_axis(flat, order, axis=1), np.arange(flat.shape[1])
    changes = ordered[:, 1:] != ordered[:, :-1]
    first = np.maximum.accumulate(np.pad(changes, ((0, 0), (1, 0))) * place, axis=1)
    last = count - 1 - np.maximum.accumulate(np.pad(changes[:, ::-1], ((0, 0), (1, 0))) * place, axis=1)[:, ::-1]
    by_doubled_rank = special.ndtri((np.arange(2 * count - 1) / 2 + 5 / 8) / (count + 1 / 4))
    scores = np.empty_like(flat)
    np.put_along_axis(scores, order, by_doubled_rank[first + last], axis=1)  # ties share their mean rank
    return scores.reshape(draws.shape)


def _rhat(draws: np.ndarray) -> np.ndarray:
    length, within = draws.shape[2], draws.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt((length - 1) / length + draws.mean(axis=2).var(axis=1, ddof=1) / within)


def _nested_rhat(split: np.ndarray) -> np.ndarray:
    """sqrt(1 + variance of the groups' means / variance within a group, between its short chains and within them)."""
    groups = np.concatenate(np.split(split, 2, axis=1), axis=2)
    return np.sqrt(1 + groups.mean(axis=2).var(axis=1, ddof=1) / groups.var(axis=2, ddof=1).mean(axis=1))


def _ess(draws: np.ndarray) -> np.ndarray:
    """Geyer's initial monotone sequence, over all chains."""
    chains, length = draws.shape[1:]
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(draws - draws.mean(axis=2, keepdims=True), padded)
    covariance = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), padded)[:, :length] / length
    total = covariance[:, :1] + draws.mean(axis=2).var(axis=1, ddof=1, keepdims=True)
    rho = 1 - (covariance[:, :1] * length / (length - 1) - covariance) / total
    rho[:, 0] = 1
    count = (length - 1) // 2
    pairs = rho[:, 0 : 2 * count : 2] + rho[:, 1 : 2 * count : 2]
    stop = np.minimum(np.cumprod(pairs > 0, axis=1).sum(axis=1), count - 1)
    used = np.minimum.accumulate(pairs, axis=1) * (np.arange(count) < stop[:, None])
    time = 2 * used.sum(axis=1) - 1 + np.maximum(rho[np.arange(len(rho)), 2 * stop], 0)
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))


@dataclass(frozen=True)
class Diagnostics:
    """Whether a fit's sampler converged.

    Attributes:
        converged: The chains agree, there are enough effective draws, and few of them diverged.
        approximate: It is a quick fit, which never counts as converged.
        max_rhat: The largest R-hat of any parameter. It is near 1 when the chains agree.
        min_ess_bulk, min_ess_tail: The smallest effective sample sizes, for means and for the ends of intervals.
        divergences, treedepth_hits: Draws at which the sampler lost its way, or cut its path short.
        chains, draws: The number of chains, and of draws in each.
        seconds: How long the fit took.
        status: "converged", "not converged" or "approximate".

    Example:
        >>> print(fit.diagnostics.verdict)
    """

    converged: bool
    approximate: bool
    max_rhat: float
    min_ess_bulk: float
    min_ess_tail: float
    divergences: int
    treedepth_hits: int
    chains: int
    draws: int
    seconds: float
    verdict: str
    """What the numbers mean and what to do next, in plain words."""
    engine: str
    """The one that made the draws."""

    @property
    def status(self) -> str:
        return "approximate" if self.approximate else "converged" if self.converged else "not converged"


def most_rhat(parameters: int, groups: int) -> float:
    """R-hat^2 - 1 is about a multiple of chi-squared when all is well, and the largest of many is larger by chance.

    The limit is MOST_RHAT for up to ten parameters, and grows with the point that the largest passes one time in 20.
    """
    largest, usual = (special.chdtri(groups - 1, 0.05 / count) for count in (max(parameters, 10), 10))
    return min(1.05, 1 + (MOST_RHAT - 1) * largest / usual)


def problems_of(posterior: Posterior) -> list[str]:
    parameters, (chains, draws) = parameter_table(posterior).set_index("parameter"), posterior.draws.shape[:2]
    rhat, ess = parameters["rhat"].fillna(np.inf).clip(upper=99), parameters["ess_bulk"].fillna(0)
    groups = max(chains, 2) if "short_chain" in posterior.stats else 2 * chains
    n_main = sum(not effect.groups for effect in posterior.effects) + len(posterior.scalars)
    limit = np.where(np.arange(len(rhat)) < n_main, most_rhat(n_main, groups), most_rhat(len(rhat), groups))
    divergences, problems = int(posterior.stats["diverging"].sum()), []
    if (rhat > limit).any():
        worst = int(np.argmax(rhat - limit))
        problems.append(
            f"the chains disagree about {rhat.index[worst]} (R-hat {rhat.iloc[worst]:.3f}, above {limit[worst]:.4g})"
        )
    if ess.min() < LEAST_ESS:
        problems.append(
            f"{ess.idxmin()} rests on only {ess.min():.0f} effective draws (at least {LEAST_ESS} are needed)"
        )
    if divergences > MOST_DIVERGENT * chains * draws:
        problems.append(f"{counted(divergences, 'draw')} of {chains * draws:,} diverged, which can bias the estimates")
    return problems


def diagnose(posterior: Posterior, seconds: float, approximate: bool) -> Diagnostics:
    parameters, problems, (chains, draws) = (
        parameter_table(posterior),
        problems_of(posterior),
        posterior.draws.shape[:2],
    )
    rhat, ess = parameters["rhat"].fillna(np.inf).clip(upper=99), parameters["ess_bulk"].fillna(0)
    divergences = int(posterior.stats["diverging"].sum())
    verdict = _quick_verdict(rhat.max()) if approximate else _verdict(problems, divergences)
    return Diagnostics(
        converged=not problems and not approximate,
        approximate=approximate,
        max_rhat=float(rhat.max()),
        min_ess_bulk=float(ess.min()),
        min_ess_tail=float(parameters["ess_tail"].fillna(0).min()),
        divergences=divergences,
        treedepth_hits=int((posterior.stats["tree_depth"] >= _MAX_TREE_DEPTH).sum()),
        chains=chains,
        draws=draws,
        seconds=round(seconds, 2),
        verdict=f"{verdict} {posterior.remark}".strip(),
        engine=posterior.engine,
    )


def _quick_verdict(rhat: float) -> str:
    verdict = "This is a quick, approximate fit, for a first look. Run the full fit before you publish its numbers."
    return f"{verdict} Its chains disagree (R-hat {rhat:.2f}), so it may be far off." if rhat > 1.2 else verdict


def _verdict(problems: list[str], divergences: int) -> str:
    if problems:
        return (
            f"The fit has not converged: {'; '.join(problems)}. Do not publish these estimates. Run it longer; if that "
            "does not help, remove terms that the data say little about, or narrow their priors."
        )
    verdict = "The fit has converged: the chains agree, and there are enough effective draws for the estimates."
    if divergences:
        return f"{verdict} {counted(divergences, 'draw')} diverged, a small share; running longer takes smaller steps."
    return verdict
