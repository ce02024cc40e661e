"""A stopwatch inside the page."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from playwright.sync_api import Browser, sync_playwright

from tests.dashboard.driving import launch

_WATCH = """() => {
  window.actedAt = undefined;
  for (const kind of ["mousedown", "input", "change"])
    addEventListener(kind, () => window.actedAt ??= performance.now(), {capture: true, once: true});
  const frame = () => new Promise(requestAnimationFrame);
  window.onRest = () => (window.paintedAt = frame().then(frame).then(() => performance.now()));
}"""
_ELAPSED = "async () => (await paintedAt) - actedAt"


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        yield launch(playwright)


def seconds(visitor: Any, act: Callable[[], object]) -> float:
    """From an action's first event in the page until everything in sight is drawn, and one more frame is painted.

    `act` must end with one `rest`: after a second, the time would include the first one's wait.
    """
    visitor.page.evaluate(_WATCH)
    act()
    return round(visitor.page.evaluate(_ELAPSED) / 1000, 2)
