"""The Stan program's log density, and its gradient, in the sampler's coordinates z.

Gradients are accumulated backwards. `d_x` is the derivative of the log density in x.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.special import expit

from mrp_core.engines.lockstep.cells import CellLikelihood
from mrp_core.engines.lockstep.components import Data, Values, components_in
from mrp_core.engines.lockstep.groups import Target
from mrp_core.engines.lockstep.priors import ScalarPriors
from mrp_core.lanes import WIDTH
from mrp_core.priors import SUPPORTS


class JointStage:
    """x = M' (M score + z), where M is the inverse of the Cholesky factor of P = information + diag(q).

    It is small, and may be ill conditioned, so it stays in double precision. Here the chains come first.
    """

    def __init__(self, data: Data) -> None:
        self.information, self.score = data["joint_information"], data["joint_score"]

    def forward(self, z: np.ndarray, prior_precision: np.ndarray) -> np.ndarray:
        precision = np.repeat(self.information[None], WIDTH, axis=0)
        np.einsum("lii->li", precision)[:] += prior_precision.T
        self.z, self.root = z.T, np.array([_inverse_root(matrix) for matrix in precision])
        whitened = self.root @ self.score
        self.mean = np.einsum("lik,li->lk", self.root, whitened)
        return np.einsum("lik,li->kl", self.root, whitened + self.z)

    def log_jacobian(self) -> np.ndarray:
        return np.log(np.einsum("lii->li", self.root)).sum(axis=1)

    def backward(self, d_x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """In z and q. A change in q_k moves the mean by -P^-1 e_k mean_k, and M' z by -M' T' z, where T is the lower
        triangle of (M e_k)(M e_k)' with its diagonal halved (Murray 2016). The Jacobian gives -(P^-1)_kk / 2."""
        root = self.root
        d_z = np.einsum("lik,kl->li", root, d_x)
        terms = root * d_z[:, :, None]
        triangle = np.cumsum(terms, axis=1) - terms / 2
        d_precision = -terms.sum(axis=1) * self.mean - (root * (self.z[:, :, None] * triangle + root / 2)).sum(axis=1)
        return d_z.T, d_precision.T


def _inverse_root(precision: np.ndarray) -> np.ndarray:
    root, failed = lapack.dpotrf(precision, lower=True)
    return np.full_like(root, np.nan) if failed else lapack.dtrtri(root, lower=True, overwrite_c=True)[0]


