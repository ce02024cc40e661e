"""The ways that data arrive: an example, a file, or a file that goes with the data. None costs a setting or a model."""

from dataclasses import replace
from pathlib import Path

from mrp_app.dashboard.messages import error_message
from mrp_app.dashboard.state.carrying import GO_WITH, Destination, carried, own_setup
from mrp_app.dashboard.state.opening import receive_analysis
from mrp_app.dashboard.state.options import FILE_SETTINGS, Options, split_spec
from mrp_app.dashboard.state.prepared import PreparedData
from mrp_app.dashboard.state.setup import Origin, Setup
from mrp_app.dashboard.state.uploads import Upload
from mrp_app.dashboard.state.workspace import Prepare, Workspace
from mrp_core.errors import InputError
from mrp_core.examples import Example
from mrp_core.jobs import Progress
from mrp_core.labels import counted
from mrp_core.read import read_table
from mrp_core.read.inputs import SETTINGS
from mrp_core.read.table import file_format, sheet_names

SEVERAL = ("margins", "covariates")
"""The options that take more than one file."""

_WITHOUT_ENCODING = ("workbook", "parquet")


def load_example(workspace: Workspace, example: Example) -> None:
    present, brought = workspace.setup(), Setup(*split_spec(example.spec))
    own = present if present.origin.example is None else own_setup(present)
    origin = Origin(description=example.description, example=brought, waiting=own)
    workspace.restore(replace(present, data=brought.data, draft=brought.draft, origin=origin, aside=()))


def start_over(workspace: Workspace) -> None:
    """The recent analyses keep what they have."""
    runs = workspace.runs()
    cleared = f"The data, the settings and {counted(len(runs), 'model')}" if runs else "The data and the settings"
    workspace.history.announce(f"{cleared} are cleared.").removed.extend(runs)
    workspace.runs.take_out(runs)
    workspace.restore(Setup({"kind": "mrp"}, suppress_below=workspace.suppress_below()))
    workspace.delete_unused_uploads()


def change_kind(workspace: Workspace, kind: str) -> None:
    """A file of the user's own stays, since they may have uploaded it before choosing."""
    if kind == workspace.kind:
        return
    own = own_setup(workspace.setup())
    path = own.data.get("data") if own.origin.saved is None else None
    workspace.restore(carried(own, Destination(kind, path), _next_origin(workspace, own, own.origin.sheet)))


def _next_origin(workspace: Workspace, own: Setup, sheet: str | None) -> Origin:
    """Among the recent analyses, settings without a fit move on with the user, and fits stay with their file."""
    has_fits = own.origin.saved is not None or any(r.origin.analysis == own.origin.analysis for r in workspace.runs())
    return Origin(sheet=sheet) if has_fits else Origin(own.origin.analysis, sheet=sheet)


def receive_sample(workspace: Workspace, upload: Upload) -> None:
    """A file that cannot be read changes nothing. Any other takes the settings that apply to it."""
    if upload.name.lower().endswith(".mrp"):
        receive_analysis(workspace, upload)
        return
    path, kind, before = workspace.store_upload(upload), workspace.kind, own_setup(workspace.setup())

    def read(_: Progress) -> tuple[Destination, Options, PreparedData]:
        settings = replace(before, origin=Origin(sheet=before.origin.sheet))
        return workspace.workload.read(_read_sample, workspace.prepare, settings, kind, path)

    def accept(found: tuple[Destination, Options, PreparedData]) -> None:
        (to, data, prepared), own = found, own_setup(workspace.setup())  # a setting may have changed meanwhile
        setup = _moved(own, to)
        origin = _next_origin(workspace, own, to.sheets[0] if to.sheets and len(to.sheets) == 1 else None)
        setup = replace(setup, origin=replace(origin, carried=setup.origin.carried))
        workspace.restore(setup, prepared if setup.data == data else None)

    workspace.receive("data", read, accept)


def _moved(own: Setup, to: Destination) -> Setup:
    if (sheet := own.origin.sheet) and len(to.sheets or ()) > 1 and sheet in (to.sheets or ()):
        own = replace(own, data={"sheet": sheet, **own.data})
    return carried(own, to, Origin())


