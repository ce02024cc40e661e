"""The Gaussian components of the Stan program: their coefficients' precisions, their effects and their priors.

Gradients are accumulated backwards. `d_x` is the derivative of the log density in x.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import expit

Data = dict[str, Any]


@dataclass(eq=False)
class Values:
    """A point of the model, or the derivatives there. One column a chain."""

    raw: np.ndarray
    precision: np.ndarray
    coefficients: np.ndarray
    effects: np.ndarray


def column_dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->j", left, right)


class Independent:
    """The effects are the coefficients, each with variance scale^2 (independent (1 - r) + spectrum r)."""

    def __init__(self, data: Data, c: int, dtype: Any) -> None:
        self.n_levels, self.copies, self.dtype = data["n_levels"][c], data["copies"][c], dtype
        first_coefficient, first_effect = data["coef_start"][c] - 1, data["effect_start"][c] - 1
        self.coefficients = slice(first_coefficient, first_coefficient + data["n_coefs"][c] * self.copies)
        self.effects = slice(first_effect, first_effect + self.n_levels * self.copies)
        self.scale_powers, self.scale_offset = data["scale_powers"][c], data["scale_offset"][c]
        self.share = data["share"][c] - 1 if data["share"][c] else None
        self.independent = float(data["independent"][c])
        self.spectrum = data["spectrum"][self.coefficients, None].astype(dtype)
        self.at_ends = data["at_ends"][self.coefficients, None].astype(dtype)
        if np.ptp(self.spectrum) == 0 and not self.at_ends.any():
            self.spectrum = self.spectrum[:1]
        columns = data["basis_columns"][c]
        basis = data["basis"][data["basis_start"][c] - 1 :][: self.n_levels * columns]
        self.basis = basis.reshape((self.n_levels, columns), order="F").astype(dtype)

    def _hyperparameters(self, raw: np.ndarray) -> tuple[Any, Any, Any]:
        """1 / scale^2, r and 1 - r."""
        inverse_variance = np.exp(-2 * (self.scale_offset + self.scale_powers @ raw)).astype(self.dtype)
        if self.share is None:
            return inverse_variance, 1.0, 0.0
        return inverse_variance, expit(raw[self.share]).astype(self.dtype), expit(-raw[self.share]).astype(self.dtype)

    def _unit_precision(self, r: Any, rest: Any) -> tuple[np.ndarray, np.ndarray]:
        """At a scale of 1, and its derivative in r."""
        precision = 1 / (self.independent * rest + self.spectrum * r)
        return precision, (self.independent - self.spectrum) * precision**2

    def precision(self, raw: np.ndarray) -> np.ndarray:
        inverse_variance, r, rest = self._hyperparameters(raw)
        return self._unit_precision(r, rest)[0] * inverse_variance

    def expand(self, coefficients: np.ndarray) -> np.ndarray:
        return coefficients

    def contract(self, effects: np.ndarray) -> np.ndarray:
        """The transpose of `expand`."""
        return effects

    def log_prior(self, at: Values) -> np.ndarray:
        precision, x = at.precision[self.coefficients], at.coefficients[self.coefficients]
        return 0.5 * (np.log(precision) - precision * x**2).sum(axis=0)

    def add_prior_gradient(self, at: Values, d: Values) -> None:
        precision, x = at.precision[self.coefficients], at.coefficients[self.coefficients]
        d.coefficients[self.coefficients] -= precision * x
        d.precision[self.coefficients] += 0.5 * (1 / precision - x**2)

    def add_hyper_gradient(self, at: Values, d: Values) -> None:
        """What reaches the scales and the share through the precisions."""
        d_precision = d.precision[self.coefficients]
        d.raw -= 2 * np.outer(self.scale_powers, column_dot(d_precision, at.precision[self.coefficients]))
        if self.share is not None:
            inverse_variance, r, rest = self._hyperparameters(at.raw)
            slope = np.broadcast_to(self._unit_precision(r, rest)[1], d_precision.shape)
            d.raw[self.share] += column_dot(d_precision, slope) * inverse_variance * r * rest


class InBasis(Independent):
    def expand(self, coefficients: np.ndarray) -> np.ndarray:
        return self._times(self.basis, coefficients)

    def contract(self, effects: np.ndarray) -> np.ndarray:
        return self._times(self.basis.T, effects)

    def _times(self, matrix: np.ndarray, columns: np.ndarray) -> np.ndarray:
        chains = columns.shape[1]
        return (matrix @ columns.reshape(self.copies, -1, chains)).reshape(-1, chains)


class Autoregressive(InBasis):
    """u[1] ~ normal(0, scale / sqrt(1 - rho^2)) and u[t] ~ normal(rho u[t - 1], scale), with rho = 2 r - 1."""

    def _unit_precision(self, r: Any, rest: Any) -> tuple[np.ndarray, np.ndarray]:
        spectrum, ends = self.spectrum, self.at_ends
        precision = 4 * rest**2 + spectrum * (r - rest) + ends * (2 * (r - rest) * rest)
        return precision, 2 * spectrum - 8 * rest + ends * (6 * rest - 2 * r)

    def _innovations(self, at: Values, r: Any, rest: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The paths, their innovations, and the sum of squares that the prior takes."""
        paths = at.effects[self.effects].reshape(self.copies, self.n_levels, -1)
        steps = paths[:, 1:] - (r - rest) * paths[:, :-1]
        return paths, steps, 4 * r * rest * (paths[:, 0] ** 2).sum(axis=0) + np.einsum("ctl,ctl->l", steps, steps)

    def log_prior(self, at: Values) -> np.ndarray:
        inverse_variance, r, rest = self._hyperparameters(at.raw)
        normaliser = self.copies * (np.log(4 * r * rest) + self.n_levels * np.log(inverse_variance))
        return 0.5 * (normaliser - self._innovations(at, r, rest)[2] * inverse_variance)

    def add_prior_gradient(self, at: Values, d: Values) -> None:
        inverse_variance, r, rest = self._hyperparameters(at.raw)
        paths, steps, squares = self._innovations(at, r, rest)
        rho, d_paths = r - rest, d.effects[self.effects].reshape(paths.shape)
        d_paths[:, 0] -= 4 * r * rest * inverse_variance * paths[:, 0]
        d_paths[:, 1:] -= inverse_variance * steps
        d_paths[:, :-1] += rho * inverse_variance * steps
        d.raw += np.outer(self.scale_powers, squares * inverse_variance - self.copies * self.n_levels)
        d_rho = (
            rho * (paths[:, 0] ** 2).sum(axis=0) + np.einsum("ctl,ctl->l", steps, paths[:, :-1])
        ) * inverse_variance
        d.raw[self.share] += 2 * r * rest * d_rho - 0.5 * self.copies * rho


