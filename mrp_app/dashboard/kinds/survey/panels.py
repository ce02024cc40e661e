"""An area-level survey's own cards."""

from collections.abc import Callable
from functools import partial

from mrp_app.dashboard.kinds.common import titled
from mrp_app.dashboard.kinds.panels.checking import diagnostic_sections
from mrp_app.dashboard.kinds.panels.describing import describe_sections, outcome_shares
from mrp_app.dashboard.kinds.panels.estimating import estimate_sections
from mrp_app.dashboard.kinds.panels.sharing import sharing_panels
from mrp_app.dashboard.parts.card import Work
from mrp_app.dashboard.parts.gallery import Panel, Sections
from mrp_app.dashboard.parts.picker import Picker
from mrp_app.dashboard.parts.sheet import Sheet
from mrp_app.dashboard.state.outline import Fitted, Outline
from mrp_core.figures import View
from mrp_core.figures import survey as checks
from mrp_core.figures.phrases import suppression_note
from mrp_core.results import survey, tables
from mrp_core.results.describe import ONE_TIME
from mrp_core.results.fit import Fit
from mrp_core.results.suppression import suppressed

_BY_AREA = (checks.direct_and_modelled, checks.distributions, checks.differences, checks.error_ratios, checks.precision)
_FOLDS = 2


def describe(outline: Outline) -> Sections[Outline]:
    own: Sections[Outline] = {"Direct estimates": [Panel("direct", _direct)]}
    own["Predictor selection"] = [Panel("selection", _selection)] * bool(outline.predictors)
    return describe_sections(outline) | own


def _direct(outline: Outline, picker: Picker) -> Work:
    study, hidden = outline.study, picker.workspace.suppress_below()
    level = picker.select("level", "Areas", titled(area for area in study.areas if area in study.cells))
    caption = (
        "The survey's own weighted estimate for each area, before any model. The effective sample size is that of a "
        "simple random sample with the same precision."
    )

    def work(_: object) -> Sheet:
        direct = survey.direct_estimates(study, level)
        table = tables.row_labels(study, direct[[level]], ONE_TIME).join(direct.drop(columns=level))
        table = suppressed(table, hidden)
        return Sheet(
            "Direct estimates", table=table, caption=caption + suppression_note(table), shares=outcome_shares(study)
        )

    return work


def _selection(outline: Outline, picker: Picker) -> Work:
    study = outline.study
    caption = (
        "Predictors pass a screen of their correlations, and then the LASSO, which drops those that do not help to "
        "predict. The full and reduced sets are ready-made models on the Model tab, where you can edit them."
    )
    return lambda _: Sheet("Predictor selection", table=survey.select_predictors(study).table, caption=caption)


def diagnostics(fitted: Fitted) -> Sections[Fitted]:
    sections = diagnostic_sections(fitted, _FOLDS)
    sections["Fit to the data"] += [
        Panel("residuals", partial(_suppressing, checks.residuals), "half"),
        Panel("predictive_statistics", partial(_whole, checks.predictive_statistics), "half"),
    ]
    sections["Direct and modelled"] = [
        *(Panel(view.__name__, partial(_by_area, view), "half") for view in _BY_AREA),
        Panel("overlap", partial(_whole, checks.overlap), "half"),
        Panel("higher_levels", partial(_suppressing, checks.higher_levels)),
    ]
    sections["Compare models"] = sections.pop("Compare models")
    return sections


def _whole(view: Callable[[Fit], View], fitted: Fitted, picker: Picker) -> Work:
    fit = fitted.fit
    return lambda _: view(fit)


def _by_area(check: checks.Check, fitted: Fitted, picker: Picker) -> Work:
    fit, hidden = fitted.fit, picker.workspace.suppress_below()
    too_few = Sheet("Direct and modelled", caption="Too few areas have a sample large enough to show.")
    return lambda _: next(iter(checks.by_area(fit, [check], hidden)), too_few)


def _suppressing(view: Callable[..., View], fitted: Fitted, picker: Picker) -> Work:
    fit, hidden = fitted.fit, picker.workspace.suppress_below()
    return lambda _: view(fit, suppress_below=hidden)


def results(fitted: Fitted) -> Sections[Fitted]:
    return estimate_sections(fitted) | {"Save and share": sharing_panels()}
