"""How a factor that only the sample and the margins have, such as past vote, depends on the population's factors.

A multinomial regression, with a varying effect for each level of each shared factor (Kastellec et al. 2015). Its
posterior is taken as normal about the mode, with each factor's scale at its own estimate.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import linalg, sparse
from scipy.special import softmax

_MOST_COEFFICIENTS = 1500
_INTERCEPT_SD = 5.0
_ROUNDS = 25


def predictors_for(cells: pd.DataFrame, population: pd.DataFrame, factor: str, shared: Sequence[str]) -> list[str]:
    """The shared factors that vary in the sample, without those of most levels where there would be too many."""
    sizes = {name: population[name].nunique() for name in shared if cells[name].nunique() > 1}
    names = sorted(sizes, key=sizes.__getitem__)
    coefficients = np.cumsum([sizes[name] for name in names]) * population[factor].nunique()
    return [name for name, count in zip(names, coefficients, strict=True) if count <= _MOST_COEFFICIENTS]


def level_chances(
    cells: pd.DataFrame, people: np.ndarray, population: pd.DataFrame, factor: str, predictors: Sequence[str]
) -> Iterator[np.ndarray]:
    """For each row of the population, the chance of its level given its other factors: at the mode, then in draws.

    Draws come in mirrored pairs about the mode, which halves the number that is needed.
    """
    labels = {name: pd.Index(sorted(population[name].astype(str).unique())) for name in (factor, *predictors)}
    sampled, wanted = (
        pd.DataFrame({name: own.get_indexer(table[name].astype(str)) for name, own in labels.items()})
        for table in (cells, population)
    )
    is_known, sizes = sampled[factor].to_numpy() >= 0, [len(labels[name]) for name in predictors]
    pattern, patterns = _distinct_rows(sampled.loc[is_known, list(predictors)])
    counts = np.zeros((len(patterns), len(labels[factor])))
    np.add.at(counts, (pattern, sampled[factor][is_known]), people[is_known])
    mode, root = _fit_multinomial(_indicators(patterns, sizes), counts, np.repeat(range(len(sizes) + 1), [1, *sizes]))

    pattern, patterns = _distinct_rows(wanted[list(predictors)])
    design, rng = _indicators(patterns, sizes), np.random.default_rng(0)
    deviations = [np.zeros_like(mode)]
    while True:
        for deviation in deviations:
            yield softmax(design @ (mode + deviation), axis=1)[pattern, wanted[factor]]
        drawn = linalg.solve_triangular(root, rng.standard_normal(mode.size)).reshape(mode.shape[::-1]).T
        deviations = [drawn, -drawn]


def _distinct_rows(codes: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each row's place among the distinct ones, and those."""
    place = codes.groupby(list(codes)).ngroup().to_numpy() if codes.shape[1] else np.zeros(len(codes), int)
    return place, codes.to_numpy(int)[np.unique(place, return_index=True)[1]]


def _indicators(codes: np.ndarray, sizes: list[int]) -> sparse.csr_array:
    """An intercept, then each level. A level that the population lacks (-1) has no column."""
    identities = (sparse.eye_array(size + 1, size, format="csr") for size in sizes)
    blocks = [identity[column] for identity, column in zip(identities, codes.T, strict=True)]
    return sparse.csr_array(sparse.hstack([np.ones((len(codes), 1)), *blocks]))


def _fit_multinomial(design: sparse.csr_array, counts: np.ndarray, term: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mode (columns x levels) and the upper Cholesky factor of its precision, level by level.

    Newton's steps alternate with updates of each term's variance, which has a prior worth one effect of size 1.
    """
    totals, n_levels = counts.sum(axis=1), counts.shape[1]
    mode, variance = np.zeros((design.shape[1], n_levels)), np.ones(term.max() + 1)
    for _ in range(_ROUNDS):
        variance[0] = _INTERCEPT_SD**2
        chance, prior_precision = softmax(design @ mode, axis=1), 1 / variance[term]
        score = design.T @ (counts - totals[:, None] * chance) - prior_precision[:, None] * mode
        covariances = [
            [totals * chance[:, j] * ((j == k) - chance[:, k]) for k in range(n_levels)] for j in range(n_levels)
        ]
        information = np.block(
            [[(design.T.multiply(weight) @ design).toarray() for weight in row] for row in covariances]
        )
        root = linalg.cholesky(information + np.diag(np.tile(prior_precision, n_levels)))
        step = linalg.cho_solve((root, False), score.T.ravel()).reshape(n_levels, -1).T
        mode += step / max(1, np.abs(design @ step).max() / 2)
        own_variance = (linalg.solve_triangular(root, np.eye(len(root))) ** 2).sum(axis=1).reshape(n_levels, -1).T
        # MacKay's update: the squared effects over the number of them that the data determine.
        determined = np.bincount(term, (1 - own_variance * prior_precision[:, None]).sum(axis=1))
        variance = (np.bincount(term, (mode**2).sum(axis=1)) + 1) / (determined + 1)
    return mode, root
