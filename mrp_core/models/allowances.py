"""Allowances: effects that widen the estimates for what the data cannot show. They take no part in the fit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from mrp_core.families.scales import IDENTITY
from mrp_core.labels import counted, listing
from mrp_core.ledger import Ledger
from mrp_core.models.effects import ALLOWANCE, Effect, group_rows, labelled, sums_for
from mrp_core.models.model import Model
from mrp_core.models.posterior import Posterior
from mrp_core.names import users_name
from mrp_core.population.finer import finer_columns
from mrp_core.study import Gaps, Study

Allowance = tuple[Effect, np.ndarray]
"""With its values, levels x draws."""

FINER = "within("
"""Starts the name of each effect for areas that are finer than the sample's."""
_USUAL_SD, _SD_DOUBT = 0.3, 0.4
"""Of such areas about what their people and predictors give: its median on the logit or log scale, and its log's sd."""
_LOGIT_SD = 2.0
"""About the spread among people on the logit scale, which carries that figure over to a measurement."""
_FEWEST_AREAS = 8


def with_allowances(model: Model, posterior: Posterior, seed: int, ledger: Ledger) -> Posterior:
    rng = np.random.default_rng([seed, 10])
    found = [*_for_filled_predictors(model, posterior, rng), *_for_unseen_levels(model, posterior, rng, ledger)]
    found += _for_finer_areas(model, posterior, np.random.default_rng([seed, 11]), ledger)
    if not found:
        return posterior
    nothing = np.zeros((1, posterior.n_draws))
    values = {effect.name: np.vstack([own, nothing], dtype=posterior.link.dtype) for effect, own in found}
    return replace(posterior, allowances=tuple(effect for effect, _ in found), values=posterior.values | values)


def _for_filled_predictors(model: Model, posterior: Posterior, rng: np.random.Generator) -> Iterator[Allowance]:
    """A filled-in value errs by about the known values' spread, and each slope of it carries that error over."""
    for column, gaps in model.study.gaps.items():
        slopes = [(e, r) for e in posterior.effects for r in e.regressors if r.column == column and r.level is None]
        if not slopes or gaps.sd is None or not gaps.holds(model.study.population).any():
            continue
        errors = rng.normal(0, gaps.sd, (len(gaps.units), posterior.n_draws)) * _not_made_good(model, posterior, gaps)
        for effect, regressor in slopes:
            shared = [name for name in effect.groups if name in gaps.keys]
            pairs = gaps.table.reset_index(names=" unit").merge(
                effect.levels.reset_index(names=" level"), **({"on": shared} if shared else {"how": "cross"})
            )
            values = errors[pairs.pop(" unit")] / regressor.scale * posterior.values[effect.name][pairs.pop(" level")]
            others = tuple(other for other in effect.regressors if other != regressor)
            yield Effect(f"unknown({column}, {effect.name})", others, pairs, ALLOWANCE, effect.category), values


def _not_made_good(model: Model, posterior: Posterior, gaps: Gaps) -> np.ndarray | float:
    """An area's own effect makes good all but 1 / (1 + information x sd^2) of an error in its prediction."""
    own = [e for e in model.design.varying if e.groups == tuple(gaps.keys) and not e.regressors]
    if not own or posterior.n_predictors:
        return 1.0
    variance = sum(np.mean(posterior.scalars[f"sd({effect.name})"] ** 2) for effect in own)
    few = posterior.thinned(max(1, posterior.n_draws // 20))
    eta, cells = few.predictor(model.study.cells)[:].mean(axis=1), model.study.cells
    by_cell = model.likelihood.score_and_information(eta, {name: v.mean() for name, v in few.scalars.items()})[1]
    information = sums_for(gaps.table, cells[gaps.keys].astype(str), by_cell[:, None])
    return 1 / (1 + information * variance)


def _for_unseen_levels(
    model: Model, posterior: Posterior, rng: np.random.Generator, ledger: Ledger
) -> Iterator[Allowance]:
    """With one level in the sample, only the prior says how others differ: by normal(0, sqrt(2) sd)."""
    defaults = model.study.family.default_priors(model.likelihood)
    for factor, seen, unseen in lone_levels(model.study):
        ledger.warn(
            f"The sample has one level of '{users_name(factor)}' ({seen}), so it cannot show how the target's "
            f"{counted(len(unseen), 'other')} ({listing(unseen, 4)}) may differ. Their intervals, and those of any "
            "total that includes them, are wide for that reason. Narrow the target to what was sampled."
        )
        if any(factor in effect.groups for effect in posterior.effects):
            continue
        for category in range(posterior.n_predictors) or [None]:
            sd = (defaults.scale_of_few_groups or defaults.scale).quantile(rng.uniform(0, 1, posterior.n_draws))
            of_seen, *of_others = rng.normal(0, sd, (1 + len(unseen), posterior.n_draws))
            effect = Effect(f"unseen({factor}, {category})", (), pd.DataFrame({factor: unseen}), ALLOWANCE, category)
            yield effect, np.array(of_others) - of_seen


def _for_finer_areas(
    model: Model, posterior: Posterior, rng: np.random.Generator, ledger: Ledger
) -> Iterator[Allowance]:
    """They are taken to differ as small areas often do, or as much as the sample's own areas, if that is more."""
    study, unit = model.study, 1.0
    if posterior.link == IDENTITY:
        unit = model.study.family.default_priors(model.likelihood).unit / _LOGIT_SD
    sampled = [area for area in study.areas if area in study.cells and study.cells[area].nunique() >= _FEWEST_AREAS]
    for column in finer_columns(study):
        ledger.warn(
            f"The sample does not say in which '{users_name(column)}' anyone lives, so those estimates are synthetic: "
            "they follow from each area's people and predictors, and cannot show what is peculiar to it. Their "
            "intervals allow for that by an assumed amount, which the data cannot check."
        )
        levels = group_rows(study.population, [column])[1].astype(str)
        for category in range(posterior.n_predictors) or [None]:
            own = [e for e in posterior.effects if e.groups == tuple(sampled[:1]) and e.category == category]
            seen = np.sqrt(sum(posterior.scalars[f"sd({e.name})"] ** 2 for e in own if e.groups and not e.regressors))
            sd = np.maximum(seen, unit * _USUAL_SD * rng.lognormal(0, _SD_DOUBT, posterior.n_draws))
            values = rng.standard_normal((len(levels), posterior.n_draws), np.float32) * sd.astype(np.float32)
            yield Effect(f"{FINER}{column}, {category})", (), levels, ALLOWANCE, category), values


def lone_levels(study: Study) -> Iterator[tuple[str, str, list[str]]]:
    """Each factor with one level in the sample: that level, and the target's others that no sampled area reaches."""
    cells, people = study.cells, study.population[study.population["total"] > 0]
    areas = [name for name in study.areas if name in cells]
    lone = [name for name in study.factors if name in cells and cells[name].nunique() == 1]
    for factor in lone:
        finer = areas[: areas.index(factor)] if factor in areas else [a for a in areas if _decides(people, a, factor)]
        if set(finer) & set(lone):  # the finer areas' allowance covers it
            continue
        reached = people.loc[people[finer[0]].isin(cells[finer[0]]), factor] if finer else ()
        seen, levels = (
            str(cells[factor].dropna().iloc[0]),
            labelled(people[factor]).remove_unused_categories().categories,
        )
        if unseen := [level for level in levels if level not in {seen, *map(str, set(reached))}]:
            yield factor, seen, unseen


def _decides(people: pd.DataFrame, area: str, factor: str) -> bool:
    return group_rows(people, [area, factor])[1][area].is_unique
