"""What a card shows, and its markup."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import pandas as pd
from htmltools import HTML, Tag, TagAttrs, TagChild, TagList, tags

from mrp_app.dashboard.parts.blocks import Tone, facts, fold, note, notice, waiting
from mrp_app.dashboard.parts.form import Download, Form
from mrp_app.dashboard.parts.picker import Picker
from mrp_app.dashboard.parts.tables import data_table, table_downloads
from mrp_core.figures import View
from mrp_core.figures.drawing import Drawing
from mrp_core.figures.view import drawing_of


@dataclass(frozen=True, eq=False)
class Slides:
    """The periods of a map that the browser fetches one at a time (player.js)."""

    names: Sequence[str]
    start: int
    view: Callable[[int], View]

    def file(self, step: int) -> bytes:
        return drawing_of(self.view(step)).to_json().encode()


@dataclass(frozen=True, eq=False)
class Sheet:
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
    sentences: Sequence[str] = ()
    numbers: Mapping[str, str] = field(default_factory=dict)
    shares: Collection[str] = ()
    """The columns to show as percentages."""
    files: Mapping[str, tuple[str, Callable[[], bytes]]] = field(default_factory=dict)
    """Further downloads by label: the end of the file's name, and its content."""
    whole: Callable[[], pd.DataFrame] | None = None
    """The table to download, where `table` is a part of it."""
    slides: Slides | None = None

    @classmethod
    def of(cls, view: View, **more: Any) -> "Sheet":
        return replace(cls(view.title, drawing_of(view), view.table, view.caption), **more)


@dataclass(frozen=True, eq=False)
class Page:
    """A sheet with its slow parts written out, which is done off the event loop."""

    sheet: Sheet
    figure: str | None = None
    caution: str = ""
    """The warning that the figure came with. The card says it, since inside a narrow figure it hides the legend."""

    @classmethod
    def of(cls, content: Sheet | View) -> "Page":
        sheet = content if isinstance(content, Sheet) else Sheet.of(content)
        if sheet.figure is None:
            return cls(sheet)
        caution = sheet.figure.layout.pop("title", {}).get("text", "")
        if sheet.slides:
            sheet.figure.set(meta={"names": sheet.slides.names, "start": sheet.slides.start})
        return cls(replace(sheet, figure=None), sheet.figure.to_json(), caution)

    @cached_property
    def table(self) -> TagList:
        """Written out when first shown, which most never are."""
        sheet = self.sheet
        assert sheet.table is not None
        rows = HTML(str(data_table(sheet.table, sheet.title, shares=sheet.shares)))
        return TagList(rows, sheet.footnote and note(sheet.footnote))


def page_body(form: Form, page: Page, picker: Picker, figure_id: str, marks: list[str]) -> TagList:
    sheet, figure, has_table = page.sheet, None, page.sheet.table is not None
    if page.figure:
        picking = form.on("click", "pick", picker.picked) | _slide_addresses(form, sheet.slides)
        figure = tags.div(picking, tags.div(id=figure_id, class_="plot"), role="group", aria_label=sheet.title)
    foot = _table(form, page, picker) if has_table else None, _downloads(form, page, marks)
    # A figure of several models can hold a warning that is not about the one in view.
    is_unsaid = any(not any(part.startswith(mark) for mark in marks) for part in page.caution.split(". ") if part)
    return TagList(
        notice("warning", f"This includes another fit. {page.caution}.") if is_unsaid else None,
        [notice(tone, text) for tone, text in sheet.verdicts],
        tags.ul([tags.li(text) for text in sheet.sentences], class_="findings") if sheet.sentences else None,
        sheet.subtitle and tags.p(sheet.subtitle, class_="subtitle"),
        facts(sheet.numbers) if sheet.numbers else None,
        figure,
        sheet.caption.strip() and tags.p(sheet.caption, " ", sheet.hint, class_="caption"),
        tags.div(*foot, class_="view-foot") if has_table or page.figure else None,
    )


def _table(form: Form, page: Page, picker: Picker) -> TagChild:
    """Beside a figure or numbers it is folded, and is sent only once that fold has been opened."""
    if not page.figure and not page.sheet.numbers:
        return page.table
    is_wanted = picker.stored("has_opened_table")
    content = page.table if is_wanted() else waiting("Loading…")
    folded = fold("Table", tags.div(data_folded=str(content)), id=form.id("table"))
    if not is_wanted():
        folded.attrs.update(form.on("table", "open", lambda _: is_wanted.set(True)))
    return folded


def _slide_addresses(form: Form, slides: Slides | None) -> dict[str, str]:
    """They differ only in the step at their end."""
    if slides is None:
        return {}
    for step in range(len(slides.names)):
        form.offer(f"slide{step}", Download("map.json", partial(slides.file, step)))
    return {"data-slides": form.address("slide")}


def _downloads(form: Form, page: Page, marks: list[str]) -> Tag:
    sheet = page.sheet
    name = "-".join(re.findall(r"\w+", " ".join([sheet.title[:32], *marks]).lower())) or "table"
    warnings = [mark for mark in marks if mark not in page.caution] + [page.caution]
    buttons: list[TagChild] = []
    if sheet.table is not None:
        buttons.append(table_downloads(form, name, sheet.whole or sheet.table))
    for ending in ("png", "svg") if page.figure else ():
        saves: TagAttrs = {"data-picture": ending, "data-title": sheet.title, "data-name": name}
        saves["data-caption"] = sheet.caption.strip()
        saves["data-warning"] = ". ".join(filter(None, warnings))
        buttons.append(tags.button(saves, ending.upper(), type="button", class_="button quiet"))
    for label, (ending, make) in sheet.files.items():
        buttons.append(form.download(label, label, Download(f"{name}{ending}", make)))
    return tags.div(tags.span("Download"), buttons, class_="downloads")
