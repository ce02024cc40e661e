"""The Model tab's outputs."""

from htmltools import TagChild, TagList, tags
from shiny import Inputs, Outputs, Session, module, reactive

from mrp_app.dashboard.parts.blocks import next_step
from mrp_app.dashboard.parts.card import Work, card_server
from mrp_app.dashboard.parts.form import Form
from mrp_app.dashboard.parts.picker import Picker
from mrp_app.dashboard.parts.region import output_region, region
from mrp_app.dashboard.state.editor import Checked
from mrp_app.dashboard.state.tasks import Task
from mrp_app.dashboard.state.workspace import Workspace
from mrp_app.dashboard.tabs.gates import editor_of, missing_study
from mrp_app.dashboard.tabs.model.builder import builder
from mrp_app.dashboard.tabs.model.elicitation import elicitation
from mrp_app.dashboard.tabs.model.run_list import run_list
from mrp_core import figures


@module.server
def model_server(input: Inputs, output: Outputs, session: Session, workspace: Workspace) -> None:
    earlier = [Checked()]

    @reactive.calc
    def checking() -> Task[Checked] | None:
        if (editor := editor_of(workspace)) is None:
            return None
        task = editor.check()
        reactive.get_current_context().on_invalidate(task.cancel)
        return task

    def checked() -> Checked | None:
        task = checking()
        return (task.result or Checked(problem=task.error)) if task and task.done else None

    def prior(picker: Picker) -> Work | None:
        if (found := checked()) is None or (model := found.model) is None:
            return None
        name = picker.select("name", "Parameter", {name: name for name in model.priors})
        return lambda _: figures.prior(model, name)

    def implied(picker: Picker) -> Work | None:
        if (found := checked()) is None or (model := found.model) is None:
            return None
        return lambda _: figures.prior_predictive(model)

    card_server("elicit", workspace, elicitation, list)
    card_server("prior", workspace, prior, list)
    card_server("implied", workspace, implied, list)

    @region
    def page(form: Form) -> TagChild:
        if not workspace.runs() and (missing := missing_study(workspace)):
            return missing
        return TagList(
            next_step("diagnostics") if workspace.runs.fitted() else None,
            tags.div(output_region("draft"), output_region("runs"), class_="columns"),
        )

    @region
    def draft(form: Form) -> TagChild:
        if (editor := editor_of(workspace)) is None:
            return missing_study(workspace)
        found = checked()
        earlier[0] = found if found and found.defaults else earlier[0]
        return builder(form, editor, found, earlier[0].defaults)

    @region
    def runs(form: Form) -> TagChild:
        return run_list(form, workspace)
