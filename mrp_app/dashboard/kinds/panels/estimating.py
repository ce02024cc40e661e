"""Cards of estimates: the map, one area, groups, comparisons and the findings."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from mrp_app.dashboard.kinds.common import default_area, level_names, people_by, period_names, titled, varied
from mrp_app.dashboard.kinds.panels.describing import outcome_shares
from mrp_app.dashboard.parts.card import Sheet, Work
from mrp_app.dashboard.parts.gallery import Panel, Sections
from mrp_app.dashboard.parts.picker import Picker, read_number
from mrp_app.dashboard.state.workspace import Workspace
from mrp_core import figures
from mrp_core.errors import InputError
from mrp_core.estimates.sample import measure_of
from mrp_core.estimates.summaries import RELIABILITY, Interval
from mrp_core.export.downloads import geojson, table_bytes
from mrp_core.jobs import Progress
from mrp_core.results import describe, wording
from mrp_core.results.findings import findings
from mrp_core.results.fit import Fit

INTERVALS: dict[Interval, str] = {0.95: "95%", 0.9: "90%", 0.8: "80%", 0.5: "50%", "sd": "± 1 standard deviation"}
Quantities = Mapping[str, str]
"""What a kind can estimate besides its main quantity, which comes first; empty where there is no choice."""

_MOST_CURVES = 8
_MOST_OF_AN_AREA = 0.8


def interval_of(workspace: Workspace) -> Interval:
    return workspace.pick("/interval")() or 0.95


def smallest_shown(workspace: Workspace) -> int:
    return workspace.pick("/suppress")() or 0


def estimate_sections(fit: Fit, quantities: Quantities) -> Sections[Fit]:
    study = fit.study
    overview: list[Panel[Fit]] = []
    if describe.mapped_areas(study):
        overview += [Panel("map", partial(area_map, quantities), "major"), Panel("area", one_area, "minor")]
    overview += [Panel("overall", overall), Panel("findings", summary)]
    return {
        "Overview": overview,
        "Groups and areas": [Panel("groups", partial(groups, quantities))] * bool(varied(study)),
        "Compare": [Panel("contrast", contrast)] * bool(varied(study) or study.periods is not None),
    }


def _quantity(quantities: Quantities, picker: Picker) -> str | None:
    return picker.select("/quantity", "Quantity", quantities) if quantities else None


def _shares(fit: Fit, quantity: str | None) -> tuple[str, ...]:
    return ("mean", "sd", "median", "lower", "upper") if quantity == "reporting" else outcome_shares(fit.study)


def _draws(fit: Fit, by: list[str], quantity: str | None) -> dict[str, tuple[str, Callable[[], bytes]]]:
    return {"Draws": ("-draws.csv", lambda: table_bytes(fit.draws(by, quantity=quantity), "csv"))}


def _unreliable(fit: Fit, table: pd.DataFrame, quantity: str | None) -> str:
    count, measure = int((~table["reliable"]).sum()), "share" if quantity == "reporting" else measure_of(fit.study)
    flagged = (
        f"{count:,} of these {len(table):,} estimates are too uncertain to publish, and have 'no' under 'Reliable'."
    )
    return f"{flagged} An estimate is flagged when {RELIABILITY[measure]}." if count else ""


def _mapped_area(fit: Fit, picker: Picker) -> str:
    return picker.select("/map_area", "Areas", titled(describe.mapped_areas(fit.study)), default_area(fit.study))


def area_map(quantities: Quantities, fit: Fit, picker: Picker) -> Work:
    quantity, hidden = _quantity(quantities, picker), smallest_shown(picker.workspace)
    measures = {"mean": "Estimate", "sd": "Uncertainty", "raw": "Raw value", "probability": "Chance above a threshold"}
    measure: Any = picker.select("measure", "Show", measures)
    area, threshold = _mapped_area(fit, picker), None
    picker.on_click = picker.stored("/area").set
    is_share = wording.estimate_unit(fit, quantity).form == "share"
    if measure == "probability":
        label = "Threshold (%)" if is_share else "Threshold"
        text = picker.text(f"threshold_{quantity}", label, placeholder="Overall estimate")
        threshold = read_number(text, label) / (100 if is_share else 1) if text else None
        if is_share and threshold is not None and not 0 < threshold < 1:
            raise InputError("The threshold is a percentage: give a number between 0 and 100.")

    def work(progress: Progress) -> Sheet:
        limit = threshold
        if measure == "probability" and limit is None:
            limit = float(f"{fit.estimates(quantity=quantity)['mean'].mean():.2g}")
        table = fit.estimates([area], threshold=limit, quantity=quantity, progress=progress)
        view = figures.estimate_map(
            fit, area, measure=measure, threshold=limit, quantity=quantity, suppress_below=hidden
        )
        files = {"GeoJSON": (".geojson", partial(geojson, fit, area, quantity, suppress_below=hidden))}
        caption = f"{view.caption} Click an area for its numbers."
        footnote = f"Lower and upper bound the 95% interval. {_unreliable(fit, table, quantity)}"
        return Sheet.of(
            view,
            caption=caption,
            footnote=footnote,
            shares=_shares(fit, quantity),
            files=files | _draws(fit, [area], quantity),
        )

    return work


def one_area(fit: Fit, picker: Picker) -> Work:
    study, workspace = fit.study, picker.workspace
    area = _mapped_area(fit, Picker(workspace, ""))
    names = level_names(study, area)
    label = picker.select("/area", "Area", names, str(people_by(study, area).idxmax()))
    interval, hidden = interval_of(workspace), smallest_shown(workspace)

    def work(progress: Progress) -> Sheet:
        fit.estimates([area], interval=interval, progress=progress)
        view = figures.estimates(fit, [area], only=[label], interval=interval, suppress_below=hidden)
        row = view.table.iloc[0 if study.periods is None else len(study.periods) - 1]
        return Sheet.of(
            view,
            title=names[label],
            numbers=_numbers(fit, row, interval),
            verdicts=[("warning", text) for text in _reservations(fit, area, label, row)],
            caption=f"{_coverage(fit, area, label)} {view.caption}",
            shares=outcome_shares(study),
        )

    return work


def _numbers(fit: Fit, row: pd.Series, interval: Interval) -> dict[str, str]:
    unit, study = wording.estimate_unit(fit), fit.study
    when = "Estimate" if study.periods is None else period_names(study, study.periods)[len(study.periods)]
    numbers = {when: unit.text(row["mean"]), wording.interval_name(interval): unit.span(row["lower"], row["upper"])}
    if study.periods is None and pd.notna(row["n"]):
        numbers[wording.size_unit(study).label] = f"{row['n']:,.0f}"
    return numbers


def _coverage(fit: Fit, area: str, label: str) -> str:
    if (share := fit.study.coverage.get(area, {}).get(label)) is None:
        return ""
    return f"The estimate describes only the {wording.percent(share)} of this area's people who live in the target."


def _reservations(fit: Fit, area: str, label: str, row: pd.Series) -> list[str]:
    found = [] if row["reliable"] else ["This estimate is too uncertain to publish."]
    if fit.study.coverage.get(area, {}).get(label, 1) < _MOST_OF_AN_AREA:
        found.append("Much of this area lies outside the target.")
    if row["unsampled_share"] == 1:
        found.append("The area has no data, so its estimate comes from the model alone.")
    return [" ".join(found)] if found else []


def overall(fit: Fit, picker: Picker) -> Work:
    interval, hidden = interval_of(picker.workspace), smallest_shown(picker.workspace)

    def work(progress: Progress) -> Sheet:
        fit.estimates(interval=interval, progress=progress)
        view = figures.estimates(fit, interval=interval, suppress_below=hidden)
        return Sheet.of(view, shares=outcome_shares(fit.study), files=_draws(fit, [], None))

    return work


def summary(fit: Fit, picker: Picker) -> Work:
    hidden = smallest_shown(picker.workspace)
    return lambda _: Sheet("Findings", sentences=[s for s in findings(fit, hidden) if s != fit.diagnostics.verdict])


def groups(quantities: Quantities, fit: Fit, picker: Picker) -> Work:
    study, quantity = fit.study, _quantity(quantities, picker)
    first = picker.select("first", "By", titled(varied(study)))
    others = [name for name in varied(study) if name != first and not {first, name} <= set(study.areas)]
    by = [name for name in (first, picker.select("second", "And by", {"": "Nothing else", **titled(others)})) if name]
    options: dict[str, Any] = {"interval": interval_of(picker.workspace), "quantity": quantity}
    people = measure_of(study) == "share" and study.counts_people and picker.check("people", "Numbers of people")
    raw = not people and picker.check("raw", "Raw values", True)
    many = max(by, key=lambda name: len(people_by(study, name)))
    names, hidden = level_names(study, many), smallest_shown(picker.workspace)
    only = (
        picker.several(f"only_{many}", "Show only", names, ())
        if len(names) > _MOST_CURVES or many in study.areas
        else []
    )

    def work(progress: Progress) -> Sheet:
        fit.estimates(by, progress=progress, **options)
        view = figures.estimates(fit, by, only=only, raw=raw, people=people, suppress_below=hidden, **options)
        footnote = _unreliable(fit, view.table, quantity)
        return Sheet.of(view, footnote=footnote, shares=_shares(fit, quantity), files=_draws(fit, by, quantity))

    return work


def contrast(fit: Fit, picker: Picker) -> Work:
    study = fit.study
    column = picker.select("column", "Compare", titled([*varied(study), *(["time"] * (study.periods is not None))]))
    names: dict[Any, str]
    if column == "time":
        names = period_names(study, fit.periods)
        last = len(study.periods if study.periods is not None else ())
        usual: list[Any] = [last, max(1, last - 1)]
    else:
        names = level_names(study, column)
        usual = list(people_by(study, column).nlargest(2).index[::-1])
    first: Any = picker.select(f"first_{column}", "First", names, usual[0])
    second: Any = picker.select(
        f"second_{column}", "Second", names | ({} if column == "time" else {"": "Everyone"}), usual[1]
    )
    measure: Any = picker.select("measure", "As", {"difference": "A difference", "ratio": "A ratio"})
    interval = interval_of(picker.workspace)
    if first == second:
        raise InputError("Choose two that differ.")
    shares = [f"difference{end}" for end in ("", "_sd", "_lower", "_upper")] if outcome_shares(study) else []
    levels = {column: first}, {column: second} if second != "" else {}
    return lambda _: Sheet.of(figures.contrast(fit, *levels, measure, interval), shares=shares)
