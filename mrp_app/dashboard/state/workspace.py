"""Everything that one visitor has done. All of their pages show it, and a reload loses none of it."""

import asyncio
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from shiny import reactive

from mrp_app.dashboard.state.outline import Outline
from mrp_app.dashboard.state.prepared import Prepared
from mrp_app.dashboard.state.runs import Run, Runs
from mrp_app.dashboard.state.settings import OF_OFFERS, Options, Settings
from mrp_app.dashboard.state.tasks import Task, lasting
from mrp_app.dashboard.state.uploads import Upload, discard_all_but
from mrp_app.hosting import Host, Visit
from mrp_core.errors import InputError
from mrp_core.jobs import Progress
from mrp_core.study import Study

T = TypeVar("T")
Prepare = Callable[[Options, Study | None], Prepared]


class Workspace:
    def __init__(self, host: Host, visit: Visit, prepare: Prepare) -> None:
        self.host, self._visit, self._prepare = host, visit, prepare
        self.data = Settings(self._prepare_again)
        """What decides the study. Changing it puts the fits out of date."""
        self.draft = Settings()
        """The model being built."""
        self.runs = Runs()
        self.editing: reactive.Value[Run | None] = lasting(None)
        self.origin = lasting("")
        """The example's description, if the data are an example."""
        self.example: Options = {}
        """The model that the example comes with."""
        self.suppress_below = lasting(0)
        """Raw figures of smaller groups are hidden in the results. It outlasts a change of data."""
        self.saved: reactive.Value[Study | None] = lasting(None)
        """The study of an opened analysis, which comes without its files."""
        self.preparing: reactive.Value[Task[Prepared] | None] = lasting(None)
        self._earlier: Prepared | None = None
        self._arrivals: reactive.Value[dict[str, Task[Any]]] = lasting({})
        self._picks: dict[str, reactive.Value[Any]] = {}
        # One computation at a time: a card reuses what the one before it found, and no visitor takes every thread.
        self._lock = asyncio.Lock()

    @property
    def folder(self) -> Path:
        return self._visit.folder

    @property
    def kind(self) -> str:
        return str(self.data.get("kind", "mrp"))

    def prepared(self) -> Prepared | None:
        """None without data, and while they are being prepared."""
        task = self.preparing()
        if task is None or not task.done:
            return None
        return task.result or Prepared(problem=InputError(task.error))

    def last_prepared(self) -> Prepared | None:
        """For the controls of the data, which stay in place while a change takes effect. Never for numbers."""
        return self.prepared() or self._earlier

    def study(self) -> Study | None:
        return prepared.study if (prepared := self.prepared()) else None

    def outline(self) -> Outline | None:
        return prepared.outline if (prepared := self.prepared()) else None

    def stamp(self) -> Options:
        return {name: value for name, value in self.data().items() if name not in OF_OFFERS}

    def is_current(self, run: Run) -> bool:
        return run.data == self.stamp()

    def pick(self, key: str) -> reactive.Value[Any]:
        """A choice of what to look at. None until the user makes it."""
        if key not in self._picks:
            self._picks[key] = lasting(None)
        return self._picks[key]

    def compute(self, work: Callable[[Progress], T]) -> Task[T]:
        return Task.in_thread(work, self._lock)

    def submit(self, function: Callable[..., T], *args: Any) -> Task[T]:
        """Queue a job with everyone else's."""
        return Task.in_worker(lambda: self.host.submit(self._visit, function, *args))

    def keep(self, upload: Upload) -> Path:
        self.tidy()
        return upload.keep(self.folder)

    def tidy(self) -> None:
        """Delete the uploads that neither the present options nor any model refers to."""
        if all(task.done for task in self._arrivals().values()):
            holders = [self.data(), *(options for run in self.runs() for options in (run.data, run.model))]
            discard_all_but(self.folder, [value for options in holders for value in options.values()])

    def receive(self, slot: str, read: Callable[[Progress], T], accept: Callable[[T], None]) -> None:
        """Read an upload, and change the work only if that succeeds."""
        if earlier := self.arrival(slot):
            earlier.cancel()
        self._arrivals.set({**self._arrivals(), slot: self.compute(read).then(accept)})

    def arrival(self, slot: str) -> Task[Any] | None:
        return self._arrivals().get(slot)

    def begin(self, data: Options, draft: Options, *, origin: str = "", saved: Study | None = None) -> None:
        """Start on other data. The models stay, out of date, unless the caller clears them."""
        self.origin.set(origin)
        self.example = draft if origin else {}
        self.saved.set(saved)
        self.editing.set(None)
        for task in self._arrivals().values():
            task.cancel()
        self._arrivals.set({})
        for pick in self._picks.values():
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
