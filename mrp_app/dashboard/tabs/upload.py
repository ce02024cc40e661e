"""Upload: the data, the files that go with them, the examples and saved analyses."""

from functools import partial

from htmltools import Tag, TagChild, TagList, tags
from shiny import Inputs, Outputs, Session, module

from mrp_app.dashboard.kinds import KINDS
from mrp_app.dashboard.messages import MENUS, error_message
from mrp_app.dashboard.parts.blocks import (
    box,
    button_row,
    collapsible,
    field_row,
    next_step,
    note,
    notice,
    spinner,
    task_spinner,
)
from mrp_app.dashboard.parts.form import Download, Form, OptionFields
from mrp_app.dashboard.parts.region import region
from mrp_app.dashboard.parts.tables import data_table
from mrp_app.dashboard.state import loading
from mrp_app.dashboard.state.workspace import Workspace
from mrp_core.examples import EXAMPLES
from mrp_core.export.downloads import table_bytes
from mrp_core.labels import counted

_FILES = {
    "population": ("Population table", "People in each group and area, for any country; or weighted microdata."),
    "margins": ("Known totals", "Totals to rake the population to, such as past vote."),
    "covariates": ("Area predictors", "One row an area, with numbers that describe it."),
    "boundaries": ("Boundaries", "GeoJSON, a GeoPackage or a zipped shapefile, for maps and neighbours."),
    "adjacency": ("Neighbours", "One row for each pair of neighbouring areas."),
}
_ENCODINGS = {
    None: "Detect",
    "utf-8": "UTF-8",
    "utf-16": "UTF-16",
    "cp1252": "Western European (Windows-1252)",
    "cp1250": "Central European (Windows-1250)",
    "cp1251": "Cyrillic (Windows-1251)",
    "cp1253": "Greek (Windows-1253)",
    "cp1254": "Turkish (Windows-1254)",
    "cp1255": "Hebrew (Windows-1255)",
    "cp1256": "Arabic (Windows-1256)",
    "cp932": "Japanese (Shift JIS)",
    "gb18030": "Chinese (GB 18030)",
    "cp949": "Korean (Windows-949)",
}


@module.server
def upload_server(input: Inputs, output: Outputs, session: Session, workspace: Workspace) -> None:
    @region
    def page(form: Form) -> TagChild:
        loaded = workspace.data.get("data") is not None
        return TagList(
            next_step("preprocess") if loaded else None,
            _loaded_file_box(form, workspace) if loaded else None,
            tags.div(_own_data_box(form, workspace, loaded), _examples_box(form, workspace), class_="columns even"),
        )


def _removal_question(workspace: Workspace) -> str | None:
    count = len(workspace.runs())
    return f"This removes your {counted(count, 'model')}. Go on?" if count else None


def _loaded_file_box(form: Form, workspace: Workspace) -> Tag:
    prepared, name = workspace.prepared(), workspace.data.get("data").name
    again = form.button(
        "clear",
        "Start over",
        partial(loading.start_over, workspace),
        "quiet",
        data_confirm=_removal_question(workspace),
    )
    content: TagChild = spinner("Reading the file…")
    if prepared and workspace.saved() is not None:
        models = counted(len(workspace.runs.fitted()), "fitted model")
        content = note(f"A saved analysis of this file is open, with {models}. You can see its results and fit more.")
    elif prepared and prepared.source:
        size = f"{counted(prepared.source.rows, 'row')} and {counted(len(prepared.source.columns), 'column')}"
        preview = data_table(prepared.source.preview, "The first rows of the file", as_written=True)
        content = TagList(preview, note(f"The file has {size}."))
    elif prepared and prepared.problem:
        content = notice("error", error_message(prepared.problem))
    reading = None if workspace.saved() else _reading_section(form, workspace)
    return box(TagList(name, again), content, reading, lead=workspace.example_description(), id="loaded")


