"""The numbers of the likeliest views of Results and Diagnostics, worked out before they are asked for."""

from collections.abc import Callable
from functools import partial

from shiny import reactive

from mrp_app.dashboard.kinds.panels.checking import usual_group
from mrp_app.dashboard.kinds.panels.estimating import first_part
from mrp_app.dashboard.kinds.panels.sliding import fetched_period
from mrp_app.dashboard.state.outline import Fitted
from mrp_app.dashboard.state.tasks import Task, explained
from mrp_app.dashboard.state.workspace import Workspace
from mrp_core.errors import Cancelled
from mrp_core.estimates.groups import Subset
from mrp_core.figures.describing import area_canvas
from mrp_core.jobs import Progress
from mrp_core.results import describe
from mrp_core.results.excerpts import excerpt, groups_of, is_long, spread
from mrp_core.results.findings import findings, main_area

Step = Callable[[Progress], object]

_MOST_FACTORS = 4
_MOST_OTHER_MODELS = 3
_MOST_CELLS = 150_000
"""A large state's. Beyond it, views that may never be opened would take minutes."""
_MOST_CELL_PERIODS = 10_000_000
"""Twice Michigan's over 137 weeks."""


def is_worth_preparing(fitted: Fitted) -> bool:
    """Not where that would take long, or would hold up a quick look."""
    fit = fitted.fit
    is_brief = _is_small(fitted) and len(fit.study.population) * len(fit.periods) <= _MOST_CELL_PERIODS
    return is_brief and not fit.diagnostics.approximate


def made_ready(fitted: Fitted, progress: Progress) -> Fitted:
    """With every costly view worked out."""
    todo = steps(fitted) if is_worth_preparing(fitted) else []
    for number, step in enumerate(todo):
        try:
            step(partial(_share, progress, number, len(todo)))
        except Cancelled:
            raise
        except Exception as error:  # the fit must not be lost; the view says what is wrong when it is opened
            explained(error)
    return fitted


def _share(progress: Progress, number: int, count: int, stage: str, fraction: float) -> None:
    progress("Preparing the views", (number + fraction) / count)


def work_ahead(workspace: Workspace) -> None:
    """Whatever is not ready, while the visitor is idle and this page is open."""

    @reactive.effect
    def start() -> None:
        if (run := workspace.runs.chosen()) and (fitted := run.task.result):
            models = in_turn(fitted, [other.task.result for other in workspace.runs() if other.task.result])
            task = Task.when_idle([step for model in models for step in steps(model)], workspace.turns)
            reactive.get_current_context().on_invalidate(task.cancel)


def in_turn(in_view: Fitted, models: list[Fitted]) -> list[Fitted]:
    """The model in view, and then the latest few others, to which the visitor may switch."""
    others = [model for model in reversed(models) if model is not in_view and is_worth_preparing(model)]
    return [in_view, *others[:_MOST_OTHER_MODELS]]


def steps(fitted: Fitted) -> list[Step]:
    """The fit keeps what each of them finds."""
    return _first_views(fitted) + (_further_views(fitted) if _is_small(fitted) else [])


def _is_small(fitted: Fitted) -> bool:
    study = fitted.fit.study
    return max(len(study.population), len(study.cells)) <= _MOST_CELLS


def _first_views(fitted: Fitted) -> list[Step]:
    fit, outline = fitted
    areas = [outline.main_area] if outline.main_area else []
    groupings = [areas, [], *([factor] for factor in outline.demographics[:_MOST_FACTORS])]
    sliding = [[area] for area in outline.mapped if _is_small(fitted) and fetched_period(fitted, area)]
    return [
        partial(_pass, fitted, [*groupings, *sliding]),
        *(partial(_estimate, fitted, by, Subset()) for by in groupings),
        *(partial(_project, fitted, area) for area in areas if area in outline.mapped),
        *([lambda _: findings(fit)] if main_area(fit) in (None, *areas) else []),
        lambda _: (describe.gaps(fit.study), describe.unsampled(fit.study)),
        partial(_check, fitted, usual_group(outline)),
    ]


def _further_views(fitted: Fitted) -> list[Step]:
    """Those that are one choice away, and go through every cell.

    Short tables are left until they are asked for: they are quick, and the fit would keep all their draws.
    """
    outline = fitted.outline
    others = [area for area in outline.mapped if area != outline.main_area]
    pairs = [
        [factor, area] for area in filter(None, [outline.main_area]) for factor in outline.demographics[:_MOST_FACTORS]
    ]
    return [
        *(partial(_map, fitted, area) for area in others),
        *(partial(_cross, fitted, by) for by in pairs),
        *(partial(_check, fitted, group) for group in outline.sampled[: 2 * _MOST_FACTORS]),
    ]


def _pass(fitted: Fitted, groupings: list[list[str]], progress: Progress) -> None:
    """One pass over the population serves them all."""
    fitted.fit.estimator().prepare([tuple(by) for by in groupings], partial(progress, ""))


def _estimate(fitted: Fitted, by: list[str], part: Subset, progress: Progress) -> None:
    excerpt(fitted.fit, tuple(by), part, progress=progress)


def _cross(fitted: Fitted, by: list[str], progress: Progress) -> None:
    if is_long(fitted.fit, tuple(by)):
        _estimate(fitted, by, first_part(fitted, by), progress)


def _project(fitted: Fitted, area: str, progress: Progress) -> None:
    area_canvas(fitted.fit.study, area, groups_of(fitted.fit, (area,))[area])


def _map(fitted: Fitted, area: str, progress: Progress) -> None:
    if period := fetched_period(fitted, area):
        _project(fitted, area, progress)
        _estimate(fitted, [area], Subset(period=period), progress)
        spread(fitted.fit, area, "mean", progress=progress)


def _check(fitted: Fitted, group: str, progress: Progress) -> None:
    by = [group, "" if fitted.fit.study.periods is None else "time"]
    fitted.fit.check([name for name in by if name], progress=progress)
