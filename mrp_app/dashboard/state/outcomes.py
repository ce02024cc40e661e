"""Fitting one model to several outcomes. It is one job, which leaves a run for each."""

from dataclasses import replace
from typing import Any

from mrp_app.dashboard.messages import error_message
from mrp_app.dashboard.state.options import MORE_OUTCOMES, OUTCOME, Options
from mrp_app.dashboard.state.overview import FittedModel
from mrp_app.dashboard.state.runs import Run
from mrp_app.dashboard.state.tasks import Task
from mrp_app.dashboard.state.workspace import Workspace
from mrp_core.jobs import Progress
from mrp_core.labels import counted
from mrp_core.models.formula import parse_formula
from mrp_core.results.outcomes import run_outcomes
from mrp_core.spec import MRPSpec, Spec

OF_ONE_OUTCOME = (OUTCOME, "order", "excluding", "combine", "lead", "colours")
Results = dict[str, FittedModel | Exception]


def outcomes_to_fit(workspace: Workspace, first: str, model: Options) -> list[str]:
    """Those ticked that do not have this model yet. Known values are of one outcome, so they are not spread."""
    if OUTCOME in model or "calibrate" in model or workspace.saved():
        return [first]
    current = [run for run in workspace.runs() if workspace.is_current(run) and not run.task.error]
    if any(not run.task.done and _terms(run.model) == _terms(model) for run in current):
        return [first]
    done = {run.model.get(OUTCOME, first) for run in current if _terms(run.model) == _terms(model)}
    return [name for name in dict.fromkeys([first, *workspace.data.get(MORE_OUTCOMES, ())]) if name not in done]


def _terms(model: Options) -> Options:
    return {
        name: value for name, value in model.items() if name not in ("name", *OF_ONE_OUTCOME) and value is not False
    }


def start_outcomes(
    workspace: Workspace, name: str, spec: Spec, first: str, outcomes: list[str], model: Options
) -> None:
    """`spec` and `model` are those of the `first` outcome."""
    runs, data = workspace.runs, workspace.data_options()
    task: Task[Any] = workspace.submit(fit_outcomes, spec, outcomes, workspace.host.settings.scheduler)

    def own_options(outcome: str, result: FittedModel | Exception) -> Options:
        """Of what was said about the first outcome's answers, another keeps what applies to it."""
        if outcome == first:
            return model
        kept = {key: value for key, value in model.items() if key not in OF_ONE_OUTCOME}
        fitted = (
            {key: getattr(result.fit.spec, key) for key in OF_ONE_OUTCOME} if isinstance(result, FittedModel) else {}
        )
        return kept | {key: value for key, value in fitted.items() if value} | {OUTCOME: outcome}

    def split(results: Results) -> None:
        task.revise(next(result for result in results.values() if isinstance(result, FittedModel)))
        runs.take_out([together])
        added: list[Run] = []
        for outcome, result in results.items():
            title, own = runs.free_name(f"{outcome}: {name}"), own_options(outcome, result)
            if isinstance(result, FittedModel):
                added.append(runs.add(Run(title, data, own, Task.finished(result), together.origin)))
            else:
                runs.add(Run(title, data, own, Task.failed(error_message(result)), together.origin))
        runs.choose(added[0])

    title = runs.free_name(f"{counted(len(outcomes), 'outcome')}: {name}")
    together = runs.add(Run(title, data, model, task.then(split), workspace.origin()))


def fit_outcomes(spec: MRPSpec, outcomes: list[str], scheduler: str | None, *, progress: Progress) -> Results:
    """A job. The failures come last, so that every tab says so."""
    formula = parse_formula(spec.formula)
    named = list(dict.fromkeys([formula.outcome, *outcomes]))  # some options may apply to the first alone
    whole = spec.replace(formula=str(replace(formula, outcome="")), outcome=named)
    fits = run_outcomes(whole, scheduler, progress, only=outcomes)
    return {**{outcome: FittedModel.of(fit) for outcome, fit in fits.items()}, **fits.failures}


def runs_of_every_outcome(workspace: Workspace) -> list[Run]:
    """For each outcome of the data in view: its run of the model in view, or else its latest."""
    if (chosen := workspace.runs.chosen()) is None:
        return []
    same_data = [run for run in workspace.runs.fitted() if run.data == chosen.data]
    ranked = sorted(same_data, key=lambda run: (_terms(run.model) == _terms(chosen.model), run is chosen))
    best = {run.fit.study.outcome: run for run in ranked if run.fit}
    return [run for run in same_data if run in best.values()]