class DiagonalStage:
    """x = (score - shift + z sqrt(p)) / p, where p = information + q and the shift comes from earlier stages."""

    def __init__(self, data: Data, name: str, dtype: Any) -> None:
        self.information, self.score = (
            data[f"{name}_{part}"][:, None].astype(dtype) for part in ("information", "score")
        )
        self.cross = data[f"{name}_cross"].astype(dtype)

    def forward(self, z: np.ndarray, prior_precision: np.ndarray, shift: np.ndarray) -> np.ndarray:
        self.variance = 1 / (self.information + prior_precision)
        self.sd = np.sqrt(self.variance)
        self.mean, self.deviation = (self.score - shift) * self.variance, z * self.sd
        return self.mean + self.deviation

    def log_jacobian(self) -> np.ndarray:
        return np.log(self.sd).sum(axis=0)

    def backward(self, d_x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """In z, q and the shift."""
        d_shift = -d_x * self.variance
        return d_x * self.sd, d_shift * (self.mean + 0.5 * self.deviation) - 0.5 * self.variance, d_shift


class Density:
    """For z with one row a coordinate (hyperparameters, joint, separate, nested) and one column a chain."""

    def __init__(self, target: Target, dtype: Any) -> None:
        self.data, self.own, self.dtype = (data := target.data), target.own, dtype
        self.cells, self.components = CellLikelihood(data, target.functions, dtype), components_in(data, dtype)
        self.joint = JointStage(data)
        self.separate, self.nested = DiagonalStage(data, "separate", dtype), DiagonalStage(data, "nested", dtype)
        self.in_joint, self.in_separate = data["joint"] - 1, data["separate"] - 1
        self.in_nested, self.in_fixed = slice(data["D"] - data["n_nested"], None), slice(data["K"])
        self.nested_effects = slice(data["U"] - data["n_nested"], None)
        self.unnested = [part for part in self.components if part.coefficients.start < self.in_nested.start]
        child = np.tile(np.arange(data["n_nested"]), data["n_parents"])
        entries = (data["parent_cross"].astype(dtype), (child, data["parent"] - 1))
        self.from_parents = sparse.csr_array(entries, (data["n_nested"], data["U"]))
        self.to_parents = sparse.csr_array(self.from_parents.T)
        self.hyper_priors = ScalarPriors(data["hyper_family"], data["hyper_prior"], data["hyper_support"])
        self.fixed_priors = ScalarPriors(data["fixed_family"], data["fixed_prior"], np.ones(data["K"], int))
        ends = np.cumsum([0, data["H"], data["n_joint"], data["n_separate"], data["n_nested"]])
        self.z_parts, self.size = list(map(slice, ends, ends[1:])), int(ends[-1])

    def values(self, z: np.ndarray) -> Values:
        """The `transformed parameters` of the Stan program."""
        data, (z_hyper, z_joint, z_separate, z_nested) = self.data, (z[part] for part in self.z_parts)
        at = self._zeros()
        at.raw = data["hyper_centre"][:, None] + data["hyper_root"] @ z_hyper
        at.precision[self.in_fixed] = data["fixed_precision"][:, None]
        for part in self.components:
            at.precision[part.coefficients] = part.precision(at.raw)

        joint = self.joint.forward(z_joint, at.precision[self.in_joint]).astype(self.dtype)
        at.coefficients[self.in_joint] = joint
        shift = self.separate.cross @ joint
        at.coefficients[self.in_separate] = self.separate.forward(z_separate, at.precision[self.in_separate], shift)
        at.effects[self.in_fixed] = at.coefficients[self.in_fixed]
        for part in self.unnested:
            at.effects[part.effects] = part.expand(at.coefficients[part.coefficients])

        shift = self.nested.cross @ joint + self.from_parents @ at.effects
        nested = self.nested.forward(z_nested, at.precision[self.in_nested], shift)
        at.coefficients[self.in_nested] = at.effects[self.nested_effects] = nested
        return at

    def log_density(self, z: np.ndarray) -> tuple[np.ndarray, Values]:
        at = self.values(z)
        total = self.cells.log_density(at.effects, self._own_parameters(at.raw)[0])
        total += self.hyper_priors.evaluate(at.raw)[0] + self.fixed_priors.evaluate(at.effects[self.in_fixed])[0]
        total += sum(part.log_prior(at) for part in self.components)
        return total + sum(stage.log_jacobian() for stage in (self.joint, self.separate, self.nested)), at

    def gradient(self, z: np.ndarray) -> np.ndarray:
        at, d = self.values(z.astype(self.dtype, copy=False)), self._zeros()
        own, own_slopes = self._own_parameters(at.raw)
        estimated = {k: place for k, (place, _) in enumerate(self.own) if place is not None}
        d.effects, d_own = self.cells.gradient(at.effects, own, bool(estimated))
        d.raw = self.hyper_priors.evaluate(at.raw)[1]
        for k, place in estimated.items():
            d.raw[place] += d_own[k] * own_slopes[k]
        for part in self.components:
            part.add_prior_gradient(at, d)

        d_z_nested, d_precision, d_shift = self.nested.backward(
            d.coefficients[self.in_nested] + d.effects[self.nested_effects]
        )
        d.precision[self.in_nested] += d_precision
        d.effects += self.to_parents @ d_shift
        d_joint = self.nested.cross.T @ d_shift

        d.coefficients[self.in_fixed] = (
            d.effects[self.in_fixed] + self.fixed_priors.evaluate(at.effects[self.in_fixed])[1]
        )
        for part in self.unnested:
            d.coefficients[part.coefficients] += part.contract(d.effects[part.effects])
        d_z_separate, d_precision, d_shift = self.separate.backward(d.coefficients[self.in_separate])
        d.precision[self.in_separate] += d_precision
        d_joint += self.separate.cross.T @ d_shift

        d_z_joint, d_precision = self.joint.backward(d_joint + d.coefficients[self.in_joint])
        d.precision[self.in_joint] += d_precision
        for part in self.components:
            part.add_hyper_gradient(at, d)
        return np.concatenate(
            [self.data["hyper_root"].T @ d.raw, d_z_joint, d_z_separate, d_z_nested], dtype=self.dtype
        )

    def _zeros(self) -> Values:
        return Values(*(np.zeros((self.data[size], WIDTH), self.dtype) for size in "HDDU"))

    def _own_parameters(self, raw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their values, and their derivatives in their raw values."""
        values, slopes = np.ones((2, 2, WIDTH), self.dtype)
        for k, (place, fixed) in enumerate(self.own):
            if place is None:
                values[k] = fixed
            elif SUPPORTS[self.data["hyper_support"][place] - 1] == "unit":
                values[k], slopes[k] = expit(raw[place]), expit(raw[place]) * expit(-raw[place])
            else:
                values[k] = slopes[k] = np.exp(raw[place])
        return values, slopes
