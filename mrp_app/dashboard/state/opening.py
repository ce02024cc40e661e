"""Opening a saved or a recent analysis, beside the models in hand."""

from dataclasses import replace

from mrp_app.dashboard.state.archives import SavedRun, SavedWork
from mrp_app.dashboard.state.options import OUTCOME, Options, split_spec
from mrp_app.dashboard.state.recent import RecentAnalysis
from mrp_app.dashboard.state.runs import Run
from mrp_app.dashboard.state.setup import Origin, Setup, data_mark, deciding_options
from mrp_app.dashboard.state.tasks import Task
from mrp_app.dashboard.state.uploads import Upload
from mrp_app.dashboard.state.workspace import Workspace
from mrp_core.errors import InputError
from mrp_core.jobs import Progress
from mrp_core.labels import counted

_KEPT = "Your earlier settings are one Undo away, and your models are still on the Model tab."


def saved_work(workspace: Workspace, runs: list[Run]) -> SavedWork:
    return SavedWork([SavedRun.of(run) for run in runs], workspace.suppress_below(), workspace.typed_choices())


def receive_analysis(workspace: Workspace, upload: Upload) -> None:
    path = workspace.store_upload(upload)

    def read(_: Progress) -> SavedWork:
        try:
            return workspace.workload.read(SavedWork.read, path, workspace.folder)
        finally:
            path.unlink()

    def accept(work: SavedWork) -> None:
        runs = _runs_of(work, Origin().analysis)
        _enter(workspace, replace(setup_of(runs[-1]), labels=workspace.setup().labels), work, runs)

    workspace.receive("data", read, accept)


def open_recent(workspace: Workspace, analysis: RecentAnalysis) -> None:
    in_hand = {run.key: run for run in workspace.runs()}
    if analysis.fits and all(path.stem in in_hand for path in analysis.fits):
        return_to(workspace, in_hand[analysis.fits[-1].stem])
        return

    def accept(found: tuple[SavedWork, int]) -> None:
        (work, damaged), kept = found, analysis.setup
        if damaged:
            workspace.history.announce(f"{counted(damaged, 'damaged model')} of {analysis.title} could not be opened.")
        if not (runs := _runs_of(work, kept.origin.analysis, kept)):
            workspace.history.announce(f"The settings are restored. Upload {analysis.title} again to use them.")
            data = {name: value for name, value in kept.data.items() if name != "data"}
            _enter(workspace, replace(kept, data=data, origin=replace(kept.origin, mark="")), work, [])
            return
        latest = next((run for run in reversed(runs) if run.origin.mark == kept.origin.mark), runs[-1])
        _enter(workspace, replace(kept, data=latest.data, origin=latest.origin), work, runs)
        for run in runs if workspace.keeper else ():
            workspace.keeper.note_opened(run)  # type: ignore[union-attr]

    workspace.receive("data", lambda _: analysis.read_fits(workspace.folder), accept)


def return_to(workspace: Workspace, run: Run) -> None:
    """Take up the data of a model that is out of date, with the settings that they had."""
    if run not in workspace.runs():
        raise InputError(f"'{run.name}' has been deleted.")
    present = workspace.setup()
    if not workspace.is_current(run):
        workspace.history.announce(f"The data and settings are those of {run.name} again.")
        workspace.restore(replace(setup_of(run), labels=present.labels, suppress_below=present.suppress_below))
    workspace.runs.choose(run)


def setup_of(run: Run) -> Setup:
    draft = {name: value for name, value in run.model.items() if name not in ("name", "quick", OUTCOME, "order")}
    return Setup(run.data, draft, run.origin)


def _runs_of(work: SavedWork, analysis: str, kept: Setup | None = None) -> list[Run]:
    """`kept` are the latest settings, which wait for the next file. The last run of some data decides their outcome."""
    found, runs = dict[str, tuple[Options, Origin]](), []
    for saved in reversed(work.runs):
        fit = saved.fitted.fit
        own, model = split_spec(fit.spec)
        of_outcome = {name: own[name] for name in (OUTCOME, "order") if name in own}
        shared = {name: value for name, value in own.items() if name not in of_outcome}
        mark = saved.mark or data_mark(shared, Origin())
        own["data"] = own["data"].parent / mark / own["data"].name
        data, origin = found.setdefault(mark, (own, Origin(analysis, saved=fit.study, mark=mark, waiting=kept)))
        if own[OUTCOME] != data[OUTCOME]:
            model |= of_outcome
        elif own.get("order") != data.get("order"):
            data, origin = own, replace(origin, saved=fit.study, mark=data_mark(own, Origin()))
        run = Run(fit.name, deciding_options(data), model, Task.finished(saved.fitted), origin)
        run.key = saved.key or run.key
        for key, table in saved.tables.items():
            run.start_extra(key, lambda table=table: Task.finished(table))  # type: ignore[misc]
        runs.append(run)
    return runs[::-1]


def _enter(workspace: Workspace, setup: Setup, work: SavedWork, runs: list[Run]) -> None:
    """Opening an analysis never shows a group that was hidden, here or in it."""
    if workspace.data.get("data") is not None and workspace.origin().example is None:
        workspace.history.announce(_KEPT if workspace.runs() else "Your earlier settings are one Undo away.")
    hidden = max(work.suppress_below, workspace.suppress_below())
    workspace.restore(replace(setup, suppress_below=hidden, labels={**workspace.setup().labels, **setup.labels}))
    for key, text in work.choices.items():
        workspace.view_choice(key).set(text)
    in_hand = {run.key for run in workspace.runs()}
    for run in (run for run in runs if run.key not in in_hand):
        workspace.runs.add(run)
    workspace.show_latest_current()
