"""Preparing test records or survey answers for MRP."""

from dataclasses import replace

import pandas as pd

from mrp_app.dashboard.kinds.common import area_counts, period_span
from mrp_app.dashboard.state.outline import Outline
from mrp_app.dashboard.state.prepared import Prepared, Preset
from mrp_app.dashboard.state.settings import OUTCOME, Options, make_spec
from mrp_core.errors import InputError
from mrp_core.ledger import Ledger
from mrp_core.models.presets import MODEL_DESCRIPTIONS, Menu
from mrp_core.population import link, outlying_zips, read_population
from mrp_core.prepare import inspect_sample, prepare_sample
from mrp_core.study import Study


def prepare(options: Options, table: pd.DataFrame) -> Prepared:
    """The steps of `mrp_study`, one at a time, because the tab shows what each of them found."""
    outcome, ledger, uploaded = options.get(OUTCOME), Ledger(), None
    spec = make_spec(options, {"formula": "outcome ~ 1"})
    try:
        uploaded = read_population(spec, ledger)
        family = options.get("family")
        sample = prepare_sample(table, spec, outcome=outcome, family=family, population=uploaded, ledger=ledger)
    except InputError as error:
        seen = inspect_sample(table, spec, outcome=outcome, population=uploaded)
        return Prepared(problem=str(error), roles=seen.roles, readings=seen.readings)
    read = {"roles": sample.roles, "readings": sample.readings, "cells": sample.cells}
    outliers = outlying_zips(sample) if uploaded is None else None
    try:
        return replace(reopen(options, link(sample, spec, uploaded)), **read, outliers=outliers)
    except InputError as error:
        return Prepared(problem=str(error), **read, outliers=outliers)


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
