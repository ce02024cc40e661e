"""Cards about the data, which need no model."""

from functools import partial
from typing import Any

from mrp_app.dashboard.kinds.common import titled
from mrp_app.dashboard.parts.card import Work
from mrp_app.dashboard.parts.gallery import Panel, Sections
from mrp_app.dashboard.parts.picker import Picker
from mrp_app.dashboard.parts.sheet import Sheet
from mrp_app.dashboard.state.outline import Outline
from mrp_core import figures
from mrp_core.families.scales import SHARE
from mrp_core.figures import View
from mrp_core.results import describe
from mrp_core.results.wording import period_noun, raw_unit, size_unit
from mrp_core.study import Study

_OF_THE_OUTCOME = ("mean", "sd", "median", "lower", "upper", "raw", "peak", "observed", "predicted", "estimate", "se")


def outcome_shares(study: Study) -> tuple[str, ...]:
    """The columns that are percentages because the outcome is a share."""
    return _OF_THE_OUTCOME if study.family.measure == SHARE else ()


def _sheet(study: Study, view: View) -> Sheet:
    return Sheet.of(view, shares=outcome_shares(study))


def _shown(picker: Picker) -> dict[str, Any]:
    """The visitor's choices that apply to every figure of raw values."""
    workspace = picker.workspace
    return {"suppress_below": workspace.suppress_below(), "per": float(workspace.data.get("per", 1))}


def describe_sections(outline: Outline) -> Sections[Outline]:
    study, mapped = outline.study, outline.mapped
    factors = (outline.demographics or outline.sampled[:1]) if describe.has_sizes(study) else []
    groups = [
        Panel(f"factor{k}", partial(composition, factor), "full" if k == len(factors) - 1 and k % 2 == 0 else "half")
        for k, factor in enumerate(factors)
    ]
    predictors: list[Panel[Outline]] = [Panel("distribution", distribution, "minor" if mapped else "full")]
    predictors += [Panel("predictor_map", predictor_map, "major")] * bool(mapped)
    measures = () if study.periods is None else ("raw", "n")
    return {
        "Sample and population": [Panel("gaps", gaps), *groups],
        "Over time": [Panel(measure, partial(over_time, measure)) for measure in measures],
        "Map": [Panel("sample_map", sample_map)] * bool(mapped),
        "Predictors": predictors if outline.predictors else [],
        "Neighbours": [Panel("neighbours", neighbours)] * any(study.atlases[area].has_neighbours for area in mapped),
    }


def gaps(outline: Outline, picker: Picker) -> Work:
    study, title, hidden = outline.study, "How the data cover the population", picker.workspace.suppress_below()
    return lambda _: Sheet(title, sentences=[*describe.gaps(study, hidden), describe.unsampled(study)])


def composition(factor: str, outline: Outline, picker: Picker) -> Work:
    options = _shown(picker)
    return lambda _: _sheet(outline.study, figures.composition(outline.study, factor, **options))


def over_time(measure: Any, outline: Outline, picker: Picker) -> Work:
    options = _shown(picker)
    return lambda _: _sheet(outline.study, figures.sample_over_time(outline.study, measure, **options))


def sample_map(outline: Outline, picker: Picker) -> Work:
    study, options = outline.study, _shown(picker)
    measures: dict[Any, str] = {"n": size_unit(study).label} if describe.has_sizes(study) else {}
    measures["raw"] = raw_unit(study, per=options["per"]).label
    measures |= {"peak": f"Highest {period_noun(study)}"} if study.periods is not None else {}
    measure = picker.select("measure", "Show", measures)
    area = picker.select("area", "Areas", titled(outline.mapped), outline.main_area)
    return lambda _: _sheet(study, figures.sample_map(study, area, measure, **options))


def _predictor(outline: Outline, picker: Picker) -> str:
    return picker.select("/predictor", "Predictor", {name: name for name in outline.predictors})


def distribution(outline: Outline, picker: Picker) -> Work:
    name = _predictor(outline, picker)
    return lambda _: figures.predictor_distribution(outline.study, name)


def predictor_map(outline: Outline, picker: Picker) -> Work:
    name = _predictor(outline, picker.unseen())
    area = picker.select("area", "Areas", titled(outline.mapped), outline.main_area)
    return lambda _: figures.predictor_map(outline.study, name, area)


def neighbours(outline: Outline, picker: Picker) -> Work:
    areas = [area for area in outline.mapped if outline.study.atlases[area].has_neighbours]
    area = picker.select("area", "Areas", titled(areas))
    return lambda _: figures.neighbour_map(outline.study, area)