def _read_sample(prepare: Prepare, own: Setup, kind: str, path: Path) -> tuple[Destination, Options, PreparedData]:
    is_text = file_format(path, "sample") not in _WITHOUT_ENCODING
    to = Destination(kind, path, sheets=sheet_names(path), is_text=is_text)
    to = replace(to, columns=_columns_of(path, _moved(own, to).data, "sample"))
    data = _moved(own, to).data
    prepared = prepare(data, None)
    return replace(to, study=prepared.study), data, prepared


def _columns_of(path: Path, data: Options, what: str) -> list[str] | None:
    """None if the file raises a question, which the user can answer once it is theirs to set options on."""
    sheet, encoding, decimal = map(data.get, SETTINGS)
    try:
        return list(
            read_table(path, sheet=sheet, encoding=encoding, decimal=decimal, what=what, defer_doubts=True).columns
        )
    except InputError as error:
        if any(option.name in SETTINGS for option in error.options):
            return None
        raise


def attach_file(workspace: Workspace, option: str, upload: Upload) -> None:
    path, data = workspace.store_upload(upload), workspace.data()
    in_use = data.get("boundaries") if workspace.study() else None

    def read(_: Progress) -> Options:
        if option == "boundaries":
            return workspace.workload.read(_checked_boundaries, workspace.prepare, data, path, in_use) if in_use else {}
        workspace.workload.read(_columns_of, path, {}, option)
        return {}

    def accept(changes: Options) -> None:
        value = (*workspace.data.get(option, ()), path) if option in SEVERAL else path
        # A table of the user's own is the target, whatever was chosen for the bundled one.
        bundled = ("link", "acs_year") if option == "population" else ()
        replaced = [] if option in SEVERAL else attached_files(workspace, option)
        if replaced:
            workspace.history.announce(f"{path.name} has taken the place of {replaced[0].name}.")
        settings = _without_settings(workspace, [old for old in replaced if old.name != path.name])
        returning = _take_from_aside(workspace, option)
        workspace.data.update(**{**returning, option: value, **dict.fromkeys(bundled), **settings, **changes})

    workspace.receive(option, read, accept)


def _checked_boundaries(prepare: Prepare, data: Options, path: Path, in_use: Path) -> Options:
    """Boundaries that work give way only to others that do. Gives the changes that the new ones need."""
    tried = {**data, "boundaries": path}
    if (problem := prepare(tried, None).problem) is None:
        return {}
    if tried.pop("boundary_id", None) and prepare(tried, None).problem is None:
        return {"boundary_id": None}
    raise InputError(
        f"{error_message(problem)}\n{in_use.name} is still in use. To try this file anyway, remove that one."
    )


def _take_from_aside(workspace: Workspace, option: str) -> Options:
    """The settings that were waiting for a file of this option."""
    setup, names = workspace.setup(), (option, *GO_WITH.get(option, ()))
    waiting = [each for each in setup.aside if each.name in names and each.kind == setup.kind]
    if not waiting:
        return {}
    workspace.restore(replace(setup, aside=tuple(each for each in setup.aside if each not in waiting)))
    found: dict[str, object] = {}
    for name in {each.name for each in waiting} - set(setup.data):
        entries = {each.key: each.value for each in waiting if each.name == name}
        found[name] = entries.get(None, entries)
    return found


def attached_files(workspace: Workspace, option: str) -> list[Path]:
    value = workspace.data.get(option)
    return [] if value is None else list(value) if option in SEVERAL else [value]


def detach_file(workspace: Workspace, option: str, path: Path) -> None:
    rest = tuple(other for other in attached_files(workspace, option) if other != path)
    workspace.history.announce(f"{path.name} is removed.")
    workspace.data.update(
        **{option: rest},
        **dict.fromkeys(() if rest else GO_WITH.get(option, ())),
        **_without_settings(workspace, [path]),
    )


def _without_settings(workspace: Workspace, paths: list[Path]) -> dict[str, dict[str, str]]:
    """The settings of each file, less those of these."""
    gone = {path.name for path in paths}
    return {
        name: {file: value for file, value in workspace.data.get(name, {}).items() if file not in gone}
        for name in FILE_SETTINGS
    }
