"""Preparing a table of reported counts, and the paper's five models of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import pandas as pd

from mrp_app.dashboard.kinds.area_level import find_area, study_with
from mrp_app.dashboard.kinds.common import area_counts, period_span
from mrp_app.dashboard.state.outline import Outline
from mrp_app.dashboard.state.prepared import Prepared, Preset
from mrp_app.dashboard.state.settings import OUTCOME, Options, Settings, split_spec
from mrp_core.errors import InputError
from mrp_core.models.counts import PRESETS, preset
from mrp_core.models.formula import Formula, Term
from mrp_core.models.presets import Menu
from mrp_core.population.linkage import RESERVED
from mrp_core.read import is_numeric
from mrp_core.spec import CountsSpec, Spec
from mrp_core.study import Study

_MISREPORTING = ("reporting", "reporting_rate", "false_positives")
_COUNTS = {
    "county": ["55025", "55079", "55009"],
    "cases": ["412", "1380", "265"],
    "residents": ["560000", "930000", "270000"],
    "testing": ["31.5", "24.0", "18.2"],
}
TEMPLATES = {"counts": ("Counts by area", lambda: pd.DataFrame(_COUNTS))}


@dataclass(frozen=True)
class _PaperModel(Preset):
    name: str

    def changes(self, draft: Settings, draft_spec: Callable[[Options], Spec]) -> Options:
        """It keeps the draft's predictors, and brings back the priors that a simpler model cleared."""
        earlier = {name: draft.remembered[name] for name in _MISREPORTING if name in draft.remembered}
        cleared = earlier if "reporting_rate" not in draft() else {"false_positives": earlier.get("false_positives")}
        spec = draft_spec(cleared)
        assert isinstance(spec, CountsSpec)
        model = split_spec(preset(spec, self.name))[1]
        return {name: model.get(name) for name in ("formula", "priors", *_MISREPORTING)}


def prepare(options: Options, table: pd.DataFrame) -> Prepared:
    area = find_area(options, table, {OUTCOME: "the counts", "exposure": "their exposure"})
    used = {options[OUTCOME], options["exposure"], *options.get("columns", {}).values(), *RESERVED}
    numbers = [
        name
        for name, values in table.items()
        if name not in used and values.notna().all() and values.nunique() > 1 and is_numeric(values)
    ]
    try:
        study = study_with(options, table, area, numbers)
    except InputError:
        study = study_with(options, table, area, ())  # a column that no model uses must not stand in the way
    prepared = reopen(options, study)
    return replace(prepared, found={**prepared.found, "area": area})


def reopen(options: Options, study: Study) -> Prepared:
    offers, area = Menu(study).offers(), study.areas[0]
    spatial = Term("bym2", (), (area,))
    terms = [spatial if any(offer.term == spatial for offer in offers) else Term("iid", (), (area,))]
    terms += [Term("rw1", (), ("time",))] * (study.periods is not None and len(study.periods) > 1)
    return Prepared(
        study=study,
        outline=Outline.of(study),
        found={OUTCOME: study.outcome, "area": area},
        presets={name: _PaperModel(description, {}, name) for name, description in PRESETS.items()},
        default={"formula": str(Formula("", tuple(terms)))},
        offers=offers,
    )


def facts(study: Study) -> dict[str, str]:
    cases = {"Reported cases": f"{study.cells['count'].sum():,.0f}"}
    return cases | area_counts(study) | period_span(study) | {"Exposure": f"{study.population['total'].sum():,.0f}"}
