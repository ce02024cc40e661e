"""Diagnostics: whether the fit in view can be trusted, and how it compares with the others."""

from functools import partial

from htmltools import TagChild, TagList
from shiny import Inputs, Outputs, Session, module

from mrp_app.dashboard.kinds import KINDS
from mrp_app.dashboard.parts.blocks import next_step
from mrp_app.dashboard.parts.form import Form
from mrp_app.dashboard.parts.gallery import gallery_server, gallery_ui
from mrp_app.dashboard.parts.region import container_region
from mrp_app.dashboard.state.workspace import Workspace
from mrp_app.dashboard.tabs.status import (
    changes_only,
    chosen_fit,
    fit_status_notice,
    missing_fit,
    model_toolbar,
    warning_badges,
)


@module.server
def diagnostics_server(input: Inputs, output: Outputs, session: Session, workspace: Workspace) -> None:
    fitted = changes_only(partial(chosen_fit, workspace))
    gallery_server(
        "views",
        workspace,
        fitted,
        lambda found: KINDS[found.fit.spec.kind].diagnostics(found),
        partial(warning_badges, workspace),
    )

    @container_region
    def page(form: Form) -> TagChild:
        return missing_fit(form, workspace) or TagList(
            next_step("results"),
            model_toolbar(form, workspace),
            fit_status_notice(form, workspace, praise=True),
            gallery_ui("views"),
        )
