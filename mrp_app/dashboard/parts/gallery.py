"""A gallery: a tab's cards, in sections of which one is in sight."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

from htmltools import Tag, TagChild, TagList, tags
from shiny import Inputs, Outputs, Session, module, reactive

from mrp_app.dashboard.parts.card import Custom, Width, Work, card_server, card_ui
from mrp_app.dashboard.parts.form import Form
from mrp_app.dashboard.parts.picker import Picker
from mrp_app.dashboard.parts.region import frame, output_region
from mrp_app.dashboard.state.workspace import Workspace

S = TypeVar("S")


@dataclass(frozen=True)
class Panel(Generic[S]):
    """One card about a subject: a study or a fit."""

    key: str
    plan: Callable[[S, Picker], Work | Custom | None]
    width: Width = "full"


Sections = dict[str, list[Panel[S]]]
"""By title. A section with no panel is left out."""


@module.ui
def gallery_ui() -> Tag:
    return output_region("gallery")


@module.server
def gallery_server(
    input: Inputs,
    output: Outputs,
    session: Session,
    workspace: Workspace,
    subject: Callable[[], Any],
    sections_of: Callable[[Any], Sections[Any]],
    marks: Callable[[], list[str]] = list,
) -> None:
    chosen, served = workspace.pick(session.ns("section")), set[str]()

    @reactive.calc
    def sections() -> Sections[Any]:
        found = {} if subject() is None else sections_of(subject())
        return {title: panels for title, panels in found.items() if panels}

    def plan(key: str, picker: Picker) -> Work | Custom | None:
        panel = next((panel for panels in sections().values() for panel in panels if panel.key == key), None)
        return None if panel is None else panel.plan(subject(), picker)

    @frame
    def gallery(form: Form) -> TagChild:
        if not sections():
            return None
        title = chosen() if chosen() in sections() else next(iter(sections()))
        for panel in sections()[title]:
            if panel.key not in served:
                served.add(panel.key)
                with reactive.isolate():
                    card_server(panel.key, workspace, partial(plan, panel.key), marks)
        cards = [card_ui(panel.key, panel.width) for panel in sections()[title]]
        return TagList(_switch(form, list(sections()), title, chosen), tags.div(cards, class_="cards"))


def _switch(form: Form, titles: Sequence[str], current: str, chosen: reactive.Value[Any]) -> Tag | None:
    buttons = [form.toggle(title, title, title == current, partial(chosen.set, title), "section") for title in titles]
    return tags.div(buttons, class_="sections", role="group", aria_label="Sections") if len(titles) > 1 else None
