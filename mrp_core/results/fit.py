"""A fitted analysis."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mrp_core.cache import Cache, cached
from mrp_core.diagnostics import arviz_bridge, convergence, loo
from mrp_core.diagnostics.predictive import Replicates
from mrp_core.errors import InputError, Option
from mrp_core.estimates.calibration import calibrated, read_targets
from mrp_core.estimates.contrasts import contrast
from mrp_core.estimates.counts import TrueCounts
from mrp_core.estimates.groups import By, Estimator, Subset
from mrp_core.estimates.poststratify import Poststratifier
from mrp_core.estimates.summaries import Interval, require_interval
from mrp_core.fitting.kinds import build_model
from mrp_core.jobs import Progress
from mrp_core.ledger import Ledger
from mrp_core.models.model import Model
from mrp_core.models.posterior import Posterior
from mrp_core.models.variables import resolve
from mrp_core.read import read_table
from mrp_core.results import tables
from mrp_core.results.tables import Names
from mrp_core.spec import CountsSpec, MRPSpec, Spec
from mrp_core.study import Study

_MOST_DRAW_VALUES = 50_000_000
_ESTIMATING = "Computing estimates"


def no_progress(stage: str, fraction: float) -> None:
    """For callers that do not watch."""


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted analysis. Every table is computed from the same posterior draws.

    The documented methods and properties are public. `study`, `posterior`, `model`, `record` and `cache` are internal.
    """

    spec: Spec
    study: Study
    posterior: Posterior
    record: Ledger
    seconds: float
    cache: Cache = field(default_factory=Cache, init=False)

    def __repr__(self) -> str:
        return f"<Fit {self.spec.formula} ({self.diagnostics.status})>"

    @property
    def name(self) -> str:
        return self.spec.name or self.spec.formula

    @property
    def model(self) -> Model:
        return self.cache.get_or_compute(("model",), partial(build_model, self.spec, self.study))

    @property
    def ledger(self) -> pd.DataFrame:
        """Everything dropped, recoded or imputed, counted by reason."""
        return self.record.to_frame()

    @property
    def warnings(self) -> list[str]:
        """What to know before using the estimates."""
        return [*([] if self.diagnostics.converged else [self.diagnostics.verdict]), *self.record.warnings]

    @property
    @cached
    def parameters(self) -> pd.DataFrame:
        """Each parameter's posterior, with R-hat and effective sample sizes. Slopes are per standard deviation."""
        return convergence.parameter_table(self.posterior)

    @property
    @cached
    def diagnostics(self) -> convergence.Diagnostics:
        """Whether the sampler converged, in numbers and in words."""
        return convergence.diagnose(self.posterior, self.parameters, self.seconds, self.spec.quick)

    @property
    @cached
    def periods(self) -> pd.DataFrame:
        return tables.period_table(self.study, self.spec.forecast if isinstance(self.spec, MRPSpec) else 0)

    def estimator(self, quantity: str | None = None) -> Estimator:
        if isinstance(self.spec, CountsSpec):
            return TrueCounts(self.study, self.model, self.posterior, self.spec, quantity or "rate")
        if quantity is not None:
            raise InputError("Only an analysis of reported counts has a choice of quantity.")
        return self._poststratifier()

    @cached
    def _poststratifier(self) -> Poststratifier:
        return Poststratifier(self.posterior, self.study, len(self.periods), self.cache)

    def estimates(
        self,
        by: Names = (),
        *,
        interval: Interval = 0.95,
        threshold: float | None = None,
        quantity: str | None = None,
        progress: Progress = no_progress,
    ) -> pd.DataFrame:
        """Estimates for the whole target or for each group of `by`, in each period.

        `interval` is the chance within `lower` and `upper`, or `"sd"` for the mean ± one standard deviation.
        `threshold` adds the probability of being above it.
        """
        names = tables.grouping(self.study, by)
        return self.estimate_rows(tuple(names), Subset(), interval, threshold, quantity, progress).rename(columns=names)

    def estimate_rows(
        self,
        by: By,
        subset: Subset,
        interval: Interval = 0.95,
        threshold: float | None = None,
        quantity: str | None = None,
        progress: Progress = no_progress,
    ) -> pd.DataFrame:
        require_interval(interval)
        estimator, periods, key = self.estimator(quantity), self.periods, ("estimates", by, subset, quantity)
        if subset != Subset():
            estimator = narrowed = self._poststratifier().narrowed(subset)
            periods = periods[periods["time"].isin(narrowed.times)].reset_index(drop=True)
        summary, summaries, above = self.cache.get(key), [], []
        is_known = summary is not None and interval in summary.ends
        # One pass over the draws serves both, since draws too many to keep are computed anew for each pass.
        for draws in () if is_known and threshold is None else estimator.batches(by, partial(progress, _ESTIMATING)):
            if not is_known:
                summaries.append(tables.summarise_draws(self.study, estimator, draws, periods, interval))
            if threshold is not None:
                above.append(np.count_nonzero(draws.values > threshold, axis=2).ravel() / self.posterior.n_draws)
        if not is_known:
            summary = self.cache.put(key, tables.Summary.joined(summaries, fit=self.diagnostics.status))
        table = summary.with_interval(interval)
        if above:
            chances = np.where(table["mean"].isna(), np.nan, np.concatenate(above))
            table.insert(list(table).index("reliable") + 1, "probability_above", chances)
        return table[subset.holds(table)].reset_index(drop=True) if subset.period else table

    def has_estimates(self, by: By, interval: Interval) -> bool:
        summary = self.cache.get(("estimates", by, Subset(), None))
        return summary is not None and interval in summary.ends

    def renamed(self, name: str) -> "Fit":
        """A copy that shares what the fit has worked out, none of which depends on its name."""
        twin = replace(self, spec=self.spec.replace(name=name))
        twin.cache.update(self.cache)
        return twin

    def draws(self, by: Names = (), *, quantity: str | None = None) -> pd.DataFrame:
        """The draws behind `estimates(by)`: the same rows, and one column a draw."""
        names = tables.grouping(self.study, by)
        parts: list[pd.DataFrame] = []
        for draws in self.estimator(quantity).batches(tuple(names), lambda _: None):
            if sum(part.size for part in parts) + draws.values.size > _MOST_DRAW_VALUES:
                raise InputError(f"These draws would be over {_MOST_DRAW_VALUES:,} numbers. Choose larger groups.")
            values = pd.DataFrame(draws.values.reshape(-1, self.posterior.n_draws)).rename(
                columns=lambda k: f"draw_{k + 1}"
            )
            parts.append(pd.concat([tables.row_labels(self.study, draws.groups, self.periods), values], axis=1))
        return pd.concat(parts, ignore_index=True).rename(columns=names)

    def contrast(
        self, first: Mapping[str, object], second: Mapping[str, object], *, interval: Interval = 0.95
    ) -> pd.DataFrame:
        """The difference and ratio of two groups, areas or periods: `{"race": "black"}`, `{"time": 12}`, `{}` for all.

        Where neither names a period there is one row for each period.
        """
        chosen = [tables.selection(self.study, self.periods, levels) for levels in (first, second)]
        series = []
        for group, period in chosen:
            if not (values := self.estimator().within(group).values).size:
                raise InputError(f"No one in the target population has {group}.")
            series.append(values[0] if period is None else values[0, [period]])
        one, other = np.broadcast_arrays(*series)
        table = contrast(one, other, interval).assign(fit=self.diagnostics.status)
        return pd.concat([self.periods, table], axis=1) if len(table) == len(self.periods) else table

    def calibrate(self, known: str | Path | pd.DataFrame) -> "Fit":
        """A copy whose estimates meet known values in every draw: a table of groups with a column `target`."""
        if not isinstance(self.spec, MRPSpec):
            raise InputError("Calibration is for MRP. For an area-level survey, use ", Option("benchmark"), ".")
        spec = self.spec.replace(calibrate=known)
        assert spec.calibrate is not None
        targets = read_targets(read_table(spec.calibrate, what="known values"), self.study)
        record = self.record.copy()
        record.entries = [entry for entry in record.entries if entry.table != "estimates"]
        record.add("noted", self.study.outcome, "shifted to meet a known value", len(targets), "estimates")
        record.warn("The estimates are calibrated: they meet the known values exactly, so those have no interval.")
        posterior = calibrated(self.posterior, self.study, len(self.periods), targets)
        return replace(self, spec=spec, posterior=posterior, record=record)

    def check(self, by: Names = (), *, progress: Progress = no_progress) -> pd.DataFrame:
        """A posterior predictive check: observed values beside the model's replicates. `by` may hold `time`."""
        cells = self.model.study.cells
        known = [column for column in (*self.study.factors, "time") if column in cells]
        names = [name.strip() for name in by.split(",")] if isinstance(by, str) else by
        columns = tuple(dict.fromkeys(resolve(self.study, name, known) for name in names))
        return self.cache.get_or_compute(("check", columns), partial(self._check, columns, progress)).copy()

    def _check(self, by: By, progress: Progress) -> pd.DataFrame:
        replicates = Replicates(self.model, self.posterior, self.spec.seed)
        table = replicates.check(by, partial(progress, "Simulating data"))
        labels = tables.row_labels(self.study, table[list(by)], pd.DataFrame(index=range(1)))
        labels = labels.merge(self.periods, how="left") if "time" in by else labels
        return pd.concat([labels, table.drop(columns=list(by))], axis=1)

    def scores(self, progress: Progress = no_progress) -> loo.Scores:
        return self.cache.get_or_compute(("scores",), lambda: loo.scores(self.model, self.posterior, progress))

    def to_arviz(self) -> Any:
        """The posterior and the sampler's statistics as ArviZ data."""
        return arviz_bridge.to_arviz(self.posterior)
