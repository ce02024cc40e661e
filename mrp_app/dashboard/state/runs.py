"""A visitor's models: waiting, running, fitted or failed."""

import secrets
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from shiny import reactive

from mrp_app.dashboard.state.options import Options
from mrp_app.dashboard.state.overview import FittedModel
from mrp_app.dashboard.state.setup import Origin
from mrp_app.dashboard.state.tasks import Task, visit_value
from mrp_core.fitting.labelling import label_keys
from mrp_core.results.fit import Fit


@dataclass(eq=False)
class Run:
    name: str
    data: Options
    """The options of the data when it was started. It is out of date while they differ from the present ones."""
    model: Options
    task: Task[FittedModel]
    origin: Origin
    key: str = field(default_factory=lambda: f"run{secrets.token_hex(6)}")
    follows: str | None = None
    """The key of the run that this one fits again."""
    _extras: reactive.Value[dict[Hashable, Task[Any]]] = field(default_factory=lambda: visit_value({}))

    @property
    def fit(self) -> Fit | None:
        return self.task.result.fit if self.task.result else None

    def extra(self, key: Hashable) -> Task[Any] | None:
        """Further work on the fit, such as its cross-validation."""
        return self._extras().get(key)

    def finished_extras(self) -> dict[Hashable, Any]:
        return {key: task.result for key, task in self._extras().items() if task.result is not None}

    def start_extra(self, key: Hashable, start: Callable[[], Task[Any]]) -> None:
        """Does nothing if that work is under way or done."""
        if (task := self.extra(key)) is None or task.error:
            self._extras.set({**self._extras(), key: start()})

    def stop(self) -> None:
        for task in (self.task, *self._extras().values()):
            if not task.done:
                task.cancel()


class Runs:
    def __init__(self, before: Callable[[], None], removing: Callable[[Run, str], None]) -> None:
        """`before` is called before a change of labels, and `removing` with a run that goes and what to say of it."""
        self._before, self._removing = before, removing
        self._all = visit_value(list[Run]())
        self._chosen: reactive.Value[Run | None] = visit_value(None)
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
        """A run that is being replaced shares its name with its successor. One that failed gives its name up."""
        taken = {run.name for run in self() if not run.task.error} - ({besides.name} if besides else set())
        names = (wanted if number == 1 else f"{wanted} ({number})" for number in count(1))
        return next(name for name in names if name not in taken)

    def add(self, run: Run, replacing: Run | None = None) -> Run:
        """The run that is replaced stays, and stays in view, until the new one has succeeded."""
        run.name = self.free_name(run.name, replacing)
        self._all.set([*(old for old in self() if not (old.name == run.name and old.task.error)), run])
        if run.fit and not label_keys(run.fit.study).items() <= self.labels().items():
            self.labels.set({**self.labels(), **label_keys(run.fit.study)})  # it comes from a saved analysis
        self._dress(run)
        run.task.then(lambda _: self._dress(run))
        earlier = next((other for other in self() if other.key == run.follows and other.fit), None)
        if earlier is None:
            self.choose(run)
        else:
            run.task.then(lambda _: self.choose(run) if self.chosen() is earlier else None)
        if replacing is not None:
            run.task.then(lambda _: self.remove(replacing, "is replaced by its new fit"))
        return run

    def put_back(self, runs: Sequence[Run]) -> None:
        for run in (run for run in runs if run not in self()):
            run.name = self.free_name(run.name)
            self._all.set([*self(), run])
            self._dress(run)

    def rename(self, run: Run, name: str) -> None:
        """It stays the same run, with its scores and its place."""
        if run.fit is not None and name and name != run.name:
            run.name = self.free_name(name, run)
            self._dress(run)

    def set_label(self, key: str, text: str) -> None:
        """An empty text removes it."""
        self.set_labels({**self.labels(), key: text})

    def set_labels(self, labels: Mapping[str, str]) -> None:
        if labels != self.labels():
            self._before()
            self.labels.set(dict.fromkeys(self.labels(), "") | dict(labels))
            for run in self():
                self._dress(run)

    def _dress(self, run: Run) -> None:
        """Give its fit the run's name and the user's words."""
        if (fitted := run.task.result) is None:
            return
        if fitted.fit.name != run.name:
            fitted = fitted._replace(fit=fitted.fit.renamed(run.name))
        run.task.revise(fitted.labelled(self.labels()) if self.labels() else fitted)

    def successor(self, run: Run) -> Run | None:
        return next((new for new in self() if new.follows == run.key and not new.task.done), None)

    def remove(self, run: Run, fate: str = "is deleted") -> None:
        if run in self():
            self._removing(run, f"{run.name} {fate}.")
            self.take_out([run])

    def take_out(self, runs: Sequence[Run]) -> None:
        """For the history, which holds on to them."""
        for run in runs:
            run.stop()
        self._all.set([other for other in self() if other not in runs])
        if self._chosen() in runs:
            self._chosen.set(None)
