"""The numbers that Results and Diagnostics open with, worked out while the visitor is still reading."""

from collections.abc import Callable
from functools import partial

from shiny import reactive

from mrp_app.dashboard.kinds.panels.checking import usual_group
from mrp_app.dashboard.state.outline import Fitted
from mrp_app.dashboard.state.tasks import Task
from mrp_app.dashboard.state.workspace import Workspace
from mrp_core import figures
from mrp_core.jobs import Progress
from mrp_core.results.fit import Fit

_MOST_FACTORS = 4


def work_ahead(workspace: Workspace) -> None:
    """For the model in view, and for as long as this page is open."""

    @reactive.effect
    def start() -> None:
        if (run := workspace.runs.chosen()) and (fitted := run.task.result):
            task = Task.when_idle(steps(fitted), workspace.turns)
            reactive.get_current_context().on_invalidate(task.cancel)


def steps(fitted: Fitted) -> list[Callable[[Progress], object]]:
    """The fit keeps what each of them finds."""
    fit, outline = fitted
    areas = [outline.main_area] if outline.main_area else []
    groupings = [areas, [], *([factor] for factor in outline.demographics[:_MOST_FACTORS])]
    checked = usual_group(outline) if fit.study.periods is None else "time"
    return [
        *(partial(_estimate, fit, by) for by in groupings),
        *(partial(_project, fit, area) for area in areas if area in outline.mapped),
        lambda progress: fit.check(checked, progress=progress),
    ]


def _estimate(fit: Fit, by: list[str], progress: Progress) -> None:
    fit.estimates(by, progress=progress)


def _project(fit: Fit, area: str, progress: Progress) -> None:
    """A study keeps the shapes of its first map."""
    figures.estimate_map(fit, area, period=None if fit.study.periods is None else 1)
