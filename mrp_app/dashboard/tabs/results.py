"""Results: the estimates of the fit in view, and the ways to take them away."""

from functools import partial

from htmltools import TagChild, TagList
from shiny import Inputs, Outputs, Session, module

from mrp_app.dashboard.kinds import KINDS
from mrp_app.dashboard.kinds.cards.estimate_parts import INTERVALS, chosen_interval
from mrp_app.dashboard.parts.blocks import collapsed_warnings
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
def results_server(input: Inputs, output: Outputs, session: Session, workspace: Workspace) -> None:
    fitted = changes_only(partial(chosen_fit, workspace))
    gallery_server(
        "views",
        workspace,
        fitted,
        lambda found: KINDS[found.fit.spec.kind].results(found),
        partial(warning_badges, workspace),
    )

    @container_region
    def page(form: Form) -> TagChild:
        if missing := missing_fit(form, workspace):
            return missing
        warnings = found.fit.record.warnings if (found := fitted()) else []
        interval = form.select(
            "interval", "Interval", INTERVALS, chosen_interval(workspace), workspace.view_choice("/interval").set
        )
        return TagList(
            model_toolbar(form, workspace, interval),
            fit_status_notice(form, workspace, praise=False),
            collapsed_warnings(warnings, "before you use these estimates", form.id("warnings")),
            gallery_ui("views"),
        )
