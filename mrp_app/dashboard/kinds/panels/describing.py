"""Cards about the data, which need no model."""

from functools import partial
from typing import Any

from mrp_app.dashboard.kinds.common import default_area, titled
from mrp_app.dashboard.parts.card import Sheet, Work
from mrp_app.dashboard.parts.gallery import Panel, Sections
from mrp_app.dashboard.parts.picker import Picker
from mrp_core import figures
from mrp_core.estimates.sample import measure_of
from mrp_core.figures import View
from mrp_core.results import describe
from mrp_core.results.wording import period_noun, raw_unit, size_unit
from mrp_core.study import Study

_OF_THE_OUTCOME = ("mean", "sd", "median", "lower", "upper", "raw", "peak", "observed", "predicted", "estimate", "se")


def outcome_shares(study: Study) -> tuple[str, ...]:
    """The columns that are percentages because the outcome is a share."""
    return _OF_THE_OUTCOME if measure_of(study) == "share" else ()


def _sheet(study: Study, view: View) -> Sheet:
    return Sheet.of(view, shares=outcome_shares(study))


def describe_sections(study: Study) -> Sections[Study]:
    mapped, factors = describe.mapped_areas(study), describe.demographics(study) or describe.factors(study)[:1]
    timed = study.periods is not None
    groups = [
        Panel(f"factor{k}", partial(composition, factor), "full" if k == len(factors) - 1 and k % 2 == 0 else "half")
        for k, factor in enumerate(factors)
    ]
    predictors: list[Panel[Study]] = [Panel("distribution", distribution, "minor" if mapped else "full")]
    predictors += [Panel("predictor_map", predictor_map, "major")] * bool(mapped)
    return {
        "Sample and population": [Panel("gaps", gaps), *groups],
        "Over time": [Panel(measure, partial(over_time, measure)) for measure in ("raw", "n") if timed],
        "Map": [Panel("sample_map", sample_map)] * bool(mapped),
        "Predictors": predictors if describe.predictors(study) else [],
        "Neighbours": [Panel("neighbours", neighbours)] * any(study.atlases[area].has_neighbours for area in mapped),
    }


def gaps(study: Study, picker: Picker) -> Work:
    return lambda _: Sheet(
        "How the data cover the population", sentences=[*describe.gaps(study), describe.unsampled(study)]
    )


def composition(factor: str, study: Study, picker: Picker) -> Work:
    return lambda _: _sheet(study, figures.composition(study, factor))


def over_time(measure: Any, study: Study, picker: Picker) -> Work:
    return lambda _: _sheet(study, figures.sample_over_time(study, measure))


def sample_map(study: Study, picker: Picker) -> Work:
    measures: dict[Any, str] = {"n": size_unit(study).label, "raw": raw_unit(study).label}
    measures |= {"peak": f"Highest {period_noun(study)}"} if study.periods is not None else {}
    measure = picker.select("measure", "Show", measures)
    area = picker.select("area", "Areas", titled(describe.mapped_areas(study)), default_area(study))
    return lambda _: _sheet(study, figures.sample_map(study, area, measure))


def _predictor(study: Study, picker: Picker) -> str:
    return picker.select("/predictor", "Predictor", {name: name for name in describe.predictors(study)})


def distribution(study: Study, picker: Picker) -> Work:
    name = _predictor(study, picker)
    return lambda _: figures.predictor_distribution(study, name)


def predictor_map(study: Study, picker: Picker) -> Work:
    name = _predictor(study, Picker(picker.workspace, ""))
    area = picker.select("area", "Areas", titled(describe.mapped_areas(study)), default_area(study))
    return lambda _: figures.predictor_map(study, name, area)


def neighbours(study: Study, picker: Picker) -> Work:
    areas = [area for area in describe.mapped_areas(study) if study.atlases[area].has_neighbours]
    area = picker.select("area", "Areas", titled(areas))
    return lambda _: figures.neighbour_map(study, area)
