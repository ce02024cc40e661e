"""Recent analyses: on one's own computer, fits and settings are kept as they are made.

Each analysis is a folder of `settings.json` and a saved analysis for each fit. Uploads are kept by name alone.
"""

import asyncio
import json
import re
import shutil
import tempfile
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from shiny import reactive
from shiny.session import session_context

from mrp_app.dashboard.state.archives import SavedRun, SavedWork, with_tuples
from mrp_app.dashboard.state.carrying import settings_of
from mrp_app.dashboard.state.history import History
from mrp_app.dashboard.state.runs import Run, Runs
from mrp_app.dashboard.state.setup import Origin, Setting, Setup, data_mark
from mrp_app.dashboard.state.tasks import Task, visit_value
from mrp_core.errors import InputError
from mrp_core.export.writer import abandoned_scratch, created, scratch_in

_SETTINGS = "settings.json"
_KEEP_NONE = "keep-none"
_FILE = "$file"


@dataclass(frozen=True)
class RecentAnalysis:
    folder: Path
    setup: Setup
    fits: list[Path]
    """Oldest first."""
    changed: datetime

    @property
    def title(self) -> str:
        return str(self.setup.data["data"].name)

    @classmethod
    def read(cls, folder: Path) -> "RecentAnalysis":
        def located(entry: dict[str, Any]) -> Any:
            return folder / "not-kept" / entry[_FILE] if _FILE in entry else entry

        kept = with_tuples(json.loads((folder / _SETTINGS).read_text(encoding="utf-8"), object_hook=located))
        origin = Origin(folder.name, mark=kept["mark"], sheet=kept["sheet"])
        aside = tuple(Setting(**setting) for setting in kept["aside"])
        setup = Setup(kept["data"], kept["draft"], origin, aside, kept["labels"], kept["suppress_below"])
        fits = sorted(folder.glob("run*.mrp"), key=lambda path: path.stat().st_mtime_ns)
        return cls(folder, setup, fits, datetime.fromtimestamp(folder.stat().st_mtime).astimezone())

    def read_fits(self, scratch: Path) -> tuple[SavedWork, int]:
        """With the number of those that are damaged, which must not cost the others."""
        runs, choices = [], dict[str, str]()
        for path in self.fits:
            with suppress(InputError):
                work = SavedWork.read(path, scratch)
                runs.append(work.runs[0]._replace(key=path.stem))
                choices |= work.choices
        return SavedWork(runs, self.setup.suppress_below, choices), len(self.fits) - len(runs)


