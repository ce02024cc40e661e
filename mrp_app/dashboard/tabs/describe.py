"""Describe: the data before any model."""

from htmltools import TagChild, TagList
from shiny import Inputs, Outputs, Session, module

from mrp_app.dashboard.kinds import KINDS
from mrp_app.dashboard.parts.blocks import next_step
from mrp_app.dashboard.parts.form import Form
from mrp_app.dashboard.parts.gallery import gallery_server, gallery_ui
from mrp_app.dashboard.parts.region import frame
from mrp_app.dashboard.state.workspace import Workspace
from mrp_app.dashboard.tabs.gates import missing_study, steady


@module.server
def describe_server(input: Inputs, output: Outputs, session: Session, workspace: Workspace) -> None:
    gallery_server(
        "views", workspace, steady(workspace.outline), lambda outline: KINDS[workspace.kind].describe(outline)
    )

    @frame
    def page(form: Form) -> TagChild:
        return missing_study(workspace) or TagList(next_step("model"), gallery_ui("views"))
