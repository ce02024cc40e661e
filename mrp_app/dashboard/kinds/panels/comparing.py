"""Cards that set models side by side. Their scores take long, so they are jobs that the user starts."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

from htmltools import TagChild, TagList

from mrp_app.dashboard.kinds.common import titled
from mrp_app.dashboard.kinds.panels.describing import outcome_shares
from mrp_app.dashboard.parts.blocks import actions, note, notice, progress
from mrp_app.dashboard.parts.card import Custom, Work
from mrp_app.dashboard.parts.form import Form
from mrp_app.dashboard.parts.gallery import Panel
from mrp_app.dashboard.parts.picker import Picker
from mrp_app.dashboard.parts.sheet import Sheet
from mrp_app.dashboard.state import work
from mrp_app.dashboard.state.outline import Fitted, Outline
from mrp_app.dashboard.state.runs import Run
from mrp_app.dashboard.state.tasks import Task
from mrp_app.dashboard.state.workspace import Workspace
from mrp_core import figures
from mrp_core.diagnostics import holdout, loo
from mrp_core.labels import counted
from mrp_core.results.fit import Fit


def comparison_panels(outline: Outline, folds: int) -> list[Panel[Fitted]]:
    panels: list[Panel[Fitted]] = [Panel("loo", leave_one_out)]
    if _areas(outline):
        panels += [Panel("holdout", partial(held_out, folds)), Panel("holdouts", partial(held_out_models, folds))]
    return [*panels, Panel("coefficients", coefficients)]


def _areas(outline: Outline) -> list[str]:
    return [area for area in outline.study.areas if area in outline.sampled]


def peers(workspace: Workspace) -> list[Run]:
    """The fitted runs that have the same data as the one in view, with it."""
    chosen = workspace.runs.chosen()
    return [run for run in workspace.runs.fitted() if chosen and run.data == chosen.data]


def pending(
    title: str, advice: str, label: str, runs: Sequence[Run], key: Hashable, start: Callable[[Fit], Task[Any]]
) -> Custom | None:
    """The button that starts a job for each run, then their progress. None once every run has its result."""
    tasks = {run: run.extra(key) for run in runs}
    if all(task is not None and task.result is not None for task in tasks.values()):
        return None

    def begin() -> None:
        for run in runs:
            run.start_extra(key, partial(start, run.fit))  # type: ignore[arg-type]

    def draw(form: Form) -> TagChild:
        running = {run: task for run, task in tasks.items() if task and not task.done}
        failed = {task.error for task in tasks.values() if task and task.error and not task.cancelled}
        return TagList(
            note(advice),
            [notice("error", error) for error in failed],
            [progress(form, run.key, task, run.name, named=True) for run, task in running.items()],
            None if running else actions(form.button("start", label, begin)),
        )

    return Custom(title, draw)


def results(runs: Sequence[Run], key: Hashable) -> dict[str, Any]:
    return {run.name: task.result for run in runs if (task := run.extra(key)) and task.result is not None}


def leave_one_out(fitted: Fitted, picker: Picker) -> Work | Custom:
    workspace = picker.workspace
    runs, title = peers(workspace), "Leave one cell out (LOO)"
    advice = loo.WHICH_SCORE + ("" if len(runs) > 1 else " Fit a second model to compare this one with.")
    label = f"Score {counted(len(runs), 'model')}"
    if prompt := pending(title, advice, label, runs, "loo", lambda fit: workspace.submit(work.score, work.bare(fit))):
        return prompt
    scores, statuses = results(runs, "loo"), {run.name: run.fit.diagnostics.status for run in runs if run.fit}

    def compared(_: object) -> Sheet:
        table = loo.comparison(scores)
        table["fit"] = table["model"].map(statuses)
        if len(table) == 1:
            return Sheet(title, table=table, sentences=loo.comparison_verdict(table), caption=advice)
        return Sheet.of(figures.model_comparison(table), title=title, sentences=loo.comparison_verdict(table))

    return compared


def _design(usual: int, outline: Outline, picker: Picker) -> tuple[str, int]:
    area = picker.select("/holdout_area", "Areas to leave out", titled(_areas(outline)))
    return area, picker.select("/holdout_folds", "Folds", {count: str(count) for count in (2, 5, 10)}, usual)


def held_out(usual: int, fitted: Fitted, picker: Picker) -> Work | Custom:
    fit = fitted.fit
    workspace, (area, folds) = picker.workspace, _design(usual, fitted.outline, picker)
    runs, key = peers(workspace), ("holdout", area, folds)
    advice = (
        f"The areas are split into {folds} folds, and each model is fitted again without each fold, to see how well it "
        f"predicts areas with no sample. It takes about {folds} times as long as the fits, and runs in the background."
    )

    def start(fit: Fit) -> Task[Any]:
        return workspace.submit(work.cross_validate, work.bare(fit), area, folds, workspace.host.settings.scheduler)

    if prompt := pending(
        "Leave whole areas out", advice, f"Cross-validate {counted(len(runs), 'model')}", runs, key, start
    ):
        return prompt
    table = next(iter(results([run for run in runs if run.fit is fit], key).values()))
    hidden = workspace.suppress_below()
    return lambda _: Sheet.of(figures.holdout(table, suppress_below=hidden), shares=outcome_shares(fit.study))


def held_out_models(usual: int, fitted: Fitted, picker: Picker) -> Work | None:
    runs = peers(picker.workspace)
    tables = results(runs, ("holdout", *_design(usual, fitted.outline, picker.unseen())))
    if len(tables) < max(2, len(runs)):
        return None
    title = "Models by how well they predict whole areas"
    return lambda _: Sheet.of(figures.model_comparison(holdout.holdout_comparison(tables)), title=title)


def coefficients(fitted: Fitted, picker: Picker) -> Work | None:
    fit = fitted.fit
    fits = [run.fit for run in peers(picker.workspace) if run.fit and run.fit.posterior.link == fit.posterior.link]
    return (lambda _: figures.coefficients(*fits)) if len(fits) > 1 else None
