"""The visitor's models, each with its state and what can be done with it."""

from functools import partial

from htmltools import Tag, TagChild, TagList, tags

from mrp_app.dashboard.messages import CONTROLS
from mrp_app.dashboard.parts.blocks import badge, box, button_row, job_progress, note, notice
from mrp_app.dashboard.parts.form import Form
from mrp_app.dashboard.state.editor import editor_of
from mrp_app.dashboard.state.opening import return_to
from mrp_app.dashboard.state.options import Options
from mrp_app.dashboard.state.runs import Run
from mrp_app.dashboard.state.workspace import Workspace
from mrp_app.dashboard.tabs.status import warning_badges

_SHOWN_ELSEWHERE = ("formula", "name", "priors", "quick", "calibrate")


def run_list(form: Form, workspace: Workspace) -> Tag:
    items = [_run_item(form, workspace, run) for run in reversed(workspace.runs())]
    nothing = note("None yet. Models appear here as you fit them. You can queue several, and keep working meanwhile.")
    return box("Your models", tags.ul(items, class_="runs") if items else nothing, id="run-list")


def _run_item(form: Form, workspace: Workspace, run: Run) -> Tag:
    body: TagChild
    if not run.task.done:
        badges, body = [], job_progress(form, run.key, run.task, f"Fitting {run.name}")
    elif run.fit is None:
        badges = [badge("Cancelled", "info") if run.task.cancelled else badge("Failed", "error")]
        body = TagList(
            None if run.task.cancelled else notice("error", run.task.error or ""), _run_buttons(form, workspace, run)
        )
    else:
        badges = [badge(mark, "warning") for mark in warning_badges(workspace, run)] or [badge("Converged", "good")]
        body = _run_buttons(form, workspace, run)
    formula = run.fit.spec.formula if run.fit else run.model["formula"]
    return tags.li(
        tags.div(_name_field(form, workspace, run), badges, class_="run-head"),
        None if workspace.is_current(run) else tags.small(f"Fitted to {run.data['data'].name}", class_="hint"),
        tags.code(formula, [tags.div(line) for line in _assumption_lines(run.model)]),
        body,
        id=form.id(run.key),
    )


def _assumption_lines(model: Options) -> list[str]:
    """Without these, two models of one formula would look the same and give different numbers."""
    given = {CONTROLS[name][0]: value for name, value in model.items() if name not in _SHOWN_ELSEWHERE}
    if tables := model.get("calibrate"):
        given["Calibrated to"] = ", ".join(table.name for table in tables)
    return [f"{label}: {value}" for label, value in (given | model.get("priors", {})).items()]


def _name_field(form: Form, workspace: Workspace, run: Run) -> Tag:
    if run.fit is None:
        return tags.strong(run.name)
    change = form.on(f"name_{run.key}", "change", lambda name: workspace.runs.rename(run, str(name).strip()))
    return tags.input(
        change,
        type="text",
        value=run.name,
        class_="run-name",
        aria_label="Name of the model",
        title=f"Rename {run.name}",
    )


def _run_buttons(form: Form, workspace: Workspace, run: Run) -> Tag:
    editor, key = editor_of(workspace) if run.data.get("kind") == workspace.kind else None, run.key
    buttons: list[TagChild] = []
    if run.fit is not None and workspace.is_current(run):
        buttons.append(
            form.button(f"see_{key}", "See results", partial(workspace.runs.choose, run), data_goto="results")
        )
    elif editor and not workspace.runs.successor(run):
        buttons.append(form.button(f"refit_{key}", "Fit again", partial(editor.refit, run)))
    if not workspace.is_current(run):
        buttons.append(form.button(f"back_{key}", "Back to its data", partial(return_to, workspace, run), "quiet"))
    if editor:
        buttons.append(form.button(f"edit_{key}", "Edit", partial(editor.load, run, as_copy=False), "quiet"))
        buttons.append(form.button(f"copy_{key}", "Copy", partial(editor.load, run, as_copy=True), "quiet"))
    delete = form.button(f"delete_{key}", "Delete", partial(workspace.runs.remove, run), "quiet")
    return button_row(*buttons, delete)
