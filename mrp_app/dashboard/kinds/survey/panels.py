"""An area-level survey's own cards."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from mrp_app.dashboard.kinds.common import titled
from mrp_app.dashboard.kinds.panels.checking import diagnostic_sections
from mrp_app.dashboard.kinds.panels.describing import describe_sections, outcome_shares
from mrp_app.dashboard.kinds.panels.estimating import estimate_sections
from mrp_app.dashboard.kinds.panels.sharing import sharing_panels
from mrp_app.dashboard.parts.card import Sheet, Work
from mrp_app.dashboard.parts.gallery import Panel, Sections
from mrp_app.dashboard.parts.picker import Picker
from mrp_core.figures import View
from mrp_core.figures import survey as checks
from mrp_core.results import survey, tables
from mrp_core.results.describe import ONE_TIME, predictors
from mrp_core.results.fit import Fit
from mrp_core.study import Study

_BY_AREA = (checks.direct_and_modelled, checks.distributions, checks.differences, checks.error_ratios, checks.precision)
_FOLDS = 2


def describe(study: Study) -> Sections[Study]:
    own: Sections[Study] = {"Direct estimates": [Panel("direct", _direct)]}
    own["Predictor selection"] = [Panel("selection", _selection)] * bool(predictors(study))
    return describe_sections(study) | own


def _direct(study: Study, picker: Picker) -> Work:
    level = picker.select("level", "Areas", titled(area for area in study.areas if area in study.cells))
    caption = (
        "The survey's own weighted estimate for each area, before any model. The effective sample size is that of a "
        "simple random sample with the same precision."
    )

    def work(_: object) -> Sheet:
        direct = survey.direct_estimates(study, level)
        table = tables.row_labels(study, direct[[level]], ONE_TIME).join(direct.drop(columns=level))
        return Sheet("Direct estimates", table=table, caption=caption, shares=outcome_shares(study))

    return work


def _selection(study: Study, picker: Picker) -> Work:
    caption = (
        "Predictors pass a screen of their correlations, and then the LASSO, which drops those that do not help to "
        "predict. The full and reduced sets are ready-made models on the Model tab, where you can edit them."
    )
    return lambda _: Sheet("Predictor selection", table=survey.select_predictors(study).table, caption=caption)


def diagnostics(fit: Fit) -> Sections[Fit]:
    sections = diagnostic_sections(fit, _FOLDS)
    sections["Fit to the data"] += [
        Panel(view.__name__, partial(_whole, view), "half") for view in (checks.residuals, checks.predictive_statistics)
    ]
    sections["Direct and modelled"] = [
        *(Panel(view.__name__, partial(_by_area, view), "half") for view in _BY_AREA),
        Panel("overlap", partial(_whole, checks.overlap), "half"),
        Panel("higher_levels", partial(_whole, checks.higher_levels)),
    ]
    sections["Compare models"] = sections.pop("Compare models")
    return sections


def _whole(view: Callable[[Fit], View], fit: Fit, picker: Picker) -> Work:
    return lambda _: view(fit)


def _by_area(view: Callable[[Fit, pd.DataFrame], View], fit: Fit, picker: Picker) -> Work:
    return lambda _: view(fit, survey.comparison(fit))


def results(fit: Fit) -> Sections[Fit]:
    return estimate_sections(fit, {}) | {"Save and share": sharing_panels()}
