"""Results: the estimates of the fit in view, and the ways to take them away."""

from functools import partial

from htmltools import TagChild, TagList
from shiny import Inputs, Outputs, Session, module

from mrp_app.dashboard.kinds import KINDS
from mrp_app.dashboard.kinds.panels.reading import INTERVALS, interval_of
from mrp_app.dashboard.parts.blocks import folded_cautions
from mrp_app.dashboard.parts.form import Form
from mrp_app.dashboard.parts.gallery import gallery_server, gallery_ui
from mrp_app.dashboard.parts.region import frame
from mrp_app.dashboard.state.workspace import Workspace
from mrp_app.dashboard.tabs.gates import chosen_fit, marks, missing_fit, standing, steady, toolbar


@module.server
def results_server(input: Inputs, output: Outputs, session: Session, workspace: Workspace) -> None:
    fitted = steady(partial(chosen_fit, workspace))
    gallery_server(
        "views",
        workspace,
        fitted,
        lambda found: KINDS[found.fit.spec.kind].results(found),
        partial(marks, workspace),
    )

    @frame
    def page(form: Form) -> TagChild:
        if missing := missing_fit(form, workspace):
            return missing
        warnings = found.fit.record.warnings if (found := fitted()) else []
        interval = form.select(
            "interval", "Interval", INTERVALS, interval_of(workspace), workspace.pick("/interval").set
        )
        return TagList(
            toolbar(form, workspace, interval),
            standing(form, workspace, praise=False),
            folded_cautions(warnings, "before you use these estimates", form.id("warnings")),
            gallery_ui("views"),
        )
