"""Preparing test records or survey answers for MRP."""

from dataclasses import replace

import pandas as pd

from mrp_app.dashboard.kinds.common import area_counts, period_span
from mrp_app.dashboard.state.outline import Outline
from mrp_app.dashboard.state.prepared import Prepared, Preset
from mrp_app.dashboard.state.settings import OUTCOME, Options, make_spec
from mrp_core.errors import InputError
from mrp_core.fitting.mrp_study import mrp_study
from mrp_core.ledger import Ledger
from mrp_core.models.formula import Formula
from mrp_core.models.presets import MODEL_DESCRIPTIONS, Menu
from mrp_core.population import outlying_zips, read_population
from mrp_core.prepare import Sample, inspect_sample
from mrp_core.spec import MRPSpec
from mrp_core.study import Study


def prepare(options: Options, table: pd.DataFrame) -> Prepared:
    """The study of a model with no terms, with what was found on the way to it."""
    outcome = options.get(OUTCOME, "positive")  # which stands for whatever column holds the results
    spec = make_spec(options, {"formula": str(Formula(outcome, ()))})
    assert isinstance(spec, MRPSpec)
    samples: list[Sample] = []
    try:
        prepared = reopen(options, mrp_study(spec, table, samples.append))
    except InputError as error:
        prepared = Prepared(problem=error)
    if not samples:
        seen = inspect_sample(table, spec, outcome=outcome, population=_population_if_readable(spec))
        return replace(prepared, roles=seen.roles, readings=seen.readings)
    [sample] = samples
    outliers = outlying_zips(sample) if spec.population is None else None
    return replace(prepared, roles=sample.roles, readings=sample.readings, cells=sample.cells, outliers=outliers)


def _population_if_readable(spec: MRPSpec) -> pd.DataFrame | None:
    try:
        return read_population(spec, Ledger())
    except InputError:
        return None


def reopen(options: Options, study: Study) -> Prepared:
    menu, outline = Menu(study), Outline.of(study)
    presets = {
        name: Preset(MODEL_DESCRIPTIONS.get(name, ""), {"formula": str(replace(formula, outcome=""))})
        for name, formula in menu.models().items()
    }
    # The fit works these tables out in one pass, so the Results tab has them at once.
    by = [*filter(None, [outline.main_area]), *outline.demographics]
    found = {OUTCOME: study.outcome, "by": tuple((name,) for name in by)}
    return Prepared(
        study=study,
        outline=outline,
        found=found,
        presets=presets,
        default=next(iter(presets.values())).options,
        offers=menu.offers(),
    )


def facts(study: Study) -> dict[str, str]:
    found = {"Records kept": f"{study.observations['n'].sum():,.0f}"}
    found |= {"Cells": f"{len(study.cells):,}"} if "total" in study.cells else {}
    return found | period_span(study) | area_counts(study) | {"Population": f"{study.population['total'].sum():,.0f}"}
