"""Calibration: a shift on the model's scale (the logit, for MRP) that makes estimates meet known values."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mrp_core.errors import InputError
from mrp_core.estimates.poststratify import Poststratifier
from mrp_core.families.scales import LOGIT
from mrp_core.labels import listing
from mrp_core.models.effects import Effect, group_rows, labelled
from mrp_core.models.posterior import Posterior
from mrp_core.read import is_numeric, to_numbers
from mrp_core.study import Study


def read_targets(table: pd.DataFrame, study: Study) -> pd.DataFrame:
    """A table of text as the study's own labels, with `time` where the data vary over time, and `target`."""
    known = {name.casefold(): name for name in (*study.factors, "time", "date")}
    known = {alias.casefold(): column for alias, column in study.aliases.items() if column in known.values()} | known
    keys = {name: known[name.casefold()] for name in table if name.casefold() in known}
    numbers = [name for name in table if name not in keys and is_numeric(table[name])]
    numbers = [name for name in numbers if name.casefold() == "target"] or numbers
    if len(numbers) != 1:
        raise InputError(
            f"The table of known values needs one column of numbers, named 'target', beside any of: "
            f"{listing(study.factors)}. It has: {listing(table.columns)}."
        )
    if unknown := [name for name in table if name not in (*keys, *numbers, "name") and not keys]:
        raise InputError(
            f"The known values are by {listing(unknown)}, but the population has {listing(study.factors)}."
        )
    targets = pd.DataFrame({column: _labels(table[name], column, study) for name, column in keys.items()}, table.index)
    if "date" in targets:
        targets["time"] = targets.pop("date")
    if study.periods is not None and "time" not in targets:
        raise InputError(
            "The data vary over time, so the known values need a column 'time' or 'date' for their period."
        )
    if targets.duplicated().any() or (targets.columns.empty and len(table) > 1):
        raise InputError("The table of known values gives more than one value for the same group.")
    return targets.assign(target=to_numbers(table[numbers[0]], what="known values")).dropna(subset="target")


def _labels(values: pd.Series, column: str, study: Study) -> pd.Series:
    if column in ("time", "date"):
        if study.periods is None or column not in study.periods:
            raise InputError(f"The known values have a column '{column}', which the data lack.")
        own = pd.Series(study.periods["time"].astype(str).to_numpy(), study.periods[column].astype(str))
    else:
        labels = list(labelled(study.population[column]).remove_unused_categories().categories)
        own = pd.Series(labels, labels)
    found = values.str.casefold().map(dict(zip(own.index.str.casefold(), own, strict=True)))
    if column in study.atlases and study.atlases[column].level.is_bundled:
        as_codes = study.atlases[column].level.read_codes
        by_code = {code: label for code, label in zip(as_codes(own), own, strict=True) if pd.notna(code)}
        found = found.where(found.notna(), as_codes(values).map(by_code))
    if found.isna().any():
        raise InputError(
            f"The known values name {column} {listing(values[found.isna()].unique())}, which the target population "
            "lacks. Correct or remove those rows."
        )
    return found


def calibrated(
    posterior: Posterior, study: Study, periods: int, targets: pd.DataFrame, *, each_draw: bool = True
) -> Posterior:
    """Every draw meets the targets or, where they are themselves estimates, the draws do so on average."""
    goal = targets["target"].to_numpy(float)[:, None]
    if posterior.link == LOGIT and not ((goal > 0) & (goal < 1)).all():
        raise InputError("Known shares must lie strictly between 0 and 1: write 0.52 for 52%.")
    by = tuple(column for column in targets if column not in ("time", "target"))
    groups = group_rows(study.population[study.population["total"] > 0], by)[1].astype(str)
    levels = groups.merge(pd.DataFrame({"time": np.arange(1, periods + 1).astype(str)}), how="cross")
    effect = Effect("calibration", (), levels, "calibration")
    try:
        rows = effect.index(targets if "time" in targets else targets.assign(time="1"))
    except LookupError:
        raise InputError("Some groups in the table of known values have no people in the target population.") from None
    shifts = np.zeros((len(levels), posterior.n_draws), posterior.draws.dtype)
    slope, step, before = np.ones((len(rows), 1)), None, np.zeros(0)
    for _ in range(40):
        trial = replace(posterior, shifts=()).shifted(effect, shifts)
        batches = Poststratifier(trial, study, periods).batches(by)
        now = np.vstack([draws.values.reshape(-1, posterior.n_draws) for draws in batches])[rows].astype(float)
        now = now if each_draw else now.mean(axis=1, keepdims=True)
        if np.all(np.abs(now - goal) <= 3e-6 * np.abs(goal) + 1e-9):
            return trial
        gap = posterior.link.apply(goal) - posterior.link.apply(now)
        if step is not None:  # the secant method
            slope = np.clip(np.divide(before - gap, step, out=np.ones_like(gap), where=np.abs(step) > 1e-4), 0.1, 1)
        step, before = gap / slope, gap
        shifts[rows] += step
    raise InputError("No shift brings the estimates to the known values. Check that those are on the outcome's scale.")
