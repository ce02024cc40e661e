"""What a tab says when an earlier step is missing, and the bar that says which fit is in view."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from htmltools import Tag, TagChild, TagList, tags
from shiny import reactive

from mrp_app.dashboard.parts.blocks import box, empty_state, job_progress, notice, spinner, task_spinner
from mrp_app.dashboard.parts.form import Form
from mrp_app.dashboard.state.editor import editor_of
from mrp_app.dashboard.state.opening import return_to
from mrp_app.dashboard.state.overview import FittedModel
from mrp_app.dashboard.state.runs import Run
from mrp_app.dashboard.state.workspace import Workspace

T = TypeVar("T")


def changes_only(read: Callable[[], T]) -> Callable[[], T]:
    """The same value, which disturbs its readers only when it becomes another object."""
    with reactive.isolate():
        value = reactive.Value(read(), name="steady")

    @reactive.effect(priority=1)
    def follow() -> None:
        value.set(read())

    return value


def no_data(workspace: Workspace) -> Tag:
    if (arrival := workspace.upload_task("data")) and not arrival.done:
        return task_spinner(arrival, "Reading the file…")
    return empty_state("No data yet", "Upload a file, or open an example with one click.", "upload")


def missing_study(workspace: Workspace) -> Tag | None:
    if workspace.preparing() is None:
        return no_data(workspace)
    if workspace.prepared() is None:
        return spinner("Preparing the data…")
    if workspace.study() is None:
        return empty_state(
            "The data need your attention", "Something in the file has to be settled first.", "preprocess"
        )
    return None


def missing_fit(form: Form, workspace: Workspace) -> Tag | None:
    run = workspace.runs.chosen()
    if run is None:
        text = "Fit a model first. The default one needs a single click."
        return missing_study(workspace) or tags.div(
            _failure_notice(workspace), empty_state("No model is fitted yet", text, "model")
        )
    if run.fit is None:
        bar = job_progress(form, run.key, run.task, f"Fitting {run.name}")
        return tags.div(
            model_toolbar(form, workspace), box(f"Fitting {run.name}", bar, lead="This tab fills when it is done.")
        )
    return None


def _failure_notice(workspace: Workspace) -> Tag | None:
    run = workspace.runs.failure()
    return None if run is None else notice("error", run.task.error or "", title=f"Fitting {run.name} failed")


def chosen_fit(workspace: Workspace) -> FittedModel | None:
    return run.task.result if (run := workspace.runs.chosen()) else None


def warning_badges(workspace: Workspace, run: Run | None = None) -> list[str]:
    """Why a run's numbers are not for publishing. The run is the one in view, by default."""
    run = run or workspace.runs.chosen()
    if run is None or run.fit is None:
        return []
    found = [] if workspace.is_current(run) else ["Out of date"]
    return found if run.fit.diagnostics.converged else [*found, run.fit.diagnostics.status.capitalize()]


def model_toolbar(form: Form, workspace: Workspace, *more: TagChild) -> TagList:
    runs, chosen = workspace.runs, workspace.runs.chosen()
    assert chosen is not None
    usable = {run.key: run for run in runs() if not run.task.error}
    names = {key: run.name if run.fit else f"{run.name} (fitting)" for key, run in usable.items()}
    menu = form.select("model", "Model", names, chosen.key, lambda key: runs.choose(usable[key]))
    return TagList(tags.div(menu, *more, class_="toolbar"), _failure_notice(workspace))


def fit_status_notice(form: Form, workspace: Workspace, *, praise: bool) -> TagChild:
    """Whether the fit in view is out of date or has not converged, with the one click that mends it."""
    run, editor = workspace.runs.chosen(), editor_of(workspace)
    assert run is not None and run.fit is not None
    diagnostics, successor = run.fit.diagnostics, workspace.runs.successor(run)
    again = job_progress(form, successor.key, successor.task, f"Fitting {run.name} again") if successor else None
    if not workspace.is_current(run):
        refit = None
        if editor and run.data.get("kind") == workspace.kind:
            refit = form.button("refit", "Fit again", partial(editor.refit, run), "primary")
        back = form.button("back", "Back to its data", partial(return_to, workspace, run))
        text = (
            f"The data or their settings have changed since {run.name} was fitted. These numbers are of the old ones."
        )
        return notice("warning", text, again or refit, back, title="Out of date")
    label = "Run the full fit" if diagnostics.approximate else "Run longer"
    longer = again or (form.button("longer", label, partial(editor.run_longer, run)) if editor else None)
    if not diagnostics.converged:
        return notice("warning", diagnostics.verdict, longer)
    return notice("good", diagnostics.verdict, longer if diagnostics.divergences else None) if praise else None
