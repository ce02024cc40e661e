"""Gaussian components: each varying effect is a sum of them, and each is a linear map of independent coefficients."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import expit

from mrp_core.models.graphs import DENSE_LIMIT, Graph

Form = Literal["plain", "basis", "ar1", "rough"]
FORMS: tuple[Form, ...] = ("plain", "basis", "ar1", "rough")
JOINT_BYM2_LIMIT = 64
"""Up to this many areas BYM2 is one component, which the sampler can treat jointly with the fixed effects."""


@dataclass(frozen=True, eq=False)
class Component:
    """`copies` replicates of `size` effects. The forms and the variances are those of stan_models/multilevel.stan."""

    effect: str
    scales: tuple[str, ...]
    """The scale is the product of these hyperparameters and `multiplier`."""
    size: int
    spectrum: np.ndarray
    form: Form = "plain"
    basis: np.ndarray | None = None
    copies: int = 1
    multiplier: float = 1.0
    share: str | None = None
    independent: float = 0.0
    edges: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def coefficients(self) -> int:
        return len(self.spectrum) * self.copies

    @property
    def levels(self) -> int:
        return self.size * self.copies

    @property
    def at_ends(self) -> np.ndarray:
        return (
            (self.basis[[0, -1]] ** 2).sum(axis=0)
            if self.form == "ar1" and self.basis is not None
            else 0 * self.spectrum
        )

    @property
    def is_isotropic(self) -> bool:
        """Whether its coefficients share one variance, so that any rotation of the basis has the same prior."""
        return self.form == "basis" and self.independent == 0 and bool((self.spectrum == 1).all())

    def precision(self, raw: Mapping[str, float]) -> np.ndarray:
        """Of each coefficient. For `ar1` and `rough`, whose coefficients are dependent, the diagonal."""
        variance = (self.multiplier * np.exp(sum(raw[name] for name in self.scales))) ** 2
        r, rest = (expit(raw[self.share]), expit(-raw[self.share])) if self.share else (1.0, 0.0)
        if self.form == "ar1":
            unit = (4 - self.spectrum) * rest**2 + self.spectrum * r**2 + self.at_ends * 2 * (r - rest) * rest
        else:
            unit = 1 / (self.independent * rest + self.spectrum * r)
        return np.tile(unit / variance, self.copies)

    def simulate(self, raw: Mapping[str, np.ndarray], count: int, rng: np.random.Generator) -> np.ndarray:
        """Effects from the prior, one column for each draw of the hyperparameters. Approximate for `rough`."""
        noise = rng.normal(size=(self.coefficients, count))
        if self.form != "ar1":
            precisions = [self.precision({name: values[k] for name, values in raw.items()}) for k in range(count)]
            return self.expand(noise / np.sqrt(precisions).T)
        r, paths = expit(raw[str(self.share)]), noise.reshape(self.copies, self.size, count)
        paths[:, 0] /= np.sqrt(4 * r * (1 - r))
        for step in range(1, self.size):
            paths[:, step] += (2 * r - 1) * paths[:, step - 1]
        return noise * np.exp(raw[self.scales[0]])

    def expand(self, coefficients: np.ndarray) -> np.ndarray:
        """Columns of coefficients to columns of effects."""
        return self._times(coefficients, self.basis)

    def contract(self, effects: np.ndarray) -> np.ndarray:
        """The transpose of `expand`."""
        return self._times(effects, self.basis if self.basis is None or self.form == "rough" else self.basis.T)

    def _times(self, columns: np.ndarray, matrix: np.ndarray | None) -> np.ndarray:
        if matrix is None:
            return columns
        if self.form == "rough":
            return columns - matrix @ (matrix.T @ columns)
        return (matrix @ columns.reshape(self.copies, matrix.shape[1], -1)).reshape(-1, columns.shape[1])

    def information(self, by_level: np.ndarray) -> np.ndarray:
        """The diagonal of the coefficients' information, from that of the effects."""
        if self.basis is None or self.form == "rough":
            return by_level
        return (by_level.reshape(self.copies, self.size) @ self.basis**2).ravel()


def independent(effect: str, scales: tuple[str, ...], size: int, multiplier: float = 1.0) -> Component:
    return Component(effect, scales, size, np.ones(size), multiplier=multiplier)


def ordered(kind: str, effect: str, size: int, copies: int) -> Component:
    """`ar1`, `rw1` or `rw2`; the scale is that of the innovations. A walk has no mean, and `rw2` no linear trend."""
    order = 2 if kind == "rw2" else 1
    _, singular, vectors = np.linalg.svd(np.diff(np.eye(size), order, axis=0))
    whole = Component(effect, (f"sd({effect})",), size, np.ones(size - order), "basis", copies=copies)
    if kind == "ar1":
        spectrum = np.append(0, singular[::-1] ** 2)
        return replace(whole, form="ar1", basis=vectors[::-1].T, spectrum=spectrum, share=f"rho({effect})")
    return replace(whole, basis=(vectors[: size - order].T / singular)[:, ::-1])


def spatial(kind: str, effect: str, graph: Graph) -> list[Component]:
    """`icar`, or `bym2`: sd * (sqrt(1 - rho) * independent + sqrt(rho) * scaled icar)."""
    share = f"rho({effect})" if kind == "bym2" else None
    start = Component(effect, (f"sd({effect})",), graph.size, np.zeros(graph.size), share=share)
    basis, variances = graph.spectrum() if graph.size <= DENSE_LIMIT else graph.smooth_spectrum()
    if share and graph.size <= JOINT_BYM2_LIMIT:
        return [replace(start, form="basis", basis=basis, spectrum=variances, independent=1.0)]
    free = variances > 0
    parts = [
        replace(start, form="basis", basis=basis[:, free] * np.sqrt(variances[free]), spectrum=np.ones(free.sum()))
    ]
    if graph.size > DENSE_LIMIT:
        edges, weights = graph.weighted_edges()
        degree = np.bincount(edges.ravel(), np.repeat(weights, 2))[: graph.size]
        parts.append(replace(start, form="rough", basis=basis, spectrum=1 / degree, edges=(edges, weights)))
    if share:
        parts.append(replace(start, independent=1.0))
    return [part for part in parts if part.coefficients]
