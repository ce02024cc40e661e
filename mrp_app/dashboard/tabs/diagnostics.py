"""Diagnostics: whether the fit in view can be trusted, and how it compares with the others."""

from functools import partial

from htmltools import TagChild, TagList
from shiny import Inputs, Outputs, Session, module

from mrp_app.dashboard.kinds import KINDS
from mrp_app.dashboard.parts.blocks import next_step
from mrp_app.dashboard.parts.form import Form
from mrp_app.dashboard.parts.gallery import gallery_server, gallery_ui
from mrp_app.dashboard.parts.region import frame
from mrp_app.dashboard.state.workspace import Workspace
from mrp_app.dashboard.tabs.gates import chosen_fit, marks, missing_fit, standing, steady, toolbar


@module.server
def diagnostics_server(input: Inputs, output: Outputs, session: Session, workspace: Workspace) -> None:
    fitted = steady(partial(chosen_fit, workspace))
    gallery_server(
        "views",
        workspace,
        fitted,
        lambda found: KINDS[found.fit.spec.kind].diagnostics(found),
        partial(marks, workspace),
    )

    @frame
    def page(form: Form) -> TagChild:
        return missing_fit(form, workspace) or TagList(
            next_step("results"), toolbar(form, workspace), standing(form, workspace, praise=True), gallery_ui("views")
        )
