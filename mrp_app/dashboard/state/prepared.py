"""What the tabs know of the data before any fit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from mrp_app.dashboard.state.options import OUTCOME, Options, UserOptions
from mrp_app.dashboard.state.overview import StudyOverview
from mrp_core.errors import InputError
from mrp_core.models.formula import Formula
from mrp_core.models.presets import Menu, Offer
from mrp_core.population.reading import reshaped_population
from mrp_core.prepare.files import read_file
from mrp_core.read import is_numeric
from mrp_core.read.reading import reading_of
from mrp_core.read.table import sheet_names
from mrp_core.spec import Spec
from mrp_core.study import Study

_PREVIEW_ROWS = 6
_MOST_VALUES = 500
_MOST_LABELS = 4000
"""Enough for the names of every U.S. county."""


@dataclass(frozen=True, eq=False)
class FilePreview:
    """The file as it was read."""

    preview: pd.DataFrame
    rows: int
    numeric: Sequence[str]
    values: Mapping[str, pd.Series]
    """By column with few distinct values: how often each occurs."""
    notes: Sequence[tuple[str, int]] = ()
    """What was skipped or respelled, and how often."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """By column: what a second header says of it."""

    @classmethod
    def of(cls, table: pd.DataFrame) -> "FilePreview":
        counts = {str(name): values.value_counts() for name, values in table.items()}
        numeric = [name for name in counts if is_numeric(table[name])]
        few = {
            name: values
            for name, values in counts.items()
            if len(values) <= (_MOST_VALUES if name in numeric else _MOST_LABELS)
        }
        reading = reading_of(table)
        return cls(table.head(_PREVIEW_ROWS).copy(), len(table), numeric, few, reading.notes, reading.labels)

    @property
    def columns(self) -> list[str]:
        return list(self.preview.columns)


@dataclass(frozen=True, eq=False)
class AttachedFile:
    """A table that goes with the data: as it was read, or the problem that stopped that."""

    sheets: Sequence[str]
    content: FilePreview | None = None
    reshaped: FilePreview | None = None
    """A wide population, with one row a cell."""
    problem: InputError | None = None

    @classmethod
    def of(cls, options: Spec, option: str, path: Path) -> "AttachedFile":
        try:
            sheets = sheet_names(path)
        except InputError as error:
            return cls((), problem=error)
        try:
            table = read_file(options, option, path)
        except InputError as error:
            return cls(sheets, problem=error)
        long = reshaped_population(table) if option == "population" and not options.population_weight else None
        return cls(sheets, FilePreview.of(table), None if long is None else FilePreview.of(long))


@dataclass(frozen=True)
class ReadyModel:
    description: str
    options: Options
    """Of the model. Its formula has no left side."""

    def changes(self, draft: UserOptions, draft_spec: Callable[[Options], Spec]) -> Options:
        """What choosing it does to the draft. `draft_spec` makes the draft's specification, given further defaults."""
        return self.options


def ready_models(formulas: Mapping[str, Formula], descriptions: Mapping[str, str]) -> dict[str, ReadyModel]:
    right_sides = {name: str(replace(formula, outcome="")) for name, formula in formulas.items()}
    return {name: ReadyModel(descriptions.get(name, ""), {"formula": text}) for name, text in right_sides.items()}


@dataclass(frozen=True, eq=False)
class PreparedData:
    """As far as the data could be prepared: there is a study, or a problem that says why not."""

    source: FilePreview | None = None
    study: Study | None = None
    overview: StudyOverview | None = None
    problem: InputError | None = None
    sheets: Sequence[str] = ()
    files: Mapping[Path, AttachedFile] = field(default_factory=dict)
    found: Options = field(default_factory=dict)
    """Options that were worked out from the file, the outcome among them."""
    roles: Mapping[str, str] = field(default_factory=dict)
    readings: pd.DataFrame | None = None
    cells: pd.DataFrame | None = None
    """The data in a form that can be shared in place of the records."""
    population: FilePreview | None = None
    """An uploaded population as it was written, before any merging of its levels."""
    outliers: pd.DataFrame | None = None
    presets: Mapping[str, ReadyModel] = field(default_factory=dict)
    default: Options = field(default_factory=dict)
    """The model that applies until the user chooses terms."""
    offers: Sequence[Offer] = ()

    @classmethod
    def of(cls, overview: StudyOverview, presets: Mapping[str, ReadyModel], **found: object) -> "PreparedData":
        """The first ready-made model is the default."""
        study = overview.study
        default, offers = next(iter(presets.values())).options, Menu(study).offers()
        ready = cls(study=study, overview=overview, presets=presets, default=default, offers=offers)
        return replace(ready, found={OUTCOME: study.outcome, **found})

    def needs(self, *names: str) -> bool:
        """Whether one of these options would mend the problem, so that its control should be in sight."""
        return self.problem is not None and any(option.name in names for option in self.problem.options)
