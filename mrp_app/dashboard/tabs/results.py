"""Results: the estimates of the fit in view, and the ways to take them away."""

from functools import partial

from htmltools import Tag, TagChild, TagList
from shiny import Inputs, Outputs, Session, module

from mrp_app.dashboard.kinds import KINDS
from mrp_app.dashboard.kinds.panels.estimating import INTERVALS, interval_of
from mrp_app.dashboard.parts.blocks import cautions, fold
from mrp_app.dashboard.parts.form import Form
from mrp_app.dashboard.parts.gallery import gallery_server, gallery_ui
from mrp_app.dashboard.parts.region import region
from mrp_app.dashboard.state.workspace import Workspace
from mrp_app.dashboard.tabs.gates import chosen_fit, marks, missing_fit, standing, steady, toolbar
from mrp_core.labels import counted
from mrp_core.results.fit import Fit


@module.server
def results_server(input: Inputs, output: Outputs, session: Session, workspace: Workspace) -> None:
    fit = steady(partial(chosen_fit, workspace))
    gallery_server("views", workspace, fit, lambda fit: KINDS[fit.spec.kind].results(fit), partial(marks, workspace))

    @region
    def page(form: Form) -> TagChild:
        if missing := missing_fit(form, workspace):
            return missing
        interval = form.select(
            "interval", "Interval", INTERVALS, interval_of(workspace), workspace.pick("/interval").set
        )
        return TagList(
            toolbar(form, workspace, interval),
            standing(form, workspace, praise=False),
            _warnings(form, fit()),
            gallery_ui("views"),
        )


def _warnings(form: Form, fit: Fit | None) -> Tag | None:
    if fit is None or not (warnings := fit.record.warnings):
        return None
    title = f"{counted(len(warnings), 'thing')} to know before you use these estimates"
    return fold(title, cautions(warnings), id=form.id("warnings")).add_class("cautions")
