"""Cards about one fit: its convergence, its parameters and its predictive checks."""

from typing import Any

from mrp_app.dashboard.kinds.common import titled
from mrp_app.dashboard.kinds.panels.comparing import comparison_panels
from mrp_app.dashboard.kinds.panels.describing import outcome_shares
from mrp_app.dashboard.parts.card import Work
from mrp_app.dashboard.parts.gallery import Panel, Sections
from mrp_app.dashboard.parts.picker import Picker
from mrp_app.dashboard.parts.sheet import Sheet
from mrp_app.dashboard.state.outline import Fitted, Outline
from mrp_core import figures
from mrp_core.diagnostics.convergence import LEAST_ESS, MOST_RHAT
from mrp_core.diagnostics.predictive import check_verdict, is_flagged
from mrp_core.jobs import Progress
from mrp_core.results.fit import Fit

_MIXING = (
    f"R-hat compares the chains, which are independent runs of the sampler: above {MOST_RHAT} they disagree. The "
    f"effective sample size (ESS) is how many independent draws they are worth: {LEAST_ESS} is the least to rely on. "
    "A divergence is a step at which the sampler lost its way."
)


def diagnostic_sections(fitted: Fitted, folds: int = 5) -> Sections[Fitted]:
    sampled = not fitted.fit.diagnostics.approximate
    return {
        "Convergence": [Panel("convergence", convergence), Panel("trace", trace)] * sampled,
        "Parameters": [Panel("effects", effects, "half"), Panel("prior", prior, "half"), Panel("table", parameters)],
        "Fit to the data": [Panel("check", predictive_check)],
        "Compare models": comparison_panels(fitted.outline, folds),
    }


def convergence(fitted: Fitted, picker: Picker) -> Work:
    fit = fitted.fit
    found = fit.diagnostics
    numbers = {
        "Largest R-hat": f"{found.max_rhat:.3f}",
        "Smallest bulk ESS": f"{found.min_ess_bulk:,.0f}",
        "Divergences": f"{found.divergences:,}",
        "Chains × draws": f"{found.chains} × {found.draws:,}",
        "Time": f"{found.seconds:,.0f} s",
    }
    return lambda _: Sheet("Did the sampler converge?", numbers=numbers, caption=_MIXING)


def _scalars(fit: Fit) -> list[str]:
    """The fixed effects and the scales, which are the parameters that have priors of their own."""
    fixed = [effect.name for effect in fit.posterior.effects if not effect.groups]
    return [name for name in dict.fromkeys([*fixed, *fit.posterior.scalars]) if name in fit.posterior.names]


def trace(fitted: Fitted, picker: Picker) -> Work:
    fit = fitted.fit
    table = fit.parameters
    worst = table["parameter"][table["rhat"].fillna(99).idxmax()]
    names = {name: name for name in _scalars(fit)} | {worst: f"{worst} (largest R-hat)"}
    name = picker.select("name", "Parameter", names, worst)
    style: Any = picker.select("style", "Plot", {"trace": "Trace", "rank": "Rank"})
    return lambda _: figures.trace(fit, name, style)


def effects(fitted: Fitted, picker: Picker) -> Work:
    fit = fitted.fit
    terms = {effect.name: effect.name for effect in fit.posterior.effects if effect.groups}
    term = picker.select("term", "Term", {"": "Fixed effects and scales", **terms})
    return lambda _: figures.effects(fit, term or None)


def prior(fitted: Fitted, picker: Picker) -> Work:
    fit = fitted.fit
    name = picker.select("name", "Parameter", {name: name for name in _scalars(fit)})
    return lambda _: figures.prior_posterior(fit, name)


def parameters(fitted: Fitted, picker: Picker) -> Work:
    fit = fitted.fit
    sought, table = picker.text("find", "Find a parameter"), fit.parameters
    table = table[table["parameter"].str.contains(sought, case=False, regex=False)]
    mixing = ["rhat", "ess_bulk", "ess_tail"]
    table = table.drop(columns=mixing) if fit.diagnostics.approximate else table.round(dict.fromkeys(mixing[1:], 0))
    caption = "Lower and upper bound the central 95% interval. A numeric predictor's slope is per standard deviation."
    return lambda _: Sheet("Parameters", table=table, caption=caption)


def usual_group(outline: Outline) -> str:
    """What a predictive check is first grouped by. Over time it is nothing, since the periods are kept apart."""
    usual = outline.main_factor
    return usual if usual in outline.sampled and outline.study.periods is None else ""


def predictive_check(fitted: Fitted, picker: Picker) -> Work:
    fit, outline = fitted
    study = fit.study
    groups = {"": "Whole sample"} | titled(outline.sampled)
    by = [picker.select("by", "Group by", groups, usual_group(outline))]
    by += ["time"] if study.periods is not None and picker.check("timed", "In each period", True) else []
    by, hidden = [name for name in by if name], picker.workspace.suppress_below()

    def work(progress: Progress) -> Sheet:
        table, view = fit.check(by, progress=progress), figures.predictive_check(fit, by, suppress_below=hidden)
        verdict = check_verdict(table)
        verdicts = [("warning" if is_flagged(table) else "good", verdict)]
        return Sheet.of(
            view, verdicts=verdicts, caption=view.caption.replace(verdict, ""), shares=outcome_shares(study)
        )

    return work