class Keeper:
    """Follows one workspace, and writes what changes. It writes in a thread, one thing at a time."""

    def __init__(
        self,
        folder: Path,
        setup: Callable[[], Setup],
        runs: Runs,
        history: History,
        choices: Callable[[], Mapping[str, str]],
    ) -> None:
        self.folder, self._setup, self._runs, self._history, self._choices = folder, setup, runs, history, choices
        self.is_on = visit_value(not (folder / _KEEP_NONE).exists())
        self.writing: reactive.Value[Task[None]] = visit_value(Task.finished(None))
        """The latest change to the folder."""
        self._written: dict[str, Hashable] = {}
        self._lock = asyncio.Lock()
        with session_context(None):
            self._effect = reactive.effect(lambda: self._follow())

    def analyses(self) -> list[RecentAnalysis]:
        """The latest first."""
        _ = self.writing().done
        found = []
        for folder in self._folders():
            with suppress(OSError, ValueError, LookupError, TypeError):
                found.append(RecentAnalysis.read(folder))
        return sorted(found, key=lambda analysis: analysis.changed, reverse=True)

    def note_opened(self, run: Run) -> None:
        self._written[run.key] = _version(run)

    def forget(self, run: Run) -> None:
        """For a model that the user has deleted. It is written again if that is undone."""
        self._written.pop(run.key, None)
        self._change(partial(self._path(run).unlink, missing_ok=True))

    def delete(self, analysis: RecentAnalysis, bin_: Path) -> None:
        self._move_out([analysis.folder], bin_, f"{analysis.title} is deleted from the recent analyses.")

    def switch(self, is_on: bool, bin_: Path) -> None:
        """To keep none is also to delete those that were kept."""
        if not is_on:
            self._move_out(self._folders(), bin_, "The recent analyses are deleted, and no more will be kept.", True)
        self._set_on(is_on)

    def _set_on(self, is_on: bool) -> None:
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if is_on:
            (self.folder / _KEEP_NONE).unlink(missing_ok=True)
            self._written.clear()
        else:
            (self.folder / _KEEP_NONE).touch()
        self.is_on.set(is_on)

    def _move_out(self, folders: list[Path], bin_: Path, announcement: str, switches: bool = False) -> None:
        """They wait in the visit's folder, which goes when the server stops, in case this is undone."""
        held = Path(tempfile.mkdtemp(prefix="deleted-", dir=bin_))

        def move(source: Path, target: Path) -> None:
            for name in (folder.name for folder in folders if (source / folder.name).is_dir()):
                shutil.copytree(source / name, target / name, dirs_exist_ok=True)
                shutil.rmtree(source / name)

        def travel(is_back: bool) -> None:
            self._change(partial(move, held, self.folder) if is_back else partial(move, self.folder, held))
            if switches:
                self._set_on(is_back)

        step = self._history.announce(announcement)
        step.undo, step.redo = partial(travel, True), partial(travel, False)
        step.redo()

    def _folders(self) -> list[Path]:
        return [path for path in self.folder.glob("*/") if re.fullmatch(r"[0-9a-f]{16}", path.name)]

    def _path(self, run: Run) -> Path:
        return self.folder / run.origin.analysis / f"{run.key}.mrp"

    def _follow(self) -> None:
        setup, runs = self._setup(), self._runs.fitted()
        versions = {run: _version(run) for run in runs}
        if not self.is_on() or (self.folder / _KEEP_NONE).exists():  # another browser may have switched it off
            return
        is_own = setup.origin.example is None and setup.origin.saved is None
        has_fits = any(run.origin.analysis == setup.origin.analysis for run in runs)
        if "data" in setup.data and (has_fits or (is_own and any(settings_of(setup)))):
            text = _settings_text(setup)
            if self._written.get(setup.origin.analysis) != text:
                self._written[setup.origin.analysis] = text
                self._change(partial(_write, self.folder / setup.origin.analysis / _SETTINGS, text.encode))
        for run, version in versions.items():
            if self._written.get(run.key) != version:
                self._written[run.key] = version
                saved = SavedRun.of(run, data_mark(run.data, run.origin))
                its_own = _settings_text(replace(setup, data=run.data, draft=run.model, origin=run.origin, aside=()))
                work = SavedWork([saved], setup.suppress_below, self._choices())
                self._change(partial(self._write_fit, self._path(run), work, its_own))

    def _write_fit(self, path: Path, work: SavedWork, settings: str) -> None:
        try:
            if not path.with_name(_SETTINGS).exists():
                _write(path.with_name(_SETTINGS), settings.encode)
            _write(path, work.to_bytes)
        except OSError:
            self._written.pop(path.stem, None)  # so that the next change tries again
            raise

    def _change(self, work: Callable[[], object]) -> None:
        def change(_: object) -> None:
            work()

        self.writing.set(Task.in_thread(change, self._lock))


def _version(run: Run) -> Hashable:
    return run.name, tuple(run.finished_extras())


def _settings_text(setup: Setup) -> str:
    origin = setup.origin
    waiting = origin.waiting if origin.saved is not None else None
    kept = {
        "data": (waiting or setup).data,
        "draft": setup.draft,
        "aside": [asdict(setting) for setting in setup.aside],
        "labels": setup.labels,
        "suppress_below": setup.suppress_below,
        "mark": waiting.origin.mark if waiting else data_mark(setup.data, origin),
        "sheet": origin.sheet,
    }
    return json.dumps(kept, default=lambda path: {_FILE: path.name}, indent=1)


def _write(path: Path, content: Callable[[], bytes]) -> None:
    """Whole or not at all, and for this account alone."""
    path.parent.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    path.parent.mkdir(mode=0o700, exist_ok=True)
    for leftover in abandoned_scratch(path.parent):
        leftover.unlink(missing_ok=True)
    scratch = scratch_in(path.parent)
    try:
        with created(scratch) as file:
            file.write(content())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
