"""Everything that one visitor has done. All of their pages show it, and a reload loses none of it."""

import asyncio
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from shiny import reactive

from mrp_app.dashboard.state.options import OF_OFFERS, Options, UserOptions
from mrp_app.dashboard.state.overview import StudyOverview
from mrp_app.dashboard.state.prepared import PreparedData
from mrp_app.dashboard.state.runs import Run, Runs
from mrp_app.dashboard.state.tasks import Task, visit_value
from mrp_app.dashboard.state.uploads import Upload, discard_all_but
from mrp_app.hosting import Host, Visit
from mrp_core.errors import InputError
from mrp_core.jobs import Progress
from mrp_core.study import Study

T = TypeVar("T")
Prepare = Callable[[Options, Study | None], PreparedData]


class Workspace:
    def __init__(self, host: Host, visit: Visit, prepare: Prepare) -> None:
        self.host, self._visit, self._prepare = host, visit, prepare
        self.data = UserOptions(self._prepare_again)
        """What decides the study. Changing it puts the fits out of date."""
        self.draft = UserOptions()
        """The model being built."""
        self.runs = Runs()
        self.editing: reactive.Value[Run | None] = visit_value(None)
        self.example_description = visit_value("")
        """The example's description, if the data are an example."""
        self.example: Options = {}
        """The model that the example comes with."""
        self.suppress_below = visit_value(0)
        """Raw figures of smaller groups are hidden in the results. It outlasts a change of data."""
        self.saved: reactive.Value[Study | None] = visit_value(None)
        """The study of an opened analysis, which comes without its files."""
        self.preparing: reactive.Value[Task[PreparedData] | None] = visit_value(None)
        self._earlier: PreparedData | None = None
        self._uploads: reactive.Value[dict[str, Task[Any]]] = visit_value({})
        self._view_choices: dict[str, reactive.Value[Any]] = {}
        # One computation at a time: a card reuses what the one before it found, and no visitor takes every thread.
        self._lock = asyncio.Lock()

    @property
    def folder(self) -> Path:
        return self._visit.folder

    @property
    def kind(self) -> str:
        return str(self.data.get("kind", "mrp"))

    def prepared(self) -> PreparedData | None:
        """None without data, and while they are being prepared."""
        task = self.preparing()
        if task is None or not task.done:
            return None
        return task.result or PreparedData(problem=InputError(task.error))

    def last_prepared(self) -> PreparedData | None:
        """For the controls of the data, which stay in place while a change takes effect. Never for numbers."""
        return self.prepared() or self._earlier

    def study(self) -> Study | None:
        return prepared.study if (prepared := self.prepared()) else None

    def overview(self) -> StudyOverview | None:
        return prepared.overview if (prepared := self.prepared()) else None

    def data_options(self) -> Options:
        return {name: value for name, value in self.data().items() if name not in OF_OFFERS}

    def is_current(self, run: Run) -> bool:
        return run.data == self.data_options()

    def view_choice(self, key: str) -> reactive.Value[Any]:
        """A choice of what to look at. None until the user makes it."""
        if key not in self._view_choices:
            self._view_choices[key] = visit_value(None)
        return self._view_choices[key]

    def compute(self, work: Callable[[Progress], T]) -> Task[T]:
        return Task.in_thread(work, self._lock)

    def submit(self, function: Callable[..., T], *args: Any) -> Task[T]:
        """Queue a job with everyone else's."""
        return Task.in_worker(lambda: self.host.submit(self._visit, function, *args))

    def store_upload(self, upload: Upload) -> Path:
        self.delete_unused_uploads()
        return upload.keep(self.folder)

    def delete_unused_uploads(self) -> None:
        """Delete the uploads that neither the present options nor any model refers to."""
        if all(task.done for task in self._uploads().values()):
            holders = [
                self.data(),
                self.draft(),
                *(options for run in self.runs() for options in (run.data, run.model)),
            ]
            discard_all_but(self.folder, [value for options in holders for value in options.values()])

    def receive(self, slot: str, read: Callable[[Progress], T], accept: Callable[[T], None]) -> None:
        """Read an upload, and change the work only if that succeeds."""
        if earlier := self.upload_task(slot):
            earlier.cancel()
        self._uploads.set({**self._uploads(), slot: self.compute(read).then(accept)})

    def upload_task(self, slot: str) -> Task[Any] | None:
        return self._uploads().get(slot)

    def begin(self, data: Options, draft: Options, *, origin: str = "", saved: Study | None = None) -> None:
        """Start on other data. The models stay, out of date, unless the caller clears them."""
        self.example_description.set(origin)
        self.example = draft if origin else {}
        self.saved.set(saved)
        self.editing.set(None)
        for task in self._uploads().values():
            task.cancel()
        self._uploads.set({})
        for pick in self._view_choices.values():
            pick.set(None)
        self.draft.remembered.clear()
        self.draft.reset(draft)
        self.data.reset(data)
        self._earlier = None

    def _prepare_again(self) -> None:
        self._earlier = self.last_prepared()
        if earlier := self.preparing():
            earlier.cancel()
        options, saved = self.data(), self.saved()
        self.preparing.set(self.compute(lambda _: self._prepare(options, saved)) if "data" in options else None)
