"""Saved analyses, with what the dashboard adds to them: the choice to hide small groups, and tables that took long."""

import io
import json
import zipfile
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import cycle
from pathlib import Path
from typing import IO, Any, NamedTuple

import pandas as pd

from mrp_app.dashboard.state.overview import FittedModel
from mrp_app.dashboard.state.runs import Run
from mrp_app.dashboard.state.uploads import new_upload_folder, safe_name
from mrp_core.errors import InputError
from mrp_core.estimates.calibration import known_values
from mrp_core.export.saved import load_all, write_archive
from mrp_core.results.fit import Fit
from mrp_core.spec import MRPSpec

_NOTES = "dashboard/notes.json"


class SavedRun(NamedTuple):
    fitted: FittedModel
    tables: Mapping[Hashable, pd.DataFrame]
    """The run's further work, such as a grid of priors."""
    mark: str = ""
    key: str = ""

    @classmethod
    def of(cls, run: Run, mark: str = "") -> "SavedRun":
        assert run.task.result is not None
        tables = {key: value for key, value in run.finished_extras().items() if isinstance(value, pd.DataFrame)}
        return cls(run.task.result, tables, mark)


@dataclass(frozen=True)
class SavedWork:
    runs: Sequence[SavedRun]
    suppress_below: int = 0
    choices: Mapping[str, str] = field(default_factory=dict)

    def to_bytes(self) -> bytes:
        file = io.BytesIO()
        self.write(file)
        return file.getvalue()

    def write(self, file: IO[bytes]) -> None:
        """The file must be open for reading too."""
        write_archive([run.fitted.fit for run in self.runs], file)
        models = [{"mark": run.mark, "tables": list(run.tables)} for run in self.runs]
        notes = {"suppress_below": self.suppress_below, "choices": dict(self.choices), "models": models}
        with zipfile.ZipFile(file, "a") as archive:
            archive.writestr(_NOTES, json.dumps(notes))
            for number, run in enumerate(self.runs):
                for place, table in enumerate(run.tables.values()):
                    archive.writestr(f"dashboard/{number}/{place}.parquet", table.to_parquet())

    @classmethod
    def read(cls, path: Path, folder: Path) -> "SavedWork":
        """`folder` takes the files that have to be written again."""
        if not (fits := load_all(path)):
            raise InputError(f"{path.name} holds no model.")
        models = [FittedModel.of(_with_known_values(fit, folder)) for fit in fits]
        # Python and the command line write no notes, and the fits are worth opening without them.
        with suppress(LookupError, TypeError, ValueError, AttributeError), zipfile.ZipFile(path) as archive:
            notes = json.loads(archive.read(_NOTES))
            runs = [
                SavedRun(fitted, _tables_in(archive, number, noted["tables"]), str(noted["mark"]))
                for number, (fitted, noted) in enumerate(zip(models, notes["models"], strict=True))
            ]
            choices = {key: str(text) for key, text in notes["choices"].items()}
            return cls(runs, max(int(notes["suppress_below"]), 0), choices)
        return cls([SavedRun(fitted, {}) for fitted in models])


def _tables_in(archive: zipfile.ZipFile, number: int, keys: Sequence[Any]) -> dict[Hashable, pd.DataFrame]:
    return {
        with_tuples(key): pd.read_parquet(io.BytesIO(archive.read(f"dashboard/{number}/{place}.parquet")))
        for place, key in enumerate(keys)
    }


def with_tuples(value: Any) -> Any:
    """As it was before JSON made lists of them."""
    if isinstance(value, dict):
        return {key: with_tuples(item) for key, item in value.items()}
    return tuple(map(with_tuples, value)) if isinstance(value, list) else value


def _with_known_values(fit: Fit, folder: Path) -> Fit:
    """A saved analysis has no files. Those of its known values are written again, so that a refit can meet them."""
    if not isinstance(fit.spec, MRPSpec) or not fit.posterior.shifts:
        return fit
    paths = []
    for table, source in zip(known_values(fit.posterior, fit.study, len(fit.periods)), cycle(fit.spec.calibrations)):
        paths.append(new_upload_folder(folder) / safe_name(f"{source.stem}.csv"))
        table.to_csv(paths[-1], index=False)
    return replace(fit, spec=fit.spec.replace(calibrate=paths))
