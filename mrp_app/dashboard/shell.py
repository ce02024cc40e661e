"""The page that every tab is drawn into."""

from htmltools import HTMLDependency, Tag, tags
from shiny import ui

from mrp_app.dashboard.parts.region import output_region
from mrp_app.hosting import Settings

STEPS = ("upload", "preprocess", "describe", "model", "diagnostics", "results")

_PURPOSES = {
    "upload": (
        "Estimates for small areas and groups",
        "Start from test records, a survey or reported counts that do not represent the population. Six steps take "
        "you to estimates with intervals, curves and maps.",
    ),
    "preprocess": ("Preprocess", "Check how the file was read, and whom the estimates will describe."),
    "describe": ("Describe", "See what the data say before any model, and where they are thin."),
    "model": ("Model", "Choose a model and fit it. The one that is filled in is a sound start."),
    "diagnostics": ("Diagnostics", "Check that a fit can be trusted before you use its numbers."),
    "results": ("Results", "Estimates for the population, with their uncertainty."),
}
_NO_BUSY_INDICATORS = HTMLDependency("shiny-busy-indicators", "99")
"""Displaces Shiny's own. Even when they are off, their style sheet has the whole page restyled at every change."""


def page(settings: Settings) -> Tag:
    return ui.page_navbar(
        *(ui.nav_panel(_step_label(step), _step_page(step), value=step) for step in STEPS),
        ui.nav_panel("Help", output_region("help-page"), value="help"),
        id="tab",
        title=tags.span(tags.img(src="static/dashboard/icon.svg", alt=""), tags.span("MRP Workbench"), class_="brand"),
        window_title="MRP Workbench",
        lang="en",
        navbar_options=ui.navbar_options(collapsible=False, underline=False),
        header=ui.TagList(
            _head_content(),
            _NO_BUSY_INDICATORS,
            output_region("tools"),
            output_region("notices"),
            _offline_notice(settings),
        ),
    )


def _step_label(step: str) -> Tag:
    number = tags.span(STEPS.index(step) + 1, class_="step-number", aria_hidden="true")
    return tags.span(number, step.title(), output_region(f"{step}_mark", inline=True), class_="step")


def _step_page(step: str) -> Tag:
    title, purpose = _PURPOSES[step]
    return tags.div(
        tags.header(tags.h1(title), tags.p(purpose), class_="tab-head"),
        output_region(f"{step}-page", tags.p(tags.span(class_="spinner"), "Starting…", class_="waiting")),
    )


def _head_content() -> ui.TagChild:
    return ui.head_content(
        tags.link(rel="icon", href="static/dashboard/icon.svg"),
        tags.link(rel="stylesheet", href="static/dashboard/layout.css"),
        tags.link(rel="stylesheet", href="static/dashboard/parts.css"),
        tags.script(src="static/plotly-offline.js"),
        *(tags.script(src=f"static/dashboard/{name}.js") for name in ("regions", "player", "figures", "page")),
    )


def _offline_notice(settings: Settings) -> Tag:
    """A visit starts to expire only when its page loses the server, so this is where the page counts down."""
    kept: ui.TagChild = "Your work and running fits are kept while it runs."
    if settings.hosted:
        left = tags.span(settings.lifetime_words, data_seconds_left=f"{settings.visit_lifetime:.0f}")
        kept = ui.TagList("Unless it comes back, your work there is deleted in ", left, ".")
    text = "The connection to the server is lost. ", kept, " Reconnecting…"
    return tags.div(*text, id="offline", role="alert", hidden=True)
