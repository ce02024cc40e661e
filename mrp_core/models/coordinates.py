"""The coordinates that samplers move in, from the Gaussian approximation. stan_models/multilevel.stan defines them."""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from mrp_core.models.laplace import Laplace, with_jitter
from mrp_core.models.layout import Layout
from mrp_core.models.model import Model


@dataclass(frozen=True, eq=False)
class Stage:
    """Coefficients with the Gaussian log likelihood (score - cross @ leading) x - information x^2 / 2."""

    information: np.ndarray
    """A matrix for the joint coefficients; otherwise its diagonal."""
    score: np.ndarray
    cross: np.ndarray
    """With the leading values: the summaries of the reporting offset, then the joint coefficients."""


@dataclass(frozen=True, eq=False)
class Coordinates:
    layout: Layout
    hyper_centre: np.ndarray
    hyper_root: np.ndarray
    """raw hyperparameters = centre + root @ z."""
    fixed_precision: np.ndarray
    joint: Stage
    separate: Stage
    nested: Stage
    parent: np.ndarray
    """For each nested coefficient, the places of the effects that it lies within."""
    parent_cross: np.ndarray
    reporting_summary: np.ndarray
    """Summaries x cells."""


def coordinates_of(model: Model) -> Coordinates:
    with threadpool_limits(1):  # the number of threads changes rounding, and with it every draw
        return model.cache.get_or_compute(("coordinates",), lambda: _from_approximation(Laplace(model)))


def _from_approximation(laplace: Laplace) -> Coordinates:
    """The scores put z = 0 at the approximation's centre; the cross-information moves a stage as its mean would."""
    quadratic = laplace.fit()
    layout, point, n_summaries = laplace.layout, laplace.point, laplace.summaries.shape[1]
    joint, separate, nested = layout.joint, layout.separate, layout.nested
    by_level, parent, parent_cross = laplace.information_by_level(quadratic)
    information = layout.information(by_level)
    if layout.n_predictors > 1:
        information = information + 1e-9  # the stages divide by its sum over the categories
    precision = information + quadratic.precision

    def times_precision(stage: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """A coefficient's categories have the information diag(h) - h h' / sum(h)."""
        product = precision[stage, None] * columns
        if layout.n_predictors > 1 and len(stage):
            h = information[stage].reshape(layout.n_predictors, -1, 1)
            product -= (h * (h * columns.reshape(*h.shape[:2], -1)).sum(axis=0) / h.sum(axis=0)).reshape(product.shape)
        return product

    leading = np.append(laplace.offset_summary(), point[joint])

    joint_information = with_jitter(quadratic.information[n_summaries:, n_summaries:])
    joint_cross = quadratic.information[n_summaries:, :n_summaries]
    joint_precision = joint_information + np.diag(quadratic.precision[joint])
    joint_score = joint_precision @ point[joint] + joint_cross @ leading[:n_summaries]

    separate_cross = -times_precision(separate, quadratic.response[separate])
    separate_score = times_precision(separate, point[separate, None])[:, 0] + separate_cross @ leading

    parent_effects = layout.expand(np.column_stack([point, quadratic.response]))[parent]
    from_parents = np.einsum("fp,fpk->fk", parent_cross, parent_effects)
    nested_cross = -times_precision(nested, quadratic.response[nested]) - from_parents[:, 1:]
    nested_score = times_precision(nested, point[nested, None])[:, 0] + nested_cross @ leading + from_parents[:, 0]

    names = laplace.model.hyperparameters
    root = np.diag([laplace.spread[name] for name in names]).reshape(len(names), len(names))
    reporting = np.array([names.index(name) for name in laplace.reporting], int)
    root[np.ix_(reporting, reporting)] = laplace.reporting_root
    return Coordinates(
        layout=layout,
        hyper_centre=np.array([laplace.raw[name] for name in names]),
        hyper_root=root,
        fixed_precision=laplace.fixed_precision,
        joint=Stage(joint_information, joint_score, joint_cross),
        separate=Stage(information[separate], separate_score, separate_cross),
        nested=Stage(information[nested], nested_score, nested_cross),
        parent=parent,
        parent_cross=parent_cross,
        reporting_summary=laplace.summaries.T,
    )
