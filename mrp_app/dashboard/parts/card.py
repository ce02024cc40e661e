"""A card: one figure with its choices, caption, table and downloads. It is worked out only when it is in sight."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
from htmltools import Tag, TagAttrs, TagChild, TagList, tags
from shiny import Inputs, Outputs, Session, module, reactive
from shiny.render.renderer import Jsonifiable

from mrp_app.dashboard.parts.blocks import Tone, badge, facts, fold, note, notice, waiting
from mrp_app.dashboard.parts.form import Download, Form
from mrp_app.dashboard.parts.picker import Picker
from mrp_app.dashboard.parts.region import output_region, region, send
from mrp_app.dashboard.parts.tables import data_table, table_downloads
from mrp_app.dashboard.state.tasks import Task
from mrp_app.dashboard.state.workspace import Workspace
from mrp_core.errors import InputError
from mrp_core.figures import View
from mrp_core.jobs import Progress

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True, eq=False)
class Sheet:
    """What a card shows: a View, or a part of one, with what the dashboard adds."""

    title: str
    figure: "Figure | None" = None
    table: pd.DataFrame | None = None
    caption: str = ""
    footnote: str = ""
    """Goes with the table."""
    verdicts: Sequence[tuple[Tone, str]] = ()
    sentences: Sequence[str] = ()
    numbers: Mapping[str, str] = field(default_factory=dict)
    shares: Collection[str] = ()
    """The columns to show as percentages."""
    files: Mapping[str, tuple[str, Callable[[], bytes]]] = field(default_factory=dict)
    """Further downloads by label: the end of the file's name, and its content."""

    @classmethod
    def of(cls, view: View, **more: Any) -> "Sheet":
        return replace(cls(view.title, view.figure, view.table, view.caption), **more)


@dataclass(frozen=True)
class Custom:
    """A card's content that is no figure: a form, or the button that starts a job."""

    title: str
    draw: Callable[[Form], TagChild]


Width = Literal["full", "half", "major", "minor"]
Work = Callable[[Progress], Sheet | View]
Plan = Callable[[Picker], Work | Custom | None]
"""Reads the choices on the event loop, and returns the work to do off it."""


@module.ui
def card_ui(width: Width = "full") -> Tag:
    return output_region("card", class_=f"view {width}")


@module.server
def card_server(
    input: Inputs, output: Outputs, session: Session, workspace: Workspace, plan: Plan, marks: Callable[[], list[str]]
) -> None:
    """`marks` say why the numbers are not to be trusted. They go on the card, its pictures and its files' names."""
    shown: list[Sheet] = []

    @reactive.calc
    def planned() -> tuple[Picker, Task[tuple[Sheet, str | None]] | Custom | None]:
        picker = Picker(workspace, session.ns("card"))
        try:
            work = plan(picker)
        except InputError as error:
            message = str(error)
            return picker, Custom(shown[0].title if shown else "", lambda _: notice("error", message))
        if work is None or isinstance(work, Custom):
            return picker, work
        task = workspace.compute(lambda progress: _rendered(work(progress)))
        reactive.get_current_context().on_invalidate(task.cancel)
        return picker, task

    def figure() -> Jsonifiable:
        task = planned()[1]
        if not isinstance(task, Task):
            return None
        return {"waiting": not task.done, "figure": task.result[1] if task.result else None}

    send("figure", figure)

    @region
    def card(form: Form) -> TagChild:
        picker, task = planned()
        if task is None:
            return None
        if isinstance(task, Custom):
            return _frame(form, task.title, [], picker, task.draw(form))
        if task.error:
            return _frame(form, shown[0].title if shown else "", [], picker, notice("error", task.error))
        shown[:] = [task.result[0]] if task.result else shown
        sheet = shown[0] if shown else Sheet("")
        stage, fraction = ("", 0.0) if task.done else task.progress
        status = None if task.done else waiting(f"{stage} · {fraction:.0%}" if fraction else "Working it out…")
        body = _body(form, sheet, picker, session.ns("figure"), marks())
        faded: TagAttrs = {} if task.done else {"inert": True}
        return _frame(form, sheet.title, marks(), picker, status, tags.div(faded, body, class_="view-body"))


def _rendered(content: Sheet | View) -> tuple[Sheet, str | None]:
    sheet = content if isinstance(content, Sheet) else Sheet.of(content)
    return sheet, None if sheet.figure is None else sheet.figure.to_json()


def _frame(form: Form, title: str, marks: list[str], picker: Picker, *content: TagChild) -> Tag:
    heading = tags.h2(title, [badge(mark, "warning") for mark in marks]) if title else None
    controls = tags.div([control(form) for control in picker.controls], class_="controls") if picker.controls else None
    return tags.section(heading, controls, *content, class_="box")


def _body(form: Form, sheet: Sheet, picker: Picker, figure_id: str, marks: list[str]) -> TagList:
    name = "-".join(re.findall(r"\w+", " ".join([sheet.title[:36], *marks]).lower())) or "table"
    table: TagChild = None if sheet.table is None else data_table(sheet.table, sheet.title, shares=sheet.shares)
    figure = None
    if sheet.figure is not None:
        click = picker.on_click
        picking: TagAttrs = (
            form.on("click", "pick", lambda label: click(str(label))) if click else {"id": form.id("click")}
        )
        figure = tags.div(picking, tags.div(id=figure_id, class_="plot"), role="group", aria_label=sheet.title)
        table = (
            None
            if table is None
            else fold("Table", table, sheet.footnote and note(sheet.footnote), id=form.id("table"))
        )
    return TagList(
        [notice(tone, text) for tone, text in sheet.verdicts],
        tags.ul([tags.li(text) for text in sheet.sentences], class_="findings") if sheet.sentences else None,
        facts(sheet.numbers) if sheet.numbers else None,
        figure,
        sheet.caption and tags.p(sheet.caption, class_="caption"),
        tags.div(table, _downloads(form, sheet, picker, name, marks), class_="view-foot") if table or figure else None,
    )


def _downloads(form: Form, sheet: Sheet, picker: Picker, name: str, marks: list[str]) -> Tag | None:
    title = f"{sheet.title} ({', '.join(marks).lower()})" if marks else sheet.title
    buttons: list[TagChild] = [] if sheet.table is None else [table_downloads(form, name, sheet.table)]
    for ending in ("png", "svg") if sheet.figure is not None else ():
        saves: TagAttrs = {"data-picture": ending, "data-title": title, "data-name": name}
        buttons.append(tags.button(saves, ending.upper(), type="button", class_="button quiet"))
    for label, (ending, make) in sheet.files.items():
        buttons.append(form.download(label, label, Download(f"{name}{ending}", make, picker.workspace.turns)))
    return tags.div(tags.span("Download"), buttons, class_="downloads") if buttons else None
