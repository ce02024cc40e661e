"""Preparing a weighted survey, or its direct estimates."""

from dataclasses import replace

import pandas as pd

from mrp_app.dashboard.kinds.area_level import find_area, study_with
from mrp_app.dashboard.kinds.common import area_counts
from mrp_app.dashboard.state.outline import Outline
from mrp_app.dashboard.state.prepared import Prepared, Preset
from mrp_app.dashboard.state.settings import CANDIDATES, OUTCOME, Options
from mrp_core.models.presets import Menu
from mrp_core.models.survey import MODEL_DESCRIPTIONS, ready_made
from mrp_core.results.survey import direct_estimates
from mrp_core.results.wording import raw_unit
from mrp_core.study import Study

_RESPONDENTS = {
    "county": ["55025", "55025", "55079", "55079", "55009", "55009"],
    "outcome": ["yes", "no", "no", "yes", "no", "no"],
    "weight": ["812.5", "430.1", "1290.0", "655.2", "301.7", "498.3"],
    "stratum": ["1", "1", "2", "2", "3", "3"],
}
_DIRECT = {"county": ["55025", "55079", "55009"], "estimate": ["0.12", "0.19", "0.15"], "se": ["0.02", "0.015", "0.04"]}
TEMPLATES = {
    "respondents": ("Respondents with weights", lambda: pd.DataFrame(_RESPONDENTS)),
    "direct_estimates": ("Direct estimates by area", lambda: pd.DataFrame(_DIRECT)),
}


def prepare(options: Options, table: pd.DataFrame) -> Prepared:
    area = find_area(options, table, {OUTCOME: "the outcome"})
    study = study_with(options, table, area, options.get(CANDIDATES, ()))
    prepared = reopen(options, study)
    return replace(prepared, found={**prepared.found, "area": area}, cells=direct_estimates(study))


def reopen(options: Options, study: Study) -> Prepared:
    presets = {
        name: Preset(MODEL_DESCRIPTIONS.get(name, ""), {"formula": str(replace(formula, outcome=""))})
        for name, formula in ready_made(study).items()
    }
    found = {OUTCOME: study.outcome, "area": study.areas[0]}
    default = next(iter(presets.values())).options
    return Prepared(
        study=study,
        outline=Outline.of(study),
        found=found,
        presets=presets,
        default=default,
        offers=Menu(study).offers(),
    )


def facts(study: Study) -> dict[str, str]:
    whole, respondents = direct_estimates(study, ()), study.cells["n"].sum()
    found = {"Respondents": f"{respondents:,.0f}"} if respondents else {}
    found |= area_counts(study)
    found |= {"Direct estimate, overall": raw_unit(study).text(whole["estimate"].iloc[0])} if len(whole) else {}
    return found | ({"Population": f"{study.population['total'].sum():,.0f}"} if study.counts_people else {})
