"""Multilevel regression and poststratification of test records or survey answers."""

from dataclasses import replace
from functools import partial

import pandas as pd

from mrp_app.dashboard.kinds.cards.checking import diagnostic_sections
from mrp_app.dashboard.kinds.cards.describing import describe_sections
from mrp_app.dashboard.kinds.cards.estimating import estimate_sections
from mrp_app.dashboard.kinds.cards.sharing import sharing_cards
from mrp_app.dashboard.kinds.kind import Kind
from mrp_app.dashboard.kinds.labels import area_counts, period_span
from mrp_app.dashboard.kinds.mrp import controls
from mrp_app.dashboard.kinds.mrp.answers import with_answer_cards, with_raw_answers
from mrp_app.dashboard.kinds.mrp.calibration import calibration_card
from mrp_app.dashboard.kinds.mrp.outcomes import all_outcomes_card
from mrp_app.dashboard.parts.gallery import Card, Sections
from mrp_app.dashboard.state.options import OUTCOME, Options, make_spec
from mrp_app.dashboard.state.overview import FittedModel, StudyOverview
from mrp_app.dashboard.state.prepared import PreparedData, ready_models
from mrp_core.errors import InputError
from mrp_core.fitting.mrp_study import mrp_study
from mrp_core.ledger import Ledger
from mrp_core.models.formula import Formula
from mrp_core.models.presets import MODEL_DESCRIPTIONS
from mrp_core.models.recommended import ready_made_models
from mrp_core.population import outlying_zips, read_population
from mrp_core.prepare import Sample, inspect_sample
from mrp_core.prepare.records.answer_cells import cells_to_share
from mrp_core.prepare.records.templates import TEMPLATES, template
from mrp_core.spec import MRPSpec
from mrp_core.study import Study


def prepare_data(options: Options, table: pd.DataFrame) -> PreparedData:
    """The study of a model with no terms, with what was found on the way to it."""
    outcome = options.get(OUTCOME, "positive")  # which stands for whatever column holds the results
    spec = make_spec(options, {"formula": str(Formula(outcome, ()))})
    assert isinstance(spec, MRPSpec)
    samples: list[Sample] = []
    try:
        prepared = prepare_saved(options, mrp_study(spec, table, samples.append))
    except InputError as error:
        prepared = PreparedData(problem=error)
    if not samples:
        seen = inspect_sample(table, spec, outcome=outcome, population=_population_if_readable(spec))
        return replace(prepared, roles=seen.roles, readings=seen.readings)
    [sample] = samples
    outliers = outlying_zips(sample) if spec.population is None else None
    return replace(
        prepared, roles=sample.roles, readings=sample.readings, cells=cells_to_share(sample), outliers=outliers
    )


def _population_if_readable(spec: MRPSpec) -> pd.DataFrame | None:
    try:
        return read_population(spec, Ledger())
    except InputError:
        return None


def prepare_saved(options: Options, study: Study) -> PreparedData:
    """A fit computes and checks the tables that Results starts with, and the recommended model has their terms."""
    overview = StudyOverview.of(study)
    by = tuple((name,) for name in [*filter(None, [overview.main_area]), *overview.demographics])
    return PreparedData.of(overview, ready_models(ready_made_models(study, by), MODEL_DESCRIPTIONS), by=by)


def summary_facts(study: Study) -> dict[str, str]:
    found = {"Records kept": f"{study.observations['n'].sum():,.0f}"}
    found |= {"Cells": f"{len(study.cells):,}"} if (study.observations["n"] > 1).any() else {}
    return found | period_span(study) | area_counts(study) | {"Population": f"{study.population['total'].sum():,.0f}"}


def _result_sections(fitted: FittedModel) -> Sections[FittedModel]:
    more = {"Calibrate": [Card("calibration", calibration_card)], "Save and share": sharing_cards()}
    sections = (
        with_answer_cards(estimate_sections(fitted), fitted) if fitted.fit.quantities else estimate_sections(fitted)
    )
    return sections | {"Overview": [Card("outcomes", all_outcomes_card), *sections["Overview"]]} | more


def _describe_sections(overview: StudyOverview) -> Sections[StudyOverview]:
    sections = describe_sections(overview)
    return with_raw_answers(sections) if overview.study.family.categories else sections


MRP = Kind(
    title="Tests or answers",
    summary="Records of people, or their totals (MRP)",
    templates={name: (title, partial(template, name)) for name, title in TEMPLATES.items()},
    files=("population", "margins", "covariates", "boundaries", "adjacency"),
    prepare=prepare_data,
    reopen=prepare_saved,
    facts=summary_facts,
    data_controls=controls.data_controls,
    model_controls=controls.model_controls,
    more_controls=controls.more_controls,
    elicited=controls.elicited_options,
    describe=_describe_sections,
    diagnostics=diagnostic_sections,
    results=_result_sections,
)
