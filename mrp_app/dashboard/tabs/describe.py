"""Describe: the data before any model."""

from htmltools import TagChild, TagList
from shiny import Inputs, Outputs, Session, module

from mrp_app.dashboard.kinds import KINDS
from mrp_app.dashboard.parts.blocks import next_step
from mrp_app.dashboard.parts.form import Form
from mrp_app.dashboard.parts.gallery import gallery_server, gallery_ui
from mrp_app.dashboard.parts.region import container_region
from mrp_app.dashboard.state.workspace import Workspace
from mrp_app.dashboard.tabs.status import changes_only, missing_study


@module.server
def describe_server(input: Inputs, output: Outputs, session: Session, workspace: Workspace) -> None:
    gallery_server(
        "views", workspace, changes_only(workspace.overview), lambda overview: KINDS[workspace.kind].describe(overview)
    )

    @container_region
    def page(form: Form) -> TagChild:
        return missing_study(workspace) or TagList(next_step("model"), gallery_ui("views"))
