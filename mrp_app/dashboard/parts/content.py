"""What a card shows, and its markup."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import pandas as pd
from htmltools import Tag, TagAttrs, TagChild, TagList, tags

from mrp_app.dashboard.parts.blocks import Tone, collapsible, fact_list, note, notice
from mrp_app.dashboard.parts.choices import CardChoices
from mrp_app.dashboard.parts.form import Download, Form
from mrp_app.dashboard.parts.tables import data_table, table_downloads
from mrp_app.dashboard.state.editor import editor_of
from mrp_app.dashboard.state.workspace import Workspace
from mrp_core.export.printed import FORMS, PrintedTable, printed_bytes
from mrp_core.figures import View
from mrp_core.figures.drawing import Drawing
from mrp_core.figures.view import FIT_WARNINGS, drawing_of, take_fit_warnings
from mrp_core.results.cautions import TableCheck


@dataclass(frozen=True, eq=False)
class Slides:
    """The periods of a map that the browser fetches one at a time (player.js)."""

    names: Sequence[str]
    start: int
    view: Callable[[int], View]

    def file(self, step: int) -> bytes:
        return drawing_of(self.view(step)).to_json().encode()


@dataclass(frozen=True, eq=False)
class Content:
    """A View, or a part of one, with what the dashboard adds."""

    title: str
    figure: Drawing | None = None
    table: pd.DataFrame | None = None
    caption: str = ""
    hint: str = ""
    """Follows the caption on the page, and not in a picture."""
    subtitle: str = ""
    """Says what `numbers` are of."""
    footnote: str = ""
    """Goes with the table."""
    verdicts: Sequence[tuple[Tone, str]] = ()
    misfits: Sequence[TableCheck] = ()
    """Each is said above the figure, with the button that mends it."""
    sentences: Sequence[str] = ()
    numbers: Mapping[str, str] = field(default_factory=dict)
    shares: Collection[str] = ()
    """The columns to show as percentages."""
    files: Mapping[str, tuple[str, Callable[[], bytes]]] = field(default_factory=dict)
    """Further downloads by label: the end of the file's name, and its content."""
    full_table: Callable[[], pd.DataFrame] | None = None
    """The table to download, where `table` is a part of it."""
    printed: Callable[[], PrintedTable] | None = None
    """The table for publication."""
    slides: Slides | None = None

    @classmethod
    def of(cls, view: View, **more: Any) -> "Content":
        return replace(cls(view.title, drawing_of(view), view.table, view.caption), **more)


@dataclass(frozen=True, eq=False)
class RenderedContent:
    """A card's content with its slow parts written out, which is done off the event loop."""

    content: Content
    labels: Mapping[str, str]
    figure: str | None = None
    warnings: Sequence[str] = ()
    """Those that the figure came with. The card says them, since inside a narrow figure they hide the legend."""

    @classmethod
    def of(cls, content: Content | View, labels: Mapping[str, str]) -> "RenderedContent":
        content = content if isinstance(content, Content) else Content.of(content)
        if content.figure is None:
            return cls(content, labels)
        warnings = take_fit_warnings(content.figure)
        if content.slides:
            content.figure.set(meta={"names": content.slides.names, "start": content.slides.start})
        return cls(replace(content, figure=None), labels, content.figure.to_json(), warnings)


def card_body(
    form: Form, rendered: RenderedContent, choices: CardChoices, figure_id: str, badges: list[str]
) -> TagList:
    content, figure, has_table = rendered.content, None, rendered.content.table is not None
    if rendered.figure:
        picking = form.on("click", "pick", choices.picked) | _slide_addresses(form, content.slides)
        figure = tags.div(picking, tags.div(id=figure_id, class_="plot"), role="group", aria_label=content.title)
    foot = _table_section(form, rendered), _download_buttons(form, rendered, badges)
    # A figure of several models can hold a warning that is not about the one in view.
    unsaid = [
        text for text in rendered.warnings if text in FIT_WARNINGS.values() and not text.startswith(tuple(badges))
    ]
    caption = content.caption
    for check in content.misfits:
        caption = caption.replace(check.message, "")
    return TagList(
        notice("warning", f"This includes another fit. {'. '.join(unsaid)}.") if unsaid else None,
        [_misfit_notice(form, choices.workspace, check) for check in content.misfits],
        [notice(tone, text) for tone, text in content.verdicts],
        tags.ul([tags.li(text) for text in content.sentences], class_="findings") if content.sentences else None,
        content.subtitle and tags.p(content.subtitle, class_="subtitle"),
        fact_list(content.numbers) if content.numbers else None,
        figure,
        caption.strip() and tags.p(caption, " ", content.hint, class_="caption"),
        tags.div(*foot, class_="view-foot") if has_table or rendered.figure else None,
        _publication_buttons(form, content, badges),
    )


def _misfit_notice(form: Form, workspace: Workspace, check: TableCheck) -> Tag:
    editor, run, term = editor_of(workspace), workspace.runs.chosen(), check.remedy
    if editor is None or run is None or term is None:
        return notice("warning", check.message)
    mend = form.button(f"mend:{term}", f"Add {term} and refit", partial(editor.refit_with, run, term), "primary")
    return notice("warning", check.message, mend)


def _table_section(form: Form, rendered: RenderedContent) -> TagChild:
    """Beside a figure or numbers it is collapsed."""
    content = rendered.content
    if content.table is None:
        return None
    table = TagList(data_table(content.table, content.title, shares=content.shares, labels=rendered.labels))
    table += [note(content.footnote)] if content.footnote else []
    return collapsible("Table", table, id=form.id("table")) if rendered.figure or content.numbers else table


def _slide_addresses(form: Form, slides: Slides | None) -> dict[str, str]:
    """They differ only in the step at their end."""
    if slides is None:
        return {}
    for step in range(len(slides.names)):
        form.offer(f"slide{step}", Download("map.json", partial(slides.file, step)))
    return {"data-slides": form.address("slide")}


def _file_stem(content: Content, badges: list[str]) -> str:
    return "-".join(re.findall(r"\w+", " ".join([content.title[:32], *badges]).lower())) or "table"


def _publication_buttons(form: Form, content: Content, badges: list[str]) -> Tag | None:
    if (printed := content.printed) is None:
        return None

    def button(ending: str, label: str) -> Tag:
        file = Download(f"{_file_stem(content, badges)}-table.{ending}", lambda: printed_bytes(printed(), ending))
        tag = form.download(f"printed_{ending}", label, file)
        tag.attrs["aria-label"] = f"{label} table for publication"
        return tag

    return tags.div(tags.span("Table for publication"), [button(*each) for each in FORMS.items()], class_="downloads")


def _download_buttons(form: Form, rendered: RenderedContent, badges: list[str]) -> Tag:
    content = rendered.content
    name = _file_stem(content, badges)
    warnings = [badge for badge in badges if badge not in "".join(rendered.warnings)] + list(rendered.warnings)
    buttons: list[TagChild] = []
    if content.table is not None:
        buttons.append(table_downloads(form, name, content.full_table or content.table))
    for ending in ("png", "svg") if rendered.figure else ():
        saves: TagAttrs = {"data-picture": ending, "data-title": content.title, "data-name": name}
        saves["data-caption"] = content.caption.strip()
        saves["data-warning"] = ". ".join(warnings)
        buttons.append(tags.button(saves, ending.upper(), type="button", class_="button quiet"))
    for label, (ending, make) in content.files.items():
        buttons.append(form.download(label, label, Download(f"{name}{ending}", make)))
    return tags.div(tags.span("Download"), buttons, class_="downloads")
