"""A Gaussian approximation of the posterior, found before sampling.

Fisher scoring on the coefficients alternates with updates of the hyperparameters. Scores and weights are averaged
over the approximation's own spread, which moves its centre from the mode towards the mean: with rare outcomes the
mode alone is well too high. Nothing large is factorised: the few *leading* coefficients (the joint ones, and summaries
of the reporting offset) are dense, and the rest are eliminated by conjugate gradients.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, sparse

from mrp_core.families.base import ALL
from mrp_core.models.layout import Layout
from mrp_core.models.model import Model

_PROBES = 16
_MOST_SUMMARIES = 30


@dataclass(eq=False)
class Quadratic:
    """The log likelihood near the current point, with all but the leading coefficients integrated out."""

    weights: np.ndarray
    by_level: np.ndarray
    """Each effect's own information, before any is taken off for the categories' shares adding up to one."""
    precision: np.ndarray
    response: np.ndarray
    """How every coefficient's mean moves with each leading one."""
    information: np.ndarray
    score: np.ndarray
    step: np.ndarray
    """Newton's step with the leading coefficients held still."""
    probes: np.ndarray
    """Draws around that point."""
    variance: np.ndarray


class Laplace:
    def __init__(self, model: Model) -> None:
        self.model, self.layout = model, Layout(model)
        self.matrix = self.layout.design_matrix()
        self.transposed = sparse.csr_array(self.matrix.T)
        self.rest = np.concatenate([self.layout.separate, self.layout.nested])
        self.rng = np.random.default_rng(0)
        centre, spread = np.array([model.priors[effect.name].raw_normal for effect in model.design.fixed]).T
        self.prior_mean = np.append(centre, np.zeros(self.layout.n_coefficients - len(centre)))
        self.fixed_precision = spread**-2
        parts = model.design.components
        self.tuned = [h for h in model.hyperparameters if any(h in (*part.scales, part.share) for part in parts)]
        self.reporting = [effect.name for effect in model.reporting]
        self.raw = {name: self._first_guess(name) for name in model.hyperparameters}
        self.spread = {name: min(model.priors[name].raw_normal[1], 1.5) for name in self.raw}
        self.reporting_root = np.zeros((0, 0))
        self.summaries = self._offset_summaries()
        self.point = np.zeros(self.layout.n_coefficients)
        self.point[: len(centre)] = self._first_coefficients()
        self.eta_sd = np.zeros(self.matrix.shape[0])
        self._cell_noise = self.rng.normal(size=(self.matrix.shape[0], _PROBES))
        self._prior_noise = self.rng.normal(size=(self.layout.n_coefficients, _PROBES))
        self._solutions: np.ndarray | None = None
        self._adding = sparse.hstack([sparse.eye_array(len(model.study.cells))] * self.layout.n_predictors, "csr")
        """Adds up each cell's categories."""

    def fit(self) -> Quadratic:
        for iteration in range(40):
            quadratic = self._expand_likelihood()
            moved, variance = self._newton_step(quadratic)
            if iteration:
                moved = max(moved, self._tune_scales(quadratic, variance))
            if iteration == 1 or (iteration > 2 and moved < 0.1):
                self.point = self.layout.align_bases(self.information_by_level(quadratic)[0], self.point)
                self._solutions = None
                if iteration > 1:
                    break
        quadratic = self._expand_likelihood()
        self._newton_step(quadratic)
        return quadratic

    def scalars(self) -> dict[str, float]:
        values = {name: float(self.model.priors[name].from_raw(raw)) for name, raw in self.raw.items()}
        return values | {name: self.raw[name] for name in self.reporting}

    def offset_summary(self, coefficients: np.ndarray | None = None) -> np.ndarray:
        """The reporting offset, log(pi), in the few directions that it can move in."""
        if not self.reporting:
            return np.zeros(0)
        values = self.raw if coefficients is None else dict(zip(self.reporting, coefficients, strict=True))
        return self.summaries.T @ self.model.likelihood.log_reporting_rate(values)

    def _first_guess(self, name: str) -> float:
        prior, unit = self.model.priors[name], self.model.likelihood.eta_spread
        if name.startswith("sd(") or name == "sigma":
            return float(np.log(np.clip(max(unit, 1e-9) / 2, prior.quantile(0.02), prior.quantile(0.98))))
        if name in self.model.likelihood.tuned_parameters:
            return float(prior.to_raw(self.model.likelihood.own_parameters[name]))
        return prior.raw_normal[0]

    def _first_coefficients(self) -> np.ndarray:
        design = self.layout.fixed_design
        constant = np.linalg.solve(design.T @ design, design.sum(axis=0))
        return np.outer(self.model.likelihood.rough_intercept(self.scalars()), constant).ravel()

    def _offset_summaries(self) -> np.ndarray:
        likelihood = self.model.likelihood
        if not self.reporting:
            return np.zeros((self.matrix.shape[0], 0))
        tried = {name: self.rng.normal(self.raw[name], 1, size=200) for name in self.reporting}
        directions, sizes, _ = np.linalg.svd(likelihood.log_reporting_rate(tried), full_matrices=False)
        return directions[:, sizes > 1e-7 * sizes[0]][:, :_MOST_SUMMARIES]

    def _eta(self, coefficients: np.ndarray) -> np.ndarray:
        return self.matrix @ self.layout.expand(coefficients.reshape(self.layout.n_coefficients, -1))

    def _expand_likelihood(self) -> Quadratic:
        layout, rest, n_summaries = self.layout, self.rest, self.summaries.shape[1]
        eta, scalars = self._eta(self.point)[:, 0], self.scalars()
        shifts = [self.eta_sd**2 / 2] if layout.n_predictors > 1 else [-self.eta_sd, self.eta_sd]
        score, weights = np.mean(
            [self.model.likelihood.score_and_information(eta + s, scalars) for s in shifts], axis=0
        )
        by_effect = sparse.csr_array(self.transposed.multiply(weights).tocsr() @ self.matrix)
        by_level, cell_noise = by_effect.diagonal(), self._cell_noise * np.sqrt(weights)[:, None]
        if layout.n_predictors > 1:  # a cell's information is diag(h) - h h' / sum(h)
            adding, totals = self._adding, np.maximum(self._adding @ weights, 1e-300)
            common = sparse.diags_array(totals**-0.5) @ adding.multiply(weights) @ self.matrix
            by_effect = sparse.csr_array(by_effect - common.T @ common)
            cell_noise -= weights[:, None] * (adding.T @ (adding @ cell_noise / totals[:, None]))
        precision = np.append(self.fixed_precision, layout.precision(self.raw))
        diagonal = layout.information(by_effect.diagonal()) + precision

        def times_information(columns: np.ndarray) -> np.ndarray:
            return layout.contract(by_effect @ layout.expand(columns))

        def padded(columns: np.ndarray) -> np.ndarray:
            whole = np.zeros((layout.n_coefficients, columns.shape[1]))
            whole[rest] = columns
            return whole

        def times_precision(columns: np.ndarray) -> np.ndarray:
            return times_information(padded(columns))[rest] + precision[rest, None] * columns

        # With P the precision of the rest, one solve gives their response to the leading coefficients, -P^-1 H,
        # Newton's step, P^-1 score, and draws from normal(0, P^-1) as P^-1 times noise of variance P.
        response = np.zeros((layout.n_coefficients, n_summaries + len(layout.joint)))
        response[layout.joint, n_summaries + np.arange(len(layout.joint))] = 1
        weighted = self.summaries * weights[:, None]
        by_cell = np.column_stack([weighted, score, cell_noise])
        crossed, gradient, noise = np.split(
            layout.contract(self.transposed @ by_cell), [n_summaries, n_summaries + 1], axis=1
        )
        prior_score = -precision * (self.point - self.prior_mean)
        noise = noise + np.sqrt(precision)[:, None] * self._prior_noise
        sides_right = np.column_stack(
            [-crossed, -times_information(response[:, n_summaries:]), gradient[:, 0] + prior_score, noise]
        )[rest]
        self._solutions = conjugate_gradients(times_precision, sides_right, diagonal[rest], self._solutions)
        moves, step, probes = np.split(padded(self._solutions), [len(response.T), len(response.T) + 1], axis=1)
        response += moves

        # Written as a sum of squares, so that it stays positive when the solutions are inexact.
        information = response.T @ (times_information(response) + precision[:, None] * moves)
        information[:n_summaries] += crossed.T @ response
        information[:, :n_summaries] += response.T @ crossed
        information[:n_summaries, :n_summaries] += weighted.T @ self.summaries
        leading_score = response.T @ gradient[:, 0] + moves.T @ prior_score
        leading_score[:n_summaries] += self.summaries.T @ score
        # Rao-Blackwellised: var(x_k) = 1 / P_kk + the variance of its conditional mean given the others.
        variance = np.zeros(layout.n_coefficients)
        from_others = probes[rest] - times_precision(probes[rest]) / diagonal[rest, None]
        variance[rest] = 1 / diagonal[rest] + (from_others**2).mean(axis=1)
        information = (information + information.T) / 2
        return Quadratic(
            weights, by_level, precision, response, information, leading_score, step[:, 0], probes, variance
        )

    def _newton_step(self, quadratic: Quadratic) -> tuple[float, np.ndarray]:
        """Take a step. Returns its size in posterior standard deviations, and the coefficients' variances."""
        joint, n_summaries = self.layout.joint, self.summaries.shape[1]
        precision = quadratic.precision[joint]
        root = linalg.cholesky(
            with_jitter(quadratic.information[n_summaries:, n_summaries:]) + np.diag(precision), lower=True
        )
        inverse_root = linalg.solve_triangular(root, np.eye(len(joint)), lower=True)
        score = inverse_root @ (quadratic.score[n_summaries:] - precision * (self.point - self.prior_mean)[joint])
        crossed = inverse_root @ quadratic.information[n_summaries:, :n_summaries]
        before = np.array([self.raw[name] for name in self.reporting])
        after = self._best_reporting(quadratic, crossed, score, before) if n_summaries else before
        shift = self.offset_summary(after) - self.offset_summary()
        step = quadratic.step + quadratic.response @ np.append(shift, inverse_root.T @ (score - crossed @ shift))
        change = self._eta(step)[:, 0] + self.summaries @ shift
        damping = 1.0 if self.model.likelihood.is_quadratic else min(1.0, 2 / max(np.abs(change).max(), 1e-9))
        self.point += damping * step
        self.raw |= dict(zip(self.reporting, before + damping * (after - before), strict=True))

        directions = quadratic.response[:, n_summaries:] @ inverse_root.T
        probes = quadratic.probes + directions @ self._prior_noise[joint]
        eta_probes = self._eta(probes)
        if self.layout.n_predictors > 1:  # a shift that all the categories share changes nothing
            shares = quadratic.weights / np.maximum(self._adding.T @ (self._adding @ quadratic.weights), 1e-300)
            eta_probes -= self._adding.T @ (self._adding @ (shares[:, None] * eta_probes))
        eta_sd = np.sqrt((eta_probes**2).mean(axis=1))
        self.eta_sd = np.minimum(eta_sd, 1.0)
        variance = quadratic.variance + (directions**2).sum(axis=1)
        return max(float(np.sqrt(np.mean(step**2 / variance))), self._tune_sigma(eta_sd), self._tune_own()), variance

    def _best_reporting(
        self, quadratic: Quadratic, crossed: np.ndarray, joint_score: np.ndarray, start: np.ndarray
    ) -> np.ndarray:
        n_summaries = crossed.shape[1]
        values, vectors = np.linalg.eigh(quadratic.information[:n_summaries, :n_summaries] - crossed.T @ crossed)
        root = np.sqrt(np.maximum(values, 1e-6))
        target = vectors.T @ (quadratic.score[:n_summaries] - crossed.T @ joint_score) / root
        centre, spread = np.array([self.model.priors[name].raw_normal for name in self.reporting]).T
        now = self.offset_summary()

        def residuals(trial: np.ndarray) -> np.ndarray:
            return np.append(
                root * (vectors.T @ (self.offset_summary(trial) - now)) - target, (trial - centre) / spread
            )

        best = optimize.least_squares(residuals, start, bounds=(start - 1, start + 1))
        self.reporting_root = np.linalg.cholesky(np.linalg.inv(best.jac.T @ best.jac + np.eye(len(start))))
        return best.x

    def _tune_sigma(self, eta_sd: np.ndarray) -> float:
        if "sigma" not in self.raw:
            return 0.0
        y, weights, prior = self.model.likelihood.y, self.model.likelihood.size, self.model.priors["sigma"]
        squares, before = weights @ ((y - self._eta(self.point)[:, 0]) ** 2 + eta_sd**2), self.raw["sigma"]

        def cost(raw: float) -> float:
            return float(weights.sum() * raw + squares * np.exp(-2 * raw) / 2 - prior.raw_log_density(raw))

        self.raw["sigma"] = float(optimize.minimize_scalar(cost, bounds=(before - 2, before + 2)).x)
        self.spread["sigma"] = min(float(2 * weights.sum()) ** -0.5, prior.raw_normal[1])
        return abs(self.raw["sigma"] - before)

    def _tune_own(self) -> float:
        """A Newton step in each of the likelihood's own parameters, from differences."""
        likelihood, eta, moved = self.model.likelihood, self._eta(self.point), 0.0
        for name in likelihood.tuned_parameters:
            prior, trials = self.model.priors[name], self.raw[name] + np.array([-0.02, 0, 0.02])
            scalars = {other: np.full(3, value) for other, value in self.scalars().items()} | {
                name: prior.from_raw(trials)
            }
            low, middle, high = likelihood.log_density(eta, scalars, ALL).sum(axis=0) + prior.raw_log_density(trials)
            curvature = max((2 * middle - low - high) / 0.02**2, 1.0)
            step = float(np.clip((high - low) / 0.04 / curvature, -0.5, 0.5))
            self.raw[name], self.spread[name] = self.raw[name] + step, curvature**-0.5
            moved = max(moved, abs(step) / self.spread[name] / 2)
        return moved

    def _tune_scales(self, quadratic: Quadratic, variance: np.ndarray) -> float:
        """Move the scales and shares to the mode of their marginal posterior, taking each coefficient on its own."""
        if not self.tuned:
            return 0.0
        varying = slice(self.layout.n_fixed, None)
        prior_precision = quadratic.precision[varying]
        information = np.maximum(1 / variance[varying] - prior_precision, 1e-4 * prior_precision)
        score = self.point[varying] * (information + prior_precision)

        def cost(raw: np.ndarray) -> float:
            trial = dict(zip(self.tuned, raw, strict=True))
            precision = self.layout.precision(trial)
            # log of the integral of exp(g x - h x^2 / 2) against normal(x | 0, 1 / q)
            evidence = np.sum(score**2 / (precision + information) - np.log1p(information / precision)) / 2
            return -float(evidence + sum(self.model.priors[name].raw_log_density(trial[name]) for name in trial))

        before = np.array([self.raw[name] for name in self.tuned])
        bounds = np.column_stack([before - 1, before + 1])
        best = optimize.minimize(cost, before, method="L-BFGS-B", bounds=bounds, options={"maxiter": 8, "eps": 1e-5})
        for name, value, nudge in zip(self.tuned, best.x, 0.05 * np.eye(len(before)), strict=True):
            curvature = (cost(best.x + nudge) + cost(best.x - nudge) - 2 * best.fun) / 0.05**2
            self.raw[name], self.spread[name] = float(value), max(curvature, 0.25) ** -0.5
        moves = [abs(self.raw[name] - old) / self.spread[name] for name, old in zip(self.tuned, before, strict=True)]
        return float(max(moves)) / 2

    def information_by_level(self, quadratic: Quadratic) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each effect's information once the nested effects within it are integrated out.

        Also, for each nested effect, the effects that it lies within and its cross-information with them.
        """
        layout, own = self.layout, quadratic.by_level
        diagonal = layout.information(own) + quadratic.precision
        width = max(map(len, layout.parents.values()), default=0)
        parent, cross = np.zeros((layout.n_coefficients, width), dtype=int), np.zeros((layout.n_coefficients, width))
        inflation = np.ones(layout.n_effects)
        for nested, parents in layout.parents.items():
            part, span = layout.components[nested], layout.coefficient_spans[nested]
            for column, k in enumerate(parents):
                other = layout.components[k]
                weights = quadratic.weights.reshape(layout.n_predictors, -1)[layout.category[part.effect]]
                products = weights * layout.design_columns[part.effect] * layout.design_columns[other.effect]
                cross[span, column] = np.bincount(layout.cell_levels[part.effect], products, part.levels)
                parent[span, column] = layout.effect_spans[k].start + layout.parent_levels(part, other)
                absorbed = np.bincount(parent[span, column], cross[span, column] ** 2 / diagonal[span], len(own))
                inflation += absorbed / np.maximum(own - absorbed, 1e-12 * own + 1e-300)
        return own / inflation, parent[layout.nested], cross[layout.nested]


def with_jitter(information: np.ndarray) -> np.ndarray:
    """Positive definite in spite of rounding."""
    return information + np.diag(1e-9 * np.abs(information.diagonal()))


def conjugate_gradients(
    times: Callable[[np.ndarray], np.ndarray], right: np.ndarray, diagonal: np.ndarray, start: np.ndarray | None
) -> np.ndarray:
    """Solve a positive definite system for many right sides at once, which scipy's solver cannot."""
    solution = np.zeros_like(right) if start is None else start.copy()
    residual = right - times(solution)
    direction = residual / diagonal[:, None]
    size = (residual * direction).sum(axis=0)
    for _ in range(400):
        if size.max() < 1e-4:
            break
        product = times(direction)
        length = size / np.maximum((direction * product).sum(axis=0), 1e-300)
        solution += length * direction
        residual -= length * product
        scaled = residual / diagonal[:, None]
        size, previous = (residual * scaled).sum(axis=0), size
        direction = scaled + size / np.maximum(previous, 1e-300) * direction
    return solution
