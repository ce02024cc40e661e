"""Multilevel regression and poststratification of test records or survey answers."""

from functools import partial

from mrp_app.dashboard.kinds.kind import Kind
from mrp_app.dashboard.kinds.mrp import controls, data
from mrp_app.dashboard.kinds.mrp.calibration import calibration
from mrp_app.dashboard.kinds.panels.checking import diagnostic_sections
from mrp_app.dashboard.kinds.panels.describing import describe_sections
from mrp_app.dashboard.kinds.panels.estimating import estimate_sections
from mrp_app.dashboard.kinds.panels.sharing import sharing_panels
from mrp_app.dashboard.parts.gallery import Panel, Sections
from mrp_app.dashboard.parts.sheet import Sheet as Sheet
from mrp_app.dashboard.state.outline import Fitted
from mrp_app.dashboard.state.outline import Outline as Outline
from mrp_core.prepare.records.templates import TEMPLATES, template
from mrp_core.results.fit import Fit as Fit


def _results(fitted: Fitted) -> Sections[Fitted]:
    more = {"Calibrate": [Panel("calibration", calibration)], "Save and share": sharing_panels()}
    return estimate_sections(fitted) | more


MRP = Kind(
    title="Tests or answers",
    summary="Records of people, or their totals (MRP)",
    templates={name: (title, partial(template, name)) for name, title in TEMPLATES.items()},
    files=("population", "margins", "covariates", "boundaries", "adjacency"),
    prepare=data.prepare,
    reopen=data.reopen,
    facts=data.facts,
    data_controls=controls.data_controls,
    model_controls=controls.model_controls,
    more_controls=controls.more_controls,
    elicited=controls.elicited,
    describe=describe_sections,
    diagnostics=diagnostic_sections,
    results=_results,
)
