"""Cards of estimates: overall, by group, compared, and in words."""

from dataclasses import replace
from functools import partial
from typing import Any

from mrp_app.dashboard.kinds.common import period_names, titled
from mrp_app.dashboard.kinds.panels import reading
from mrp_app.dashboard.kinds.panels.describing import outcome_shares
from mrp_app.dashboard.kinds.panels.mapping import area_map, no_map, one_area
from mrp_app.dashboard.parts.card import Work
from mrp_app.dashboard.parts.gallery import Panel, Sections
from mrp_app.dashboard.parts.picker import Picker
from mrp_app.dashboard.parts.sheet import Sheet
from mrp_app.dashboard.state.outline import Fitted, Outline
from mrp_core import figures
from mrp_core.errors import InputError
from mrp_core.estimates.groups import Subset
from mrp_core.families.scales import SHARE
from mrp_core.jobs import Progress
from mrp_core.results.excerpts import excerpt, is_long
from mrp_core.results.findings import findings
from mrp_core.results.wording import plural_in

_MOST_CURVES = 8
_FIRST_CURVES = 5


def estimate_sections(fitted: Fitted) -> Sections[Fitted]:
    outline, timed = fitted.outline, fitted.fit.study.periods is not None
    overview: list[Panel[Fitted]] = []
    if outline.mapped:
        overview += [
            Panel("map", area_map, "major" if timed else "wide"),
            Panel("area", one_area, "minor" if timed else "narrow"),
        ]
    overview += [Panel("overall", overall), Panel("findings", summary)]
    if not outline.mapped and set(outline.varied) & set(fitted.fit.study.areas):
        overview.append(Panel("no_map", no_map))
    return {
        "Overview": overview,
        "Groups and areas": [Panel("groups", groups)] * bool(outline.varied),
        "Compare": [Panel("contrast", contrast)] * bool(outline.varied or timed),
    }


def overall(fitted: Fitted, picker: Picker) -> Work:
    fit, interval, hidden = fitted.fit, reading.interval_of(picker.workspace), picker.workspace.suppress_below()
    quantity = reading.quantity_of(fit, picker.unseen() if fitted.outline.mapped else picker)

    def work(progress: Progress) -> Sheet:
        fit.estimates(interval=interval, quantity=quantity, progress=progress)
        view = figures.estimates(fit, interval=interval, quantity=quantity, suppress_below=hidden)
        more = {"shares": reading.shares_of(fit, quantity), "files": reading.draws_file(fit, [], quantity)}
        if fit.study.periods is not None:
            return Sheet.of(view, footnote=reading.footnote(fit, view.table, interval, quantity), **more)
        numbers = reading.headline(fit, view.table.iloc[0], interval, quantity)
        return Sheet.of(view, title="Overall", figure=None, caption="", numbers=numbers, **more)

    return work


def summary(fitted: Fitted, picker: Picker) -> Work:
    fit, hidden = fitted.fit, picker.workspace.suppress_below()
    return lambda _: Sheet("Findings", sentences=[s for s in findings(fit, hidden) if s != fit.diagnostics.verdict])


def groups(fitted: Fitted, picker: Picker) -> Work:
    fit, outline = fitted
    study, quantity = fit.study, reading.quantity_of(fit, picker)
    first = picker.select("first", "By", titled(outline.varied), outline.main_factor)
    others = [name for name in outline.varied if name != first and not {first, name} <= set(study.areas)]
    by = [name for name in (first, picker.select("second", "And by", {"": "Nothing else", **titled(others)})) if name]
    options: dict[str, Any] = {"interval": reading.interval_of(picker.workspace), "quantity": quantity}
    people = study.family.measure == SHARE and study.counts_people and picker.check("people", "Numbers of people")
    is_crowded = len(by) > 1 and study.periods is not None
    raw, hidden = not people and picker.check("raw", "Raw values", not is_crowded), picker.workspace.suppress_below()
    many = _longest(outline, by)
    has_many = len(outline.names[many]) > _MOST_CURVES or many in study.areas
    only = picker.several(f"only_{many}", "Show only", outline.names[many]) if has_many else []

    def work(progress: Progress) -> Sheet:
        part = Subset.of({many: only}) if only else first_part(fitted, by)
        excerpt(fit, tuple(by), part, progress=progress, **options)
        view = figures.estimates(fit, by, only=part, raw=raw, people=people, suppress_below=hidden, **options)
        sheet = Sheet.of(
            view,
            footnote=reading.footnote(fit, view.table, **options),
            shares=reading.shares_of(fit, quantity),
            files=reading.draws_file(fit, by, quantity),
        )
        if only or part == Subset():
            return sheet
        every = f"{len(outline.names[many]):,} {plural_in(study, many)}"
        return replace(
            sheet,
            caption=f"{sheet.caption} The {view.table[many].nunique()} most populous of {every} are drawn.",
            hint="Choose others under “Show only”.",
            footnote=f"The table has those that are drawn, and the downloads all {every}. {sheet.footnote}",
            whole=partial(excerpt, fit, tuple(by), Subset(), suppress_below=hidden, **options),
        )

    return work


def _longest(outline: Outline, by: list[str]) -> str:
    return max(by, key=lambda name: len(outline.names[name]))


def first_part(fitted: Fitted, by: list[str]) -> Subset:
    """The most populous levels, where all of them would take seconds and could not be told apart."""
    people = fitted.outline.people[column := _longest(fitted.outline, by)]
    if len(people) <= _MOST_CURVES or not is_long(fitted.fit, tuple(by)):
        return Subset()
    curves = [len(fitted.outline.people[other]) for other in by if other != column]
    return Subset.of({column: people.nlargest(_first_panels(*curves) if curves else _FIRST_CURVES).index})


def _first_panels(curves: int) -> int:
    """About a dozen curves, on one screen."""
    return max(3, 12 // curves)


def contrast(fitted: Fitted, picker: Picker) -> Work:
    fit, outline = fitted
    study = fit.study
    column = picker.select("column", "Compare", titled([*outline.varied, *(["time"] * (study.periods is not None))]))
    names: dict[Any, str]
    if column == "time" and study.periods is not None:
        names, everyone = period_names(study, fit.periods), {}
        usual: list[Any] = [len(study.periods), len(study.periods) - 1]
    else:
        names, everyone = dict(outline.names[column]), {"": "Everyone"}
        usual = list(outline.people[column].nlargest(2).index[::-1])
    first: Any = picker.select(f"first_{column}", "First", names, usual[0])
    second: Any = picker.select(f"second_{column}", "Second", {**everyone, **names}, usual[1])
    measure: Any = picker.select("measure", "As", {"difference": "A difference", "ratio": "A ratio"})
    interval = reading.interval_of(picker.workspace)
    if first == second:
        raise InputError("Choose two that differ.")
    shares = [f"difference{end}" for end in ("", "_sd", "_lower", "_upper")] if outcome_shares(study) else []
    levels = {column: first}, {column: second} if second != "" else {}
    return lambda _: Sheet.of(figures.contrast(fit, *levels, measure, interval), shares=shares)
