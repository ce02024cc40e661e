"""The studies: their scenarios, and how many replicates each gets."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import pandas as pd

from benchmarks import r
from benchmarks.validate import (
    age,
    answers,
    calibration,
    cells,
    default_model,
    engines,
    health,
    misreporting,
    poll,
    small_areas,
    space,
)
from benchmarks.validate.calibration_models import MODELS
from benchmarks.validate.page import Report
from benchmarks.validate.replicates import Replicate, Setting
from benchmarks.validate.reports import answers as answers_report
from benchmarks.validate.reports import calibration as calibration_report
from benchmarks.validate.reports import default_model as default_report
from benchmarks.validate.reports import health as health_report
from benchmarks.validate.reports import misreporting as misreporting_report
from benchmarks.validate.reports import real_data, structured

FEWEST = 3
"""The jackknife of a variance needs as many."""


@dataclass(frozen=True)
class Study:
    name: str
    run: Callable[..., pd.DataFrame]
    report: Callable[[pd.DataFrame], Report]
    settings: list[Setting]
    count: int
    """Replicates of each setting. A study with one has nothing to repeat."""
    short_settings: int | None = None
    obstacle: Callable[[], str | None] = lambda: None
    """Why it cannot run here."""

    def replicates(self, *, short: bool = False, scale: float = 1) -> list[Replicate]:
        count = 1 if self.count == 1 else FEWEST if short else max(FEWEST, round(self.count * scale))
        settings = self.settings[: self.short_settings if short else None]
        return [Replicate(self.name, self.run, setting, number) for number in range(count) for setting in settings]


def _all(**choices: Any) -> list[Setting]:
    return [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]


def _lacks_acs() -> str | None:
    return None if cells.acs_file() else "MRP_REFERENCE_DATA must name a folder that holds shinymrp/pstrat.csv.gz"


def _lacks_tests() -> str | None:
    return (
        None if default_model.reference_folder() else "MRP_REFERENCE_DATA must name a folder that holds chicago_tests"
    )


def _lacks_brfss() -> str | None:
    return None if health.brfss_file() else "MRP_REFERENCE_DATA must name a folder that holds king_county_brfss"


_AGE = _all(curve=age.CURVES, n=(100, 500), old=(0.05, 0.82))
_SPACE = _all(pattern=("smooth", "rough"), n=[500], cluster=(0.05, 0.82))
STUDIES = {
    study.name: study
    for study in (
        Study("calibration", calibration.replicate, calibration_report.report, _all(model=MODELS), 200),
        Study("engines", engines.replicate, default_report.engines, _all(case=engines.CASES), 1),
        Study(
            "chicago", default_model.thinned, default_report.thinned, _all(share=(0.02, 0.1)), 5, obstacle=_lacks_tests
        ),
        Study("checks", default_model.checks, default_report.checks, _all(), 20, obstacle=_lacks_tests),
        Study("michigan", default_model.michigan, default_report.michigan, _all(), 1, obstacle=_lacks_tests),
        Study("past_vote", default_model.past_vote, default_report.past_vote, _all(), 100),
        Study(
            "scale",
            answers.party_scale,
            answers_report.party_scale,
            _all(),
            1,
            obstacle=lambda: _lacks_tests() or r.obstacle(),
        ),
        Study("georgia", answers.georgia, answers_report.georgia, _all(), 1, obstacle=_lacks_tests),
        Study("age", age.replicate, structured.by_age, _AGE, 12, short_settings=1),
        Study("bands", age.finer_bands, structured.by_bands, _all(curve=["U-shaped"], n=[500]), 12),
        Study("space", space.replicate, structured.by_area, _SPACE, 20),
        Study(
            "misreporting", misreporting.replicate, misreporting_report.report, _all(design=misreporting.DESIGNS), 50
        ),
        Study("small_areas", small_areas.replicate, real_data.small_areas, _all(likelihood=small_areas.FAMILIES), 8),
        Study("poll", poll.replicate, real_data.poll, _all(n=(1000, 5000)), 20),
        Study(
            "synthetic",
            health.synthetic,
            health_report.synthetic,
            _all(outcome=health.OUTCOMES),
            5,
            obstacle=_lacks_brfss,
        ),
        Study("clusters", health.clustered, health_report.clustered, _all(), 50),
        Study("years", health.yearly, health_report.yearly, _all(), 80),
        Study("cells", cells.replicate, real_data.cells, _all(analysis=("hospital", "poll")), 1, obstacle=_lacks_acs),
    )
}