def _reading_section(form: Form, workspace: Workspace) -> Tag:
    prepared, options = workspace.last_prepared(), OptionFields(form, workspace.data)
    sheets = prepared.sheets if prepared else ()
    controls = field_row(
        options.column("sheet", "Sheet", sheets, none="Detect") if len(sheets) > 1 else None,
        options.select("encoding", "Encoding", _ENCODINGS, "Change it if accented letters look wrong."),
        options.select("decimal", "Decimal mark", MENUS["decimal"]),
    )
    opened = len(sheets) > 1 or bool(prepared and not prepared.source)
    return collapsible("How the file is read", controls, id=form.id("reading"), opened=opened)


def _own_data_box(form: Form, workspace: Workspace, loaded: bool) -> Tag:
    kinds = [
        form.toggle(
            f"kind_{name}",
            TagList(tags.strong(kind.title), tags.small(kind.summary)),
            name == workspace.kind,
            partial(loading.change_kind, workspace, name),
            "choice",
            data_confirm=None if name == workspace.kind else _removal_question(workspace),
        )
        for name, kind in KINDS.items()
    ]
    invitation = TagList(
        tags.strong("Choose a file, or drop it here"),
        tags.small("CSV, Excel, Parquet, Stata, SPSS, SAS or R data; or a saved analysis (.mrp)"),
    )
    where = "kept on this server until your visit ends" if workspace.host.settings.hosted else "never sent anywhere"
    return box(
        "Use other data" if loaded else "Use your own data",
        tags.div(kinds, class_="choices", role="group", aria_label="Kind of data"),
        form.upload("sample", invitation, partial(loading.receive_sample, workspace), "dropzone"),
        _upload_status(workspace, "data"),
        note(f"Your files are {where}."),
        None if workspace.saved() else _other_files(form, workspace),
        _templates_section(form, workspace),
        id="own",
    )


def _upload_status(workspace: Workspace, slot: str) -> Tag | None:
    if (task := workspace.upload_task(slot)) is None:
        return None
    if task.error:
        return notice("error", task.error, title="That file was not used")
    return None if task.done else task_spinner(task, "Reading the file…")


def _other_files(form: Form, workspace: Workspace) -> Tag:
    options = KINDS[workspace.kind].files
    count = sum(len(loading.attached_files(workspace, option)) for option in options)
    return collapsible(
        "Your own population, predictors and maps",
        note("U.S. ZIP codes, counties and states need none of these."),
        [_file_row(form, workspace, option) for option in options],
        id=form.id("files"),
        note=counted(count, "file") if count else "",
    )


def _file_row(form: Form, workspace: Workspace, option: str) -> Tag:
    title, hint = _FILES[option]
    chips = [
        form.chip(f"{option}_{number}", path.name, partial(loading.detach_file, workspace, option, path))
        for number, path in enumerate(loading.attached_files(workspace, option))
    ]
    label = TagList("Choose file", tags.span(f": {title}", class_="visually-hidden"))
    return tags.div(
        tags.div(tags.strong(title), tags.small(hint, class_="hint"), chips, _upload_status(workspace, option)),
        form.upload(option, label, partial(loading.attach_file, workspace, option)),
        class_="file-row",
        id=form.id(f"{option}_row"),
    )


def _templates_section(form: Form, workspace: Workspace) -> Tag:
    buttons = [
        form.download(f"template_{name}", title, Download(f"{name}.csv", partial(table_bytes, make(), "csv")))
        for name, (title, make) in KINDS[workspace.kind].templates.items()
    ]
    advice = note("Small made-up tables that show each format. Your columns can have other names.")
    return collapsible("Templates", advice, button_row(*buttons), id=form.id("templates"))


def _examples_box(form: Form, workspace: Workspace) -> Tag:
    buttons = [
        form.clickable(
            f"example_{name}",
            TagList(tags.strong(example.title), tags.small(example.description)),
            partial(loading.load_example, workspace, example),
            "example",
            data_confirm=_removal_question(workspace),
            data_goto="upload",
        )
        for name, example in EXAMPLES.items()
    ]
    return box("Or try an example", buttons, id="examples")
