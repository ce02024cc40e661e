"""A fitted analysis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mrp_core.cache import Cache, cached
from mrp_core.diagnostics import arviz_bridge, convergence, loo
from mrp_core.diagnostics.predictive import Replicates
from mrp_core.errors import InputError, Option
from mrp_core.estimates.answer_calibration import calibrated_answers
from mrp_core.estimates.answers import Answers, AnswerShares
from mrp_core.estimates.calibration import calibrated, known_values
from mrp_core.estimates.contrasts import contrast
from mrp_core.estimates.counts import StandardisedCounts, TrueCounts
from mrp_core.estimates.groups import By, Estimator, Subset
from mrp_core.estimates.known_values import read_calibrations
from mrp_core.estimates.poststratify import Poststratifier
from mrp_core.estimates.standardise import Standardiser
from mrp_core.estimates.summaries import Interval, require_interval, require_threshold
from mrp_core.fitting.kinds import build_model
from mrp_core.fitting.labelling import label_keys, with_labels
from mrp_core.jobs import Progress
from mrp_core.ledger import Ledger
from mrp_core.models.model import Model
from mrp_core.models.posterior import Posterior
from mrp_core.models.variables import resolve
from mrp_core.prepare.files import read_file
from mrp_core.results import amending, answers, comparisons, tables
from mrp_core.results.cautions import (
    TableCheck,
    caution_columns,
    checked_grouping,
    explain_cautions,
    judge_table,
    row_cautions,
)
from mrp_core.results.tables import Names
from mrp_core.spec import CountsSpec, MRPSpec, Spec
from mrp_core.study import Study

Table: TypeAlias = str | Path | pd.DataFrame

_MOST_DRAW_VALUES = 50_000_000
_ESTIMATING = "Computing estimates"


def no_progress(stage: str, fraction: float) -> None:
    """For callers that do not watch."""


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted analysis, from `fit`, `survey`, `counts`, `run` or `load`. Every table comes from the same draws.

    The members that have an example are public. The others are internal.

    Attributes:
        spec: The specification that was fitted.
        study: The prepared data and their population.

    Example:
        >>> fit = mrp.run(mrp.example("hospital"))
        >>> fit.estimates("county")
    """

    spec: Spec
    study: Study
    posterior: Posterior
    record: Ledger
    seconds: float
    is_adjusted: bool = False
    cache: Cache = field(default_factory=Cache, init=False)

    def __repr__(self) -> str:
        return f"<Fit {self.spec.formula} ({self.diagnostics.status})>"

    @property
    def name(self) -> str:
        """The model's name, or its formula if it has none.

        Example:
            >>> fit.name
        """
        return self.spec.name or self.spec.formula

    @property
    def model(self) -> Model:
        return self.cache.get_or_compute(("model",), partial(build_model, self.spec, self.study))

    @property
    def ledger(self) -> pd.DataFrame:
        """Everything dropped, recoded or imputed: a table of `table, action, column, reason, count`.

        Example:
            >>> fit.ledger.query("action == 'dropped'")
        """
        return self.record.to_frame()

    @property
    def warnings(self) -> list[str]:
        """What to know before using the estimates, as a list of sentences.

        Example:
            >>> print(*fit.warnings, sep=" ")
        """
        verdict = [] if self.diagnostics.converged else [self.diagnostics.verdict]
        misfits = [check.message for check in self.requested_checks() if check.misfit]
        return list(dict.fromkeys([*verdict, *misfits, *self.record.warnings]))

    @property
    @cached
    def parameters(self) -> pd.DataFrame:
        """A table of each parameter's posterior, R-hat and effective sample sizes. Slopes are per standard deviation.

        Example:
            >>> fit.parameters.set_index("parameter").loc["sd(zip)"]
        """
        table = convergence.parameter_table(self.posterior)
        return tables.with_unmonitored_levels(table, self.model.design, self.posterior)

    @property
    @cached
    def diagnostics(self) -> convergence.Diagnostics:
        """Whether the sampler converged, in numbers and in words: the fields of `diagnostics.json`.

        Example:
            >>> fit.diagnostics.converged, fit.diagnostics.max_rhat, fit.diagnostics.verdict
        """
        return convergence.diagnose(self.posterior, self.seconds, self.spec.quick)

    @property
    @cached
    def periods(self) -> pd.DataFrame:
        return tables.period_table(self.study, self.spec.forecast if isinstance(self.spec, MRPSpec) else 0)

    def estimator(self, quantity: str | None = None) -> Estimator:
        if isinstance(self.spec, CountsSpec):
            kind = StandardisedCounts if self.is_adjusted and comparisons.can_adjust(self, quantity) else TrueCounts
            return kind(self.study, self.model, self.posterior, self.spec, quantity or "rate")
        if self.study.family.categories:
            return self._answer_shares(quantity)
        if quantity is not None:
            raise InputError("Only reported counts, and an outcome with several answers, have a choice of quantity.")
        return self._poststratifier()

    def _answer_shares(self, quantity: str | None = None, subset: Subset | None = None) -> AnswerShares:
        if not (self.study.family.categories and isinstance(self.spec, MRPSpec)):
            raise InputError("This needs an outcome with several answers: the categorical or the ordinal family.")
        by_category = self._poststratifier() if subset is None else self._poststratifier().narrowed(subset)
        return AnswerShares(by_category, self.study, Answers.of(self.study.family.categories, self.spec), quantity)

    @property
    def quantities(self) -> list[str]:
        """For several answers: the categories that remain, and then the leads. Each can be given as `quantity`.

        Example:
            >>> fit.quantities
        """
        return self._answer_shares().answers.names if self.study.family.categories else []

    @cached
    def _poststratifier(self) -> Poststratifier:
        kind = Standardiser if self.is_adjusted else Poststratifier
        return kind(self.posterior, self.study, len(self.periods), self.cache)

    def estimates(
        self,
        by: Names = (),
        *,
        interval: Interval = 0.95,
        threshold: float | None = None,
        quantity: str | None = None,
        progress: Progress = no_progress,
        **amendments: Any,
    ) -> pd.DataFrame:
        """Estimates for the whole target, or for each of its groups.

        Args:
            by: The factors or areas to group by, as a list or as "sex,age". Periods are always kept apart.
            interval: The chance within `lower` and `upper`, or "sd" for the mean ± one standard deviation.
            threshold: Adds `probability_above` this value. Write 0.05 for 5%.
            quantity: For counts: "rate" (the default), "count", "reporting", "missed" or "spatial". For several
                answers, one of `quantities`; by default each has its rows, with `category` and `probability_largest`.
            progress: A function that is told the stage and the fraction done.
            **amendments: Any options of `amended`, for this table alone.

        Returns:
            One row for each group and period: `mean, sd, median, lower, upper`, the sample's own `n` and `raw`, the
            `population`, and whether the estimate is `reliable`. If it is not, `caution` says why: "wide", "misfit"
            (the model does not reproduce the data at this grouping), "imputed" or "sliver".

        Example:
            >>> fit.estimates(["county", "sex"], interval=0.9, threshold=0.05)
        """
        fit = self.amended(**amendments)
        names = tables.grouping(fit.study, by)
        comparisons.require_comparable(
            fit.study, [tuple(names)], amendments.get("ranks"), amendments.get("against"), quantity
        )
        if fit.quantities and quantity is None:
            table = fit._all_answers(tuple(names), interval, threshold, progress)
        else:
            table = fit.estimate_rows(tuple(names), Subset(), interval, threshold, quantity, progress)
        return tables.named_as_asked(table, names)

    def _all_answers(self, by: By, interval: Interval, threshold: float | None, progress: Progress) -> pd.DataFrame:
        """A lead's chance is always of being above zero."""
        shares, parts = self._answer_shares(), {}
        leading = self.cache.get_or_compute(("leading", by), partial(answers.chances_of_leading, shares, by))
        for name in shares.answers.names:
            above = 0.0 if name in shares.answers.leads else threshold
            parts[name] = table = self.estimate_rows(by, Subset(), interval, above, name, progress)
            if shares.answers.leads and above is None:
                table.insert(list(table).index("caution") + 1, "probability_above", np.nan)
            table.insert(list(table).index("caution") + 1, "probability_largest", leading.get(name, np.nan))
        return answers.stacked(parts, by, len(self.periods))

    def seats(self, by: str, *, seats: Table | None = None, interval: Interval = 0.95, **options: Any) -> pd.DataFrame:
        """How many areas, or seats, each category wins. Over time it is in the data's last period.

        Args:
            by: The column of areas. The largest category in an area takes all of its seats.
            seats: A file or table with that column and `seats`. By default each area has one.
            interval: The chance within `lower` and `upper`.
            **options: `excluding` and `combine`, as in `amended`.

        Returns:
            A table of `category, mean, median, lower, upper, probability_majority`.

        Example:
            >>> poll = pd.DataFrame({"ward": list("abc"), "vote": ["Red", "Blue", "None"]}).sample(90, replace=True)
            >>> wards = pd.DataFrame({"ward": list("abc"), "total": 1000})
            >>> mrp.fit(poll, outcome="vote", population=wards).seats("ward", excluding="None")
        """
        require_interval(interval)
        return answers.seat_table(self.amended(**options).seat_draws(by, seats), interval)

    def seat_draws(self, by: str, seats: Table | None = None) -> pd.DataFrame:
        """Draws x categories."""
        if len(areas := tables.grouping(self.study, by)) != 1:
            raise InputError("Seats are counted over one column of areas. Name it with ", Option("by"), ".")
        last = 0 if self.study.periods is None else len(self.study.periods) - 1
        source = Path(seats).expanduser() if isinstance(seats, str | Path) else seats
        written = None if source is None else read_file(self.spec, "seats", source)
        return answers.seat_draws(self._answer_shares(), next(iter(areas)), last, written)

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
        require_threshold(threshold, (-np.inf, np.inf) if estimator.is_log else estimator.measure.bounds)
        if subset != Subset():
            narrowed = self._poststratifier().narrowed(subset)
            estimator = self._answer_shares(quantity, subset) if self.study.family.categories else narrowed
            periods = periods[periods["time"].isin(narrowed.times)].reset_index(drop=True)
        summary, summaries, above = self.cache.get(key), [], []
        is_known = summary is not None and interval in summary.ends
        # One pass over the draws serves both, since draws too many to keep are computed anew for each pass.
        for draws in () if is_known and threshold is None else estimator.batches(by, partial(progress, _ESTIMATING)):
            if not is_known:
                misfit = self.table_check(by).misfit
                summaries.append(
                    tables.summarise_draws(self.model, self.study, estimator, draws, periods, interval, misfit)
                )
            if threshold is not None:
                above.append(np.count_nonzero(draws.values > threshold, axis=2).ravel() / self.posterior.n_draws)
        if not is_known:
            summary = self.cache.put(key, tables.Summary.joined(summaries, fit=self.diagnostics.status))
        table = summary.with_interval(interval)
        if above:
            chances = np.where(table["mean"].isna(), np.nan, np.concatenate(above))
            table.insert(list(table).index("caution") + 1, "probability_above", chances)
        table = table[subset.holds(table)].reset_index(drop=True) if subset.period else table
        return comparisons.with_comparisons(self, table, by, subset, interval, quantity)

    def has_estimates(self, by: By, interval: Interval) -> bool:
        summary = self.cache.get(("estimates", by, Subset(), None))
        return summary is not None and interval in summary.ends

    def renamed(self, name: str) -> "Fit":
        """A copy that shares what the fit has worked out, none of which depends on its name."""
        twin = replace(self, spec=self.spec.replace(name=name))
        twin.cache.update(self.cache)
        return twin

    def labelled(self, labels: Mapping[str, str]) -> "Fit":
        """Give the outcome, columns and levels your own words, without refitting.

        Args:
            labels: Texts by "COLUMN" or "COLUMN:LEVEL". They add to the fit's labels, and an empty text removes one.

        Returns:
            A copy with the same numbers, whose figures, findings and reports use these words.

        Example:
            >>> mrp.findings(fit.labelled({"positive": "COVID-19", "sex:female": "Women"}))
        """
        study = with_labels(self.study, self.spec.replace(labels={**label_keys(self.study), **labels}).labels)
        twin = replace(self, spec=self.spec.replace(labels=label_keys(study)), study=study)
        twin.cache.update(self.cache, words=False)
        return twin

    def amended(
        self,
        *,
        standardise: Table | None = None,
        groups: Table | None = None,
        ranks: bool | None = None,
        against: str | None = None,
        excluding: Names | None = None,
        combine: Mapping[str, Names] | None = None,
        lead: str | Sequence[Names] | None = None,
        colours: Mapping[str, str] | None = None,
    ) -> "Fit":
        """Add age adjustment, your own groups of areas, ranks or a comparison to every table, without refitting.

        Args:
            standardise: "us2000", "who", "esp2013", or a table of `age` and a count. Adds `standardised`.
            groups: A table of areas and their groups, perhaps with `share`. Each column of groups can then be a `by`.
            ranks: Adds `rank`, from 1 for the highest, with its interval.
            against: "overall", or a column of larger areas. Adds each row's `difference` from that.
            excluding: Of several answers, those to leave out, so that shares are among the rest.
            combine: Answers to add up under a new name: {"Approve": ["Strongly approve", "Somewhat approve"]}.
            lead: Pairs of answers whose difference to estimate: ["Approve,Disapprove"].
            colours: The answers' colours in figures: {"Approve": "#0072B2"}.

        Returns:
            A copy with these options. Ranks and differences are age-adjusted where there is a standard.

        Example:
            >>> fit.amended(standardise="us2000", ranks=True).estimates("county")
        """
        of_answers = {"excluding": excluding, "combine": combine, "lead": lead, "colours": colours}
        return amending.amended(
            self, standardise=standardise, groups=groups, ranks=ranks, against=against, **of_answers
        )

    def age_adjusted(self) -> "Fit":
        """Put the age-adjusted estimates in the place of the crude ones, for figures, thresholds and draws.

        Returns:
            A copy whose `mean`, `lower` and `upper` are standardised.

        Example:
            >>> figures.estimate_map(fit.amended(standardise="us2000").age_adjusted(), "county")
        """
        return amending.age_adjusted(self)

    def draws(self, by: Names = (), *, quantity: str | None = None) -> pd.DataFrame:
        """The posterior draws behind `estimates`.

        Args:
            by: The factors or areas to group by.
            quantity: For counts, as in `estimates`.

        Returns:
            The rows of `estimates(by)`, with the columns `draw_1`, `draw_2` and so on.

        Example:
            >>> fit.draws("race").filter(like="draw_").quantile(0.99, axis=1)
        """
        names = tables.grouping(self.study, by)
        if self.quantities and quantity is None:
            each = {name: self.draws(by, quantity=name) for name in self.quantities}
            return answers.stacked(each, tuple(names.values()), len(self.periods))
        parts: list[pd.DataFrame] = []
        for draws in self.estimator(quantity).batches(tuple(names), lambda _: None):
            if sum(part.size for part in parts) + draws.values.size > _MOST_DRAW_VALUES:
                raise InputError(f"These draws would be over {_MOST_DRAW_VALUES:,} numbers. Choose larger groups.")
            values = pd.DataFrame(draws.values.reshape(-1, self.posterior.n_draws)).rename(
                columns=lambda k: f"draw_{k + 1}"
            )
            parts.append(pd.concat([tables.row_labels(self.study, draws.groups, self.periods), values], axis=1))
        return tables.named_as_asked(pd.concat(parts, ignore_index=True), names)

    def contrast(
        self, first: Mapping[str, object], second: Mapping[str, object], *, interval: Interval = 0.95
    ) -> pd.DataFrame:
        """Compare two groups, areas or periods, draw by draw.

        Args:
            first: Columns and their levels, such as {"race": "black"} or {"time": 12}; {} is the whole target.
            second: What it is compared with, in the same form. Of several answers, either side may name a
                "category"; if neither does, there are rows for each.
            interval: The chance within each interval, or "sd".

        Returns:
            The `difference` and the `ratio` with their intervals, `probability_higher`, `reliable` and `caution`. Where
            neither side names a period there is one row for each period.

        Example:
            >>> fit.contrast({"race": "black"}, {"race": "white"})
        """
        named = [str(side["category"]) if self.quantities and "category" in side else None for side in (first, second)]
        if self.quantities and named == [None, None]:
            each = {
                name: self.contrast({**first, "category": name}, second, interval=interval) for name in self.quantities
            }
            return answers.stacked(each, (), len(each[self.quantities[0]]))
        sides = [
            {k: v for k, v in side.items() if not (self.quantities and k == "category")} for side in (first, second)
        ]
        chosen, series = [tables.selection(self.study, self.periods, levels) for levels in sides], []
        for (group, period), quantity in zip(chosen, named, strict=True):
            if not (values := self.estimator(quantity or named[0] or named[1]).within(group).values).size:
                raise InputError(f"No one in the target population has {group}.")
            series.append(values[0] if period is None else values[0, [period]])
        one, other = np.broadcast_arrays(*series)
        cautions = caution_columns(self._contrast_cautions([group for group, _ in chosen], len(one)))
        table = contrast(one, other, interval)
        if self.study.standard is not None and not self.is_adjusted:
            table = table.join(
                self.age_adjusted().contrast(first, second, interval=interval)[list(table)].add_prefix("standardised_")
            )
        table = table.assign(**cautions, fit=self.diagnostics.status)
        return pd.concat([self.periods, table], axis=1) if len(table) == len(self.periods) else table

    def _contrast_cautions(self, groups: list[dict[str, str]], rows: int) -> dict[str, np.ndarray]:
        """Those of either side. A difference is not `wide` for its interval alone, which may well include zero."""
        sides = [row_cautions(self.model, pd.DataFrame([group]), tuple(group)) for group in groups]
        reasons = {reason: sides[0][reason][0] or sides[1][reason][0] for reason in sides[0]}
        reasons["misfit"] = any(self.table_check(tuple(group)).misfit for group in groups)
        return {reason: np.full(rows, value) for reason, value in reasons.items()}

    def calibrate(self, known: Table | Sequence[Table]) -> "Fit":
        """Shift the estimates of an MRP fit so that they meet known values in every draw.

        Args:
            known: A file or table of groups, with their values in a column `target`; or a list of such. Over time
                each needs `time` or `date`. They are met together with any that the fit is calibrated to already.

        Returns:
            A calibrated copy. This fit is unchanged.

        Example:
            >>> fit.calibrate(pd.DataFrame({"time": [20], "target": [0.06]})).estimates("race")
        """
        if not isinstance(self.spec, MRPSpec):
            raise InputError("Calibration is for MRP. For an area-level survey, use ", Option("benchmark"), ".")
        added, periods = self.spec.replace(calibrate=known), len(self.periods)
        if not added.calibrations:
            raise InputError("Give at least one table of known values.")
        record = self.record.copy()
        new = read_calibrations(added, self.study, record)
        if self.quantities:
            posterior = calibrated_answers(self.posterior, self.study, periods, [*self.posterior.known, *new])
        else:
            targets = [*known_values(self.posterior, self.study, periods), *new]
            posterior = calibrated(self.posterior, self.study, periods, targets)
        earlier = self.spec.calibrations if self.posterior.shifts else ()
        spec = self.spec.replace(calibrate=(*earlier, *added.calibrations))
        return replace(self, spec=spec, posterior=posterior, record=record)

    def check(self, by: Names = (), *, progress: Progress = no_progress) -> pd.DataFrame:
        """A posterior predictive check: can the model simulate data like the real ones?

        Args:
            by: The factors or areas to group the sample by. It may hold `time`.
            progress: A function that is told the stage and the fraction done.

        Returns:
            For each group its `observed` value, the `mean, lower, upper` of the replicates, and whether it is `outside`
            their 95% range.

        Example:
            >>> fit.check(["age", "time"])
        """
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
        labelled = pd.concat([labels, table.drop(columns=list(by))], axis=1)
        labelled.attrs = table.attrs
        return labelled

    def table_check(self, by: By) -> TableCheck:
        """Whether the model reproduces the data at the grouping of a table, whose periods are always apart."""
        by = checked_grouping(self.model.study, by)
        check = self.cache.get_or_compute(("check", by), partial(self._check, by, no_progress))
        return judge_table(self.model, self.spec.formula, by, check, self._contradiction())

    @cached
    def _contradiction(self) -> str:
        few = self.posterior.thinned(max(1, self.posterior.n_draws // 20))
        return self.model.likelihood.contradiction(few.predictor(self.model.study.cells)[:].mean(axis=-1))

    def requested_checks(self) -> list[TableCheck]:
        """Of the tables that the specification asks for, and of an area-level analysis's areas."""
        groupings = [(), *([] if self.study.family.samples_people else [self.study.areas[:1]])]
        groupings += [tuple(tables.grouping(self.study, names)) for names in self.spec.by]
        return list({check.by: check for check in map(self.table_check, groupings)}.values())

    def explain_cautions(self, table: pd.DataFrame, by: By, quantity: str | None = None) -> dict[str, str]:
        """A sentence for each caution in these rows of estimates or contrasts."""
        return explain_cautions(table["caution"], self.estimator(quantity).measure, self.table_check(by))

    def scores(self, progress: Progress = no_progress) -> loo.Scores:
        return self.cache.get_or_compute(("scores",), lambda: loo.scores(self.model, self.posterior, progress))

    def to_arviz(self) -> Any:
        """Hand the fit to ArviZ.

        Returns:
            The posterior and the sampler's statistics, as ArviZ data.

        Example:
            >>> fit.to_arviz().posterior
        """
        return arviz_bridge.to_arviz(self.posterior)
