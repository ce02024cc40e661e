"""What the sample itself says: sizes and raw values, and how it differs from the population."""

import numpy as np
import pandas as pd

from mrp_core.estimates.summaries import Measure
from mrp_core.models.effects import sums_for
from mrp_core.study import Study, kept_with_study


def measure_of(study: Study) -> Measure:
    cells = study.cells
    if "exposure" in cells:
        return "rate"
    return "share" if "positive" in cells or study.is_share else "mean"


def observations(study: Study) -> pd.DataFrame:
    """For each cell its sample size `n`, and the `sum` and `weight` whose ratio is its raw value."""
    cells = study.cells
    if "exposure" in cells:
        count, exposure = cells["count"].fillna(0), cells["exposure"].where(cells["count"].notna(), 0)
        return pd.DataFrame({"n": count, "sum": count, "weight": exposure})
    if "positive" in cells:
        prefix = "weighted_" if "weighted_total" in cells else ""
        return pd.DataFrame({"n": cells["total"], "sum": cells[f"{prefix}positive"], "weight": cells[f"{prefix}total"]})
    weight = cells.get("weight", 1.0)
    value = cells["estimate" if "estimate" in cells else "outcome"]
    return pd.DataFrame({"n": cells.get("n", 1), "sum": value * weight, "weight": weight})


@kept_with_study
def outcome_sd(study: Study) -> float:
    """Among people. Direct estimates with no sample sizes do not show it, and give NaN."""
    seen, cells = observations(study), study.cells
    within = (cells["effective_n"].fillna(cells["n"]) * cells["se"] ** 2).mean() if "se" in cells else 0.0
    # The mean of a thinly sampled area is mostly noise, so areas count by their sample sizes.
    values, sizes = seen["sum"] / seen["weight"], seen["n"].fillna(1) * (seen["weight"] > 0)
    between = (sizes * (values - (sizes * values).sum() / sizes.sum()) ** 2).sum() / max(sizes.sum() - 1, 1)
    return float(np.sqrt(between + within))


def raw_values(study: Study, keys: pd.DataFrame) -> pd.DataFrame:
    """`n` and `raw` for each row of `keys`. Both are unknown for a factor that only the population has."""
    if not set(keys.columns) <= set(study.cells.columns):
        return pd.DataFrame({"n": np.nan, "raw": np.nan}, index=keys.index)
    seen = observations(study).to_numpy(float, na_value=np.nan)
    sums = pd.DataFrame(sums_for(keys, study.cells, seen), keys.index, ["n", "sum", "weight"])
    n = sums["n"].where(sums["weight"].notna(), 0).round()  # direct estimates may come with no sample sizes
    return pd.DataFrame({"n": n if n.isna().any() else n.astype(int), "raw": sums["sum"] / sums["weight"]})


@kept_with_study
def in_sample(study: Study, *factors: str) -> np.ndarray:
    """For each cell of the population, whether any record shares its levels of `factors`."""
    if not (columns := [factor for factor in factors if factor in study.cells]):
        return np.ones(len(study.population), bool)
    return pd.MultiIndex.from_frame(study.population[columns]).isin(pd.MultiIndex.from_frame(study.cells[columns]))


def unsampled_share(study: Study, groups: pd.DataFrame) -> np.ndarray:
    """The share of each group's people who live in areas with no record in any period."""
    finest = [area for area in study.areas if area in study.cells][:1]
    people = study.population["total"].to_numpy(float)
    sums = sums_for(groups, study.population, np.column_stack([people * ~in_sample(study, *finest), people]))
    return np.divide(sums[:, 0], sums[:, 1], out=np.full(len(sums), np.nan), where=sums[:, 1] > 0)
