"""What shows the user that their work is safe: undo, settings set aside, recent analyses, and the end of a visit."""

from dataclasses import replace
from functools import partial
from textwrap import shorten

from htmltools import Tag, TagChild, TagList, tags

from mrp_app.dashboard.messages import CONTROLS, MENUS, ROLES
from mrp_app.dashboard.parts.blocks import badge, box, button_row, collapsible, note, notice
from mrp_app.dashboard.parts.form import Form
from mrp_app.dashboard.state import opening
from mrp_app.dashboard.state.carrying import paths_in, settings_of
from mrp_app.dashboard.state.history import Step
from mrp_app.dashboard.state.recent import RecentAnalysis
from mrp_app.dashboard.state.setup import Setting, Setup
from mrp_app.dashboard.state.workspace import Workspace
from mrp_core.labels import counted, listing

_IN_SIGHT = 4


def page_tools(workspace: Workspace, form: Form) -> TagChild:
    history, settings, present = workspace.history, workspace.host.settings, workspace.setup()

    def button(name: str, steps: list[Step]) -> Tag | None:
        if not steps:
            return None
        what = f"{name.title()}: {_change_words(steps[-1], present)}"
        return form.button(name, name.title(), getattr(history, name), "quiet", title=what, data_shortcut=name)

    leave = tags.button(
        "Sign out",
        class_="button quiet",
        data_confirm_submit="Signing out deletes your files and models from this server, and cannot be undone. Go on?",
    )
    return TagList(
        button("undo", history.done()),
        button("redo", history.undone()),
        tags.form(leave, method="post", action="sign-out") if settings.hosted or settings.password else None,
    )


def _change_words(step: Step, present: Setup) -> str:
    if step.removed:
        return f"removing {listing(run.name for run in step.removed)}"
    if step.setup.origin is not present.origin:
        return "the change of data"
    pairs = (step.setup.data, present.data), (step.setup.draft, present.draft)
    names = [name for old, new in pairs for name in {**old, **new} if old.get(name) != new.get(name)]
    return f"the change of {listing(map(_control_label, names), 3)}" if names else "the last change"


def page_notices(workspace: Workspace, form: Form) -> TagChild:
    history, keeper = workspace.history, workspace.keeper
    shown = []
    if text := history.announcement():
        close = form.button("dismiss", "Dismiss", partial(history.announcement.set, ""), "quiet")
        shown.append(notice("info", text, form.button("undo", "Undo this", history.undo), close))
    if keeper and (error := keeper.writing().error):
        text = f"{error.removesuffix(' Your work is kept.')} Save the analysis on the Results tab before you stop."
        shown.append(notice("warning", text, title="Your work could not be added to the recent analyses"))
    is_read = workspace.view_choice("/expiry_read")
    if workspace.host.settings.hosted and workspace.runs.fitted() and not is_read():
        close = form.button("understood", "Dismiss", partial(is_read.set, True), "quiet")
        shown.append(notice("info", f"{expiry_words(workspace)} To keep it, save the analysis under Results.", close))
    return tags.div(shown, role="status")


def expiry_words(workspace: Workspace) -> str:
    return (
        f"This server deletes your work when you sign out, or {workspace.host.settings.lifetime_words} after you close "
        "this page."
    )


def carried_notice(form: Form, workspace: Workspace) -> TagChild:
    """On the Upload tab: what became of the user's settings when the data changed."""
    setup = workspace.setup()
    if setup.origin.example is not None:
        if (own := setup.origin.waiting) is None or "data" not in own.data:
            return None
        name = own.data["data"].name
        back = partial(workspace.restore, replace(own, labels=setup.labels, suppress_below=setup.suppress_below))
        text = f"Your settings for {name} are kept, and will apply to the next file that you upload."
        return notice("info", text, form.button("back", "Back to your own data", back))
    kept = [setting for setting in settings_of(setup) if setting in setup.origin.carried]
    items = [tags.li(f"{setting_words(setting)} ({setting.reason})") for setting in setup.aside]
    forget = form.button("forget", "Forget", partial(workspace.restore, replace(setup, aside=())), "quiet")
    return TagList(
        notice("good", listing(map(setting_words, kept), 12), title=f"{counted(len(kept), 'setting')} carried over")
        if kept
        else None,
        tags.div(
            tags.div(
                tags.strong(f"{counted(len(items), 'setting')} did not carry over"),
                tags.ul(items),
                tags.p("Each comes back by itself with data that it suits."),
            ),
            button_row(forget),
            class_="notice warning",
            id="set-aside",
        )
        if items
        else None,
    )


def setting_words(setting: Setting) -> str:
    name, key, value = setting.name, setting.key, setting.value
    label = ROLES.get(key or "", "Outcome") if name == "columns" else _control_label(name)
    if isinstance(value, dict):
        return f"{label} of {key}: {counted(len(value), 'change')}"
    if paths := paths_in(value):
        value = [path.name for path in paths]
    text = ", ".join(map(str, value)) if isinstance(value, tuple | list) else MENUS.get(name, {}).get(value, value)
    label += f" ({key})" if key and name != "columns" else ""
    return label if value is True else f"{label}: {shorten(str(text or 'None'), 120, placeholder='…')}"


def _control_label(name: str) -> str:
    return CONTROLS[name][0] if name in CONTROLS else name.replace("_", " ").capitalize()


def recent_box(form: Form, workspace: Workspace) -> Tag | None:
    """A newcomer, who has none, sees no box."""
    if (keeper := workspace.keeper) is None or not (analyses := keeper.analyses()):
        return None
    items = [_recent_item(form, workspace, analysis) for analysis in analyses]
    older = items[_IN_SIGHT:]
    return box(
        "Recent analyses",
        tags.ul(items[:_IN_SIGHT], class_="recent"),
        collapsible("Older", tags.ul(older, class_="recent"), id=form.id("older"), note=str(len(older)))
        if older
        else None,
        id="recent",
    )


def _recent_item(form: Form, workspace: Workspace, analysis: RecentAnalysis) -> Tag:
    keeper, key = workspace.keeper, analysis.folder.name
    assert keeper is not None
    holds = counted(len(analysis.fits), "model") if analysis.fits else "settings only"
    name = tags.span(f" {analysis.title}", class_="visually-hidden")
    reopen = form.button(f"open_{key}", TagList("Open", name), partial(opening.open_recent, workspace, analysis))
    delete = partial(keeper.delete, analysis, workspace.folder)
    return tags.li(
        tags.div(
            tags.strong(analysis.title),
            tags.small(f"{holds} · {analysis.changed.day} {analysis.changed:%B %Y, %H:%M}", class_="hint"),
        ),
        badge("Open now", "info") if key == workspace.origin().analysis else reopen,
        form.button(f"delete_{key}", TagList("Delete", name), delete, "quiet"),
        id=form.id(f"recent_{key}"),
    )


def storage_note(form: Form, workspace: Workspace) -> TagChild:
    if workspace.host.settings.hosted:
        return note(expiry_words(workspace))
    if (keeper := workspace.keeper) is None:
        return note("Your files are never sent anywhere.")
    hint = "Fits and settings, without your files or any identifier. Unticking it deletes those that are kept."
    switch = partial(keeper.switch, bin_=workspace.folder)
    return TagList(
        note("Your files are never sent anywhere."),
        form.check("keep", "Keep recent analyses on this computer", keeper.is_on(), switch, hint),
    )
