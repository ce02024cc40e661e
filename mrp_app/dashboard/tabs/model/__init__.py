"""Model: building a model by clicking, and the list of those fitted."""

from htmltools import TagChild, TagList, tags
from shiny import Inputs, Outputs, Session, module, reactive

from mrp_app.dashboard.parts.blocks import next_step
from mrp_app.dashboard.parts.card import ComputeContent, card_server
from mrp_app.dashboard.parts.choices import CardChoices
from mrp_app.dashboard.parts.form import Form
from mrp_app.dashboard.parts.region import output_region, region
from mrp_app.dashboard.state.editor import ModelCheck, editor_of
from mrp_app.dashboard.state.tasks import Task
from mrp_app.dashboard.state.workspace import Workspace
from mrp_app.dashboard.tabs.model.builder import model_builder
from mrp_app.dashboard.tabs.model.elicitation import elicitation_card
from mrp_app.dashboard.tabs.model.run_list import run_list
from mrp_app.dashboard.tabs.status import missing_study
from mrp_core import figures


@module.server
def model_server(input: Inputs, output: Outputs, session: Session, workspace: Workspace) -> None:
    earlier = [ModelCheck()]

    @reactive.calc
    def checking() -> Task[ModelCheck] | None:
        if (editor := editor_of(workspace)) is None:
            return None
        task = editor.check()
        reactive.get_current_context().on_invalidate(task.cancel)
        return task

    def checked() -> ModelCheck | None:
        task = checking()
        return (task.result or ModelCheck(problem=task.error)) if task and task.done else None

    def prior(choices: CardChoices) -> ComputeContent | None:
        if (found := checked()) is None or (model := found.model) is None:
            return None
        name = choices.select("name", "Parameter", {name: name for name in model.priors})
        return lambda _: figures.prior(model, name)

    def implied(choices: CardChoices) -> ComputeContent | None:
        if (found := checked()) is None or (model := found.model) is None:
            return None
        return lambda _: figures.prior_predictive(model)

    card_server("elicit", workspace, elicitation_card, list)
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
        return model_builder(form, editor, found, earlier[0].defaults)

    @region
    def runs(form: Form) -> TagChild:
        return run_list(form, workspace)
