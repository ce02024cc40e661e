"""The ways that data arrive: an example, a file, a saved analysis, or a file that goes with the data."""

from dataclasses import replace
from itertools import cycle
from pathlib import Path

from mrp_app.dashboard.state.options import FILE_SETTINGS, OUTCOME, split_spec
from mrp_app.dashboard.state.overview import FittedModel
from mrp_app.dashboard.state.tasks import Task
from mrp_app.dashboard.state.uploads import Upload, new_upload_folder, safe_name
from mrp_app.dashboard.state.workspace import Workspace
from mrp_core.errors import InputError
from mrp_core.estimates.calibration import known_values
from mrp_core.examples import Example
from mrp_core.export.saved import load_all
from mrp_core.jobs import Progress
from mrp_core.read import read_table
from mrp_core.results.fit import Fit
from mrp_core.spec import MRPSpec

SEVERAL = ("margins", "covariates")
"""The options that take more than one file."""

_READING = ("sheet", "encoding", "decimal")
_GO_WITH = {
    "population": ("population_weight", "population_recode"),
    "covariates": ("covariates_recode",),
    "boundaries": ("boundary_id",),
}


def load_example(workspace: Workspace, example: Example) -> None:
    data, model = split_spec(example.spec)
    workspace.runs.clear()
    workspace.begin(data, model, origin=example.description)


def start_over(workspace: Workspace) -> None:
    workspace.runs.clear()
    workspace.begin({"kind": "mrp"}, {})
    workspace.delete_unused_uploads()


def change_kind(workspace: Workspace, kind: str) -> None:
    """A file of the user's own stays, since they may have uploaded it before choosing."""
    if kind == workspace.kind:
        return
    own = not workspace.example_description() and workspace.saved() is None
    kept = {"data": workspace.data.get("data"), **{name: workspace.data.get(name) for name in _READING}} if own else {}
    workspace.runs.clear()
    workspace.begin({**kept, "kind": kind}, {})


def receive_sample(workspace: Workspace, upload: Upload) -> None:
    """A file that cannot be read changes nothing. One with the same columns as the last keeps every setting."""
    if upload.name.lower().endswith(".mrp"):
        receive_analysis(workspace, upload)
        return
    path, before = workspace.store_upload(upload), workspace.last_prepared()
    encoding, decimal = workspace.data.get("encoding"), workspace.data.get("decimal")

    def read(_: Progress) -> list[str]:
        try:
            return list(read_table(path, encoding=encoding, decimal=decimal, defer_doubts=True).columns)
        except InputError as error:
            if any(option.name in _READING for option in error.options):
                return []  # a question that the user can answer, once the file is theirs to set options on
            path.unlink()
            raise

    def accept(columns: list[str]) -> None:
        is_own = not workspace.example_description() and workspace.saved() is None
        if is_own and (before is None or (before.source and before.source.columns == columns)):
            workspace.data.update(data=path, kind=workspace.kind)
            return
        files = ("population", "adjacency", "boundaries", *SEVERAL, *FILE_SETTINGS) if is_own else ()
        kept = {name: workspace.data.get(name) for name in files}
        workspace.begin({**kept, "kind": workspace.kind, "data": path, "encoding": encoding, "decimal": decimal}, {})

    workspace.receive("data", read, accept)


def receive_analysis(workspace: Workspace, upload: Upload) -> None:
    path = workspace.store_upload(upload)

    def read(_: Progress) -> list[FittedModel]:
        try:
            if not (fits := load_all(path)):
                raise InputError(f"{path.name} holds no model.")
            return [FittedModel.of(_with_known_values(fit, workspace.folder)) for fit in fits]
        finally:
            path.unlink()

    def accept(fits: list[FittedModel]) -> None:
        data, draft = split_spec(fits[-1].fit.spec)
        workspace.runs.clear()
        draft = {name: value for name, value in draft.items() if name not in ("name", "quick")}
        workspace.begin(data, draft, saved=fits[-1].fit.study)
        for fitted in fits:
            own, model = split_spec(fitted.fit.spec)
            if own[OUTCOME] != data[OUTCOME] and own | {OUTCOME: "", "order": ()} == data | {OUTCOME: "", "order": ()}:
                own, model = data, model | {name: own[name] for name in (OUTCOME, "order") if name in own}
            stamp = workspace.data_options() if own == data else own
            workspace.runs.add(workspace.runs.free_name(fitted.fit.name), stamp, model, Task.finished(fitted))

    workspace.receive("data", read, accept)


def _with_known_values(fit: Fit, folder: Path) -> Fit:
    """A saved analysis has no files. Those of its known values are written again, so that a refit can meet them."""
    if not isinstance(fit.spec, MRPSpec) or not fit.posterior.shifts:
        return fit
    paths = []
    for table, source in zip(known_values(fit.posterior, fit.study, len(fit.periods)), cycle(fit.spec.calibrations)):
        paths.append(new_upload_folder(folder) / safe_name(f"{source.stem}.csv"))
        table.to_csv(paths[-1], index=False)
    return replace(fit, spec=fit.spec.replace(calibrate=paths))


def attach_file(workspace: Workspace, option: str, upload: Upload) -> None:
    path = workspace.store_upload(upload)

    def read(_: Progress) -> Path:
        try:
            if option != "boundaries":
                read_table(path, what=option, defer_doubts=True)
        except InputError as error:
            if not any(asked.name in _READING for asked in error.options):
                raise
        return path

    def accept(path: Path) -> None:
        value = (*workspace.data.get(option, ()), path) if option in SEVERAL else path
        # A table of the user's own is the target, whatever was chosen for the bundled one.
        bundled = ("link", "acs_year") if option == "population" else ()
        replaced = [] if option in SEVERAL else attached_files(workspace, option)
        workspace.data.update(**{option: value}, **dict.fromkeys(bundled), **_without_settings(workspace, replaced))

    workspace.receive(option, read, accept)


def attached_files(workspace: Workspace, option: str) -> list[Path]:
    value = workspace.data.get(option)
    return [] if value is None else list(value) if option in SEVERAL else [value]


def detach_file(workspace: Workspace, option: str, path: Path) -> None:
    rest = tuple(other for other in attached_files(workspace, option) if other != path)
    workspace.data.update(
        **{option: rest}, **dict.fromkeys(_GO_WITH.get(option, ())), **_without_settings(workspace, [path])
    )


def _without_settings(workspace: Workspace, paths: list[Path]) -> dict[str, dict[str, str]]:
    """The settings of each file, less those of these."""
    gone = {path.name for path in paths}
    return {
        name: {file: value for file, value in workspace.data.get(name, {}).items() if file not in gone}
        for name in FILE_SETTINGS
    }
