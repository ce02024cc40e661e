"""The map of estimates, and the card of the area that is clicked on it."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from shiny import reactive

from mrp_app.dashboard.kinds.common import period_names, titled
from mrp_app.dashboard.kinds.panels import reading, sliding
from mrp_app.dashboard.parts.card import Work
from mrp_app.dashboard.parts.picker import Picker, read_number
from mrp_app.dashboard.parts.sheet import Sheet, Slides
from mrp_app.dashboard.state.outline import Fitted, Outline
from mrp_core import figures
from mrp_core.errors import InputError
from mrp_core.estimates.groups import Subset
from mrp_core.export.downloads import geojson
from mrp_core.figures.estimating import has_raw
from mrp_core.figures.view import drawing_of
from mrp_core.jobs import Progress
from mrp_core.results import wording
from mrp_core.results.excerpts import excerpt, spread
from mrp_core.results.fit import Fit

_MOST_OF_AN_AREA = 0.8
_FIXED_TABLE = "This table does not follow the slider. Choose another under “Period”, or download every period."


def _area(outline: Outline, picker: Picker) -> str:
    return picker.select("/map_area", "Areas", titled(outline.mapped), outline.main_area)


def _threshold(fit: Fit, quantity: str | None, picker: Picker) -> float | None:
    is_share = wording.estimate_unit(fit, quantity).form == "share"
    label = "Threshold (%)" if is_share else "Threshold"
    if not (text := picker.text(f"threshold_{quantity}", label, placeholder="A typical area's")):
        return None
    threshold = read_number(text, label)
    if is_share and not 0 < threshold < 100:
        raise InputError("The threshold is a percentage: give a number between 0 and 100.")
    return threshold / 100 if is_share else threshold


def area_map(fitted: Fitted, picker: Picker) -> Work:
    fit, outline = fitted
    quantity, hidden = reading.quantity_of(fit, picker), picker.workspace.suppress_below()
    measures = {"mean": "Estimate", "sd": "Uncertainty"} | (
        {"raw": fit.study.family.raw_name} if has_raw(quantity) else {}
    )
    measure: Any = picker.select("measure", "Show", measures | {"probability": "Chance above…"})
    threshold = _threshold(fit, quantity, picker) if measure == "probability" else None
    area = _area(outline, picker)
    period, interval = sliding.chosen_period(fit, picker), reading.interval_of(picker.workspace)
    options: dict[str, Any] = {"interval": interval, "quantity": quantity, "suppress_below": hidden}
    picker.on_click, picker.on_slide = picker.stored("/area").set, partial(sliding.slide, fit, picker)
    if is_fetched := period is None and sliding.fetched_period(fitted, area) is not None:
        with reactive.isolate():
            period = sliding.period_in_view(fit, picker.unseen())

    def work(progress: Progress) -> Sheet:
        typical, limit = spread(fit, area, "mean", quantity, progress=progress)[1], threshold
        if measure == "probability" and limit is None:
            limit = float(f"{typical:.2g}")
        if limit is None:
            excerpt(fit, (area,), Subset(period=period), interval=interval, quantity=quantity, progress=progress)
        draw = partial(figures.estimate_map, fit, area, measure=measure, threshold=limit, **options)
        view = draw(period=period)
        shapes = {"GeoJSON": (".geojson", partial(geojson, fit, area, quantity, suppress_below=hidden))}
        sheet = Sheet.of(
            view,
            hint="Click an area for its numbers.",
            footnote=reading.footnote(fit, view.table, interval, quantity),
            shares=reading.shares_of(fit, quantity),
            files=shapes | reading.draws_file(fit, [area], quantity),
        )
        if not is_fetched or period is None:
            return sheet
        names = period_names(fit.study, fit.periods)
        return replace(
            sheet,
            title=view.title.removesuffix(f": {names[period]}"),
            footnote=f"{_FIXED_TABLE} {sheet.footnote}",
            whole=partial(excerpt, fit, (area,), Subset(), threshold=limit, **options),
            slides=Slides(list(names.values()), period - 1, lambda step: draw(period=step + 1)),
        )

    return work


def no_map(fitted: Fitted, picker: Picker) -> Work:
    """Says why the map is missing, and where the areas' estimates are."""
    area = fitted.fit.study.areas[0]
    advice = (
        f"The estimate of every area is under “Groups and areas”. There is no map, since the shapes of the areas in "
        f"'{area}' are not known. For one, add their boundaries on the Upload tab, or choose a column of U.S. states, "
        "counties or ZIP codes on the Preprocess tab."
    )
    return lambda _: Sheet("No map", caption=advice)


def one_area(fitted: Fitted, picker: Picker) -> Work:
    fit, outline = fitted
    study, workspace, of_map = fit.study, picker.workspace, picker.unseen()
    area, quantity = _area(outline, of_map), reading.quantity_of(fit, of_map)
    label = picker.select("/area", "Area", outline.names[area], str(outline.people[area].idxmax()))
    interval, hidden = reading.interval_of(workspace), workspace.suppress_below()
    period = sliding.period_in_view(fit, of_map)

    def work(progress: Progress) -> Sheet:
        part = Subset.of({area: [label]})
        excerpt(fit, (area,), part, interval=interval, quantity=quantity, progress=progress)
        view = figures.estimates(fit, [area], only=part, interval=interval, quantity=quantity, suppress_below=hidden)
        row = view.table.iloc[0 if period is None else period - 1]
        when = "" if period is None else period_names(study, fit.periods)[period]
        return Sheet(
            outline.names[area][label],
            None if period is None else drawing_of(view),
            view.table,
            f"{_coverage(fit, area, label)} {view.caption if when else ''}",
            numbers=reading.headline(fit, row, interval, quantity),
            subtitle=when,
            verdicts=[("warning", text) for text in _reservations(fit, area, label, row)],
            shares=reading.shares_of(fit, quantity),
        )

    return work


def _coverage(fit: Fit, area: str, label: str) -> str:
    if (share := fit.study.coverage.get(area, {}).get(label)) is None:
        return ""
    return f"The estimate describes the {wording.percent(share)} of this area's people who live in the target."


def _reservations(fit: Fit, area: str, label: str, row: pd.Series) -> list[str]:
    found = [] if row["reliable"] else ["This estimate is too uncertain to publish."]
    if fit.study.coverage.get(area, {}).get(label, 1) < _MOST_OF_AN_AREA:
        found.append("Much of this area lies outside the target.")
    if row["unsampled_share"] == 1:
        found.append("The area has no data, so its estimate comes from the model alone.")
    return [" ".join(found)] if found else []
