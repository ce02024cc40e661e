"""Undo. Whatever one click changes in the settings, or removes from the models, is one step.

The workspace reports each change before it makes it, so a new control needs no code to be undoable. Undoing never
removes a model: one that was fitted since stays, out of date.
"""

import asyncio
import contextvars
from collections.abc import Callable
from dataclasses import dataclass, field

from shiny import reactive

from mrp_app.dashboard.state.runs import Run, Runs
from mrp_app.dashboard.state.setup import Setup
from mrp_app.dashboard.state.tasks import visit_value

_MOST_STEPS = 100


@dataclass(eq=False)
class Step:
    setup: Setup
    """What taking the step back, or taking it again, restores."""
    removed: list[Run] = field(default_factory=list)
    announcement: str = ""
    """For a step that takes work out of sight: what the page says of it."""
    undo: Callable[[], object] = lambda: None
    redo: Callable[[], object] = lambda: None
    """These two are for what the step did outside the workspace."""


class History:
    def __init__(self, setup: Callable[[], Setup], restore: Callable[[Setup], None], runs: Runs) -> None:
        self._setup, self._restore, self._runs = setup, restore, runs
        self.done = visit_value(list[Step]())
        self.undone = visit_value(list[Step]())
        self.announcement = visit_value("")
        self._open: Step | None = None
        self._is_travelling = False

    def steps(self) -> list[Step]:
        return [*self.done(), *self.undone()]

    def open_step(self) -> Step:
        """The step of the present click, which lasts until the event loop next turns."""
        if self._is_travelling:
            return Step(self._setup())
        if self._open is None:
            self._open = Step(self._setup())
            self.undone.set([])
            self.done.set([*self.done()[1 - _MOST_STEPS :], self._open])
            self.announcement.set("")
            asyncio.get_running_loop().call_soon(self._close, context=contextvars.Context())
        return self._open

    def announce(self, text: str) -> Step:
        step = self.open_step()
        if not step.announcement:
            step.announcement = text
            self.announcement.set(text)
        return step

    def forget(self) -> None:
        self.done.set([self._open] if self._open else [])
        self.undone.set([])
        self.announcement.set("")

    def undo(self) -> None:
        if step := self._move(self.done, self.undone):
            self._runs.put_back(step.removed)
            step.undo()

    def redo(self) -> None:
        if step := self._move(self.undone, self.done):
            self._runs.take_out(step.removed)
            step.redo()
            self.announcement.set(step.announcement)

    def _move(self, source: reactive.Value[list[Step]], target: reactive.Value[list[Step]]) -> Step | None:
        if not source():
            return None
        *rest, step = source()
        present, self._open, self._is_travelling = self._setup(), None, True
        try:
            self._restore(step.setup)
        finally:
            self._is_travelling = False
        step.setup = present
        source.set(rest)
        target.set([*target(), step])
        self.announcement.set("")
        return step

    def _close(self) -> None:
        self._open = None