class RoughICAR(Independent):
    """What is left of an ICAR without its smoothest modes, which another component holds."""

    def __init__(self, data: Data, c: int, dtype: Any) -> None:
        super().__init__(data, c, dtype)
        edges = slice(data["edge_start"][c] - 1, data["edge_start"][c] - 1 + data["n_edges"][c])
        identity = sparse.eye_array(self.n_levels + 1, self.n_levels, format="csr")  # an island's last row is zero
        differences = identity[data["edge_from"][edges] - 1] - identity[data["edge_to"][edges] - 1]
        self.laplacian = sparse.csr_array(differences.T.multiply(data["edge_weight"][edges]) @ differences, dtype=dtype)

    def expand(self, coefficients: np.ndarray) -> np.ndarray:
        return coefficients - self.basis @ (self.basis.T @ coefficients)

    def contract(self, effects: np.ndarray) -> np.ndarray:
        return self.expand(effects)

    def _quadratic_form(self, at: Values) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The prior's precision, its sum of squares, and half that sum's gradient in the effects and coefficients."""
        effects, mean_variance = at.effects[self.effects], self.spectrum.mean()
        smooth, from_neighbours = at.coefficients[self.coefficients] - effects, self.laplacian @ effects
        squares = column_dot(effects, from_neighbours) + column_dot(smooth, smooth) / mean_variance
        return (
            at.precision[self.coefficients.start] * self.spectrum[0],
            squares,
            from_neighbours,
            smooth / mean_variance,
        )

    def log_prior(self, at: Values) -> np.ndarray:
        precision, squares, *_ = self._quadratic_form(at)
        return 0.5 * (self.n_levels * np.log(precision) - precision * squares)

    def add_prior_gradient(self, at: Values, d: Values) -> None:
        precision, squares, in_effects, in_coefficients = self._quadratic_form(at)
        d.effects[self.effects] -= precision * in_effects
        d.coefficients[self.coefficients] -= precision * in_coefficients
        d.precision[self.coefficients.start] += 0.5 * self.spectrum[0] * (self.n_levels / precision - squares)


def components_in(data: Data, dtype: Any) -> list[Independent]:
    forms = (Independent, InBasis, Autoregressive, RoughICAR)
    return [forms[form - 1](data, c, dtype) for c, form in enumerate(data["form"])]
