"""A survey over time: its periods, the direct estimates of each, and predictors that change from one to the next."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from mrp_core.ledger import Entry, Ledger
from mrp_core.models.effects import ALLOWANCE, Effect, linear_predictor
from mrp_core.models.model import Model
from mrp_core.models.posterior import Posterior
from mrp_core.prepare.area_level.area_table import AreaTable, read_periods, time_roles, varies_within
from mrp_core.prepare.columns.periods import Timeline
from mrp_core.prepare.records.filtering import RowFilter
from mrp_core.spec import SurveySpec
from mrp_core.study import Study


def period_roles(table: pd.DataFrame, spec: SurveySpec, names: Collection[str]) -> dict[str, str]:
    """Many files of respondents carry a year that is not the subject, so periods are used only on request."""
    return time_roles(table, spec, [*names, *["time"] * bool(spec.period)])


def survey_timeline(
    table: pd.DataFrame, roles: Mapping[str, str], spec: SurveySpec, row_filter: RowFilter
) -> Timeline | None:
    """Of the rows that are kept."""
    for column in roles.values():
        row_filter.drop(table[column].isna(), column, "missing period")
    return read_periods(table, roles, spec, table.index[row_filter.included], row_filter.ledger)


def with_steady_predictors(found: AreaTable, time: pd.Series, ledger: Ledger) -> tuple[AreaTable, pd.DataFrame]:
    """The population has no periods, so it takes an area's mean of a predictor that changes. Also gives the changes."""
    rows = found.rows.loc[time.index]
    rows = rows.assign(time=time, _unit=rows.groupby([found.area, time], observed=True).ngroup())
    names = [n for n in found.predictors if varies_within(rows, found.area, n) and not varies_within(rows, "_unit", n)]
    by_period = rows.groupby([found.area, "time"], observed=True)[names]
    means, own = by_period.first().groupby(found.area, observed=True).mean(), by_period.transform("first")
    steady = means.reindex(found.rows[found.area]).set_axis(found.rows.index)
    for name in names:
        ledger.add("imputed", name, "taken as the area's mean over the other periods", own[name].isna().sum())
    return replace(found, rows=found.rows.assign(**steady)), own.fillna(steady)


def in_each_period(
    study: Study, line: Timeline, time: pd.Series, estimate: Callable[[Study, pd.Index], Study]
) -> Study:
    """Each period is a sample of its own. `estimate` gives the cells and the larger areas' values from some rows."""
    ledger, cells, direct = Ledger(), [], []
    for number, rows in time.groupby(time).groups.items():
        part = estimate(replace(study, ledger=ledger), rows)
        assert part.direct is not None
        period = line.periods[line.periods["time"] == number]
        cells.append(part.cells.merge(period, how="cross"))
        direct.append(part.direct.merge(period, how="cross"))
    counts: Counter[Entry] = Counter()
    for entry in ledger.entries:
        counts[replace(entry, count=0)] += entry.count
    study.ledger.entries += [replace(entry, count=count) for entry, count in counts.items()]
    for warning in ledger.warnings:
        study.ledger.warn(warning)
    return replace(
        study,
        cells=pd.concat(cells).sort_values([study.areas[0], "time"], ignore_index=True),
        direct=pd.concat(direct, ignore_index=True),
        periods=line.periods,
        period=line.period,
    )


def with_changing_predictors(model: Model, posterior: Posterior) -> Posterior:
    """With an effect for each area and period: what its own predictors give, less what their means over time do."""
    study, area = model.study, model.study.areas[0]
    used = {regressor.column for effect in posterior.effects for regressor in effect.regressors} - {"time"}
    changing = [name for name in sorted(used) if varies_within(study.cells, area, name)]
    if study.periods is None or not changing:
        return posterior
    cells = study.cells[study.cells[area].isin(study.population[area])]
    means = study.population.drop_duplicates(area).set_index(area).loc[cells[area], changing].set_axis(cells.index)
    effects = tuple(effect for effect in posterior.effects if set(effect.columns) & set(changing))
    own, steady = (linear_predictor(effects, posterior.values, rows)[:] for rows in (cells, cells.assign(**means)))
    effect = Effect("changing(predictors)", (), cells[[area, "time"]].astype(str).reset_index(drop=True), ALLOWANCE)
    values = np.vstack([own - steady, np.zeros((1, posterior.n_draws))], dtype=posterior.link.dtype)
    return replace(
        posterior, allowances=(*posterior.allowances, effect), values=posterior.values | {effect.name: values}
    )
