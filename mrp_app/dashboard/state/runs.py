"""A visitor's models: waiting, running, fitted or failed."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from shiny import reactive

from mrp_app.dashboard.state.options import Options
from mrp_app.dashboard.state.overview import FittedModel
from mrp_app.dashboard.state.tasks import Task, visit_value
from mrp_core.fitting.labelling import label_keys
from mrp_core.results.fit import Fit


@dataclass(eq=False)
class Run:
    key: str
    name: str
    data: Options
    """The options of the data when it was started. It is out of date while they differ from the present ones."""
    model: Options
    task: Task[FittedModel]
    _extras: reactive.Value[dict[Hashable, Task[Any]]] = field(default_factory=lambda: visit_value({}))

    @property
    def fit(self) -> Fit | None:
        return self.task.result.fit if self.task.result else None

    def extra(self, key: Hashable) -> Task[Any] | None:
        """Further work on the fit, such as its cross-validation."""
        return self._extras().get(key)

    def start_extra(self, key: Hashable, start: Callable[[], Task[Any]]) -> None:
        """Does nothing if that work is under way or done."""
        if (task := self.extra(key)) is None or task.error:
            self._extras.set({**self._extras(), key: start()})

    def stop(self) -> None:
        for task in (self.task, *self._extras().values()):
            task.cancel()


class Runs:
    def __init__(self) -> None:
        self._all = visit_value(list[Run]())
        self._chosen: reactive.Value[Run | None] = visit_value(None)
        self._numbers = count(1)
        self.labels = visit_value(dict[str, str]())
        """The user's words. Every fit, present or to come, takes those that apply to it."""

    def __call__(self) -> list[Run]:
        return self._all()

    def fitted(self) -> list[Run]:
        return [run for run in self() if run.fit]

    def chosen(self) -> Run | None:
        """The run that Diagnostics and Results show."""
        run = self._chosen()
        if run is not None and run in self() and not run.task.error:
            return run
        usable = self.fitted() or [run for run in self() if not run.task.done]
        return usable[-1] if usable else None

    def failure(self) -> Run | None:
        """The latest run, if it failed. The other tabs would otherwise fall back on an earlier one in silence."""
        return next((run for run in self()[-1:] if run.task.error and not run.task.cancelled), None)

    def choose(self, run: Run) -> None:
        self._chosen.set(run)

    def free_name(self, wanted: str, besides: Run | None = None) -> str:
        """A run that is being replaced shares its name with its successor."""
        taken = {run.name for run in self()} - ({besides.name} if besides else set())
        names = (wanted if number == 1 else f"{wanted} ({number})" for number in count(1))
        return next(name for name in names if name not in taken)

    def add(
        self, name: str, data: Options, model: Options, task: Task[FittedModel], replacing: Run | None = None
    ) -> Run:
        """The run that is replaced stays, and stays in view, until the new one has succeeded."""
        run = Run(f"run{next(self._numbers)}", name, data, model, task)
        self._all.set([*(old for old in self() if not (old.name == name and old.task.error)), run])
        if run.fit and not label_keys(run.fit.study).items() <= self.labels().items():
            self.labels.set({**self.labels(), **label_keys(run.fit.study)})  # it comes from a saved analysis
        self._label(run)
        task.then(lambda _: self._label(run))
        if replacing is None or replacing.fit is None:
            self.choose(run)
        if replacing is not None:
            task.then(lambda _: self.succeed(replacing, run))
        return run

    def set_label(self, key: str, text: str) -> None:
        """An empty text removes it."""
        self.labels.set({**self.labels(), key: text})
        for run in self():
            self._label(run)

    def _label(self, run: Run) -> None:
        if run.task.result and self.labels():
            run.task.revise(run.task.result.labelled(self.labels()))

    def succeed(self, old: Run, new: Run) -> None:
        if self.chosen() is old:
            self.choose(new)
        self.remove(old)

    def successor(self, run: Run) -> Run | None:
        return next((new for new in self() if new is not run and new.name == run.name and not new.task.done), None)

    def remove(self, run: Run) -> None:
        run.stop()
        self._all.set([other for other in self() if other is not run])
        if self._chosen() is run:
            self._chosen.set(None)

    def clear(self) -> None:
        for run in self():
            self.remove(run)
