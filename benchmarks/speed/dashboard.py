"""The measurements of the dashboard, in Chromium. Each returns its figures, with `met` for its targets."""

import threading
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from playwright.sync_api import Browser, sync_playwright

import mrp_core as mrp
from benchmarks.speed.fits import WORK, Figures, example, model_a
from benchmarks.speed.measure import memory_of
from tests.dashboard.driving import Visitor, launch, serving

VISITORS = 10
VISIT_SECONDS = 12
READING_SECONDS = 8
_LEVEL = 1.15
"""Memory has returned when it is within this multiple of what one visitor left."""
_WATCH = """() => {
  Object.assign(window, {actedAt: undefined, frameTimes: []});
  for (const kind of ["mousedown", "change"])
    addEventListener(kind, () => window.actedAt ??= performance.now(), {capture: true, once: true});
  (function note() { frameTimes.push(performance.now()); window.nextFrame = requestAnimationFrame(note); })();
}"""
_ELAPSED = "() => (cancelAnimationFrame(nextFrame), frameTimes.filter((time) => time > restingSince)[1] - actedAt)"


@contextmanager
def _browser() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        yield launch(playwright)


def _seconds(visitor: Any, act: Callable[[], object]) -> float:
    """From an action's first event in the page until everything in sight is drawn, and one more frame is painted.

    `act` must end with one `rest`: after a second, the time would include the first one's wait.
    """
    visitor.page.evaluate(_WATCH)
    act()
    return round(visitor.page.evaluate(_ELAPSED) / 1000, 2)


def first_page() -> Figures:
    """From starting the command to a page that can be used. The median of three."""
    times = []
    with _browser() as browser:
        for _ in range(3):
            page, started = browser.new_page(), time.perf_counter()
            with serving(WORK) as server:
                page.goto(server.url)
                page.get_by_role("button", name="Hospital tests").wait_for()
                times.append(time.perf_counter() - started)
    return {"seconds": round(float(np.median(times)), 2), "met": bool(np.median(times) <= 3)}


def views() -> Figures:
    """Each view is timed the first time that it is asked for, by a visitor who reads for a moment before starting."""
    model_a()
    example("survey")
    with _browser() as browser, serving(WORK) as server:
        visitor = _opened(browser, server, "A", READING_SECONDS)
        opening = _seconds(visitor, partial(visitor.go, "Results"))
        choose, section = (partial(partial, act) for act in (visitor.choose, visitor.section))
        changes = {
            "slider": partial(_slide, visitor),
            "uncertainty": choose("Show", "Uncertainty"),
            "threshold": choose("Show", "Chance above…"),
            "interval": choose("Interval", "80%"),
            "area": choose("Area", "Washtenaw County, MI"),
            "groups": section("Groups and areas"),
            "by_county": choose("By", "County"),
            "by_race": choose("By", "Race"),
            "by_race_and_age": choose("And by", "Age group"),
            "compare": section("Compare"),
            "overview": section("Overview"),
            "describe": partial(visitor.go, "Describe"),
            "sample_map": section("Map"),
            "diagnostics": partial(visitor.go, "Diagnostics"),
            "parameters": section("Parameters"),
            "check": section("Fit to the data"),
        }
        times = {name: _seconds(visitor, act) for name, act in changes.items()}
        passes = _new_passes(visitor)
        for name, key, reading in (
            ("survey", "national_map", READING_SECONDS),
            ("survey", "national_map_at_once", 0),
            ("A", "opening_at_once", 0),
        ):
            visitor.context.close()
            visitor = _opened(browser, server, name, reading)
            passes[key] = _seconds(visitor, partial(visitor.go, "Results"))
    met = max(times.values()) < 1 and max(passes["national_map"], passes["national_map_at_once"]) < 3
    return {**times, "opening": opening, **passes, "met": met}


def _opened(browser: Browser, server: Any, name: str, reading: float) -> Any:
    visitor = Visitor(browser, server.url)
    visitor.upload(WORK / name / "analysis.mrp")
    visitor.page.wait_for_timeout(1000 * reading)
    return visitor


def _slide(visitor: Any) -> None:
    visitor.card("map").locator(".slider-rail-touch-rect").click(position={"x": 80, "y": 10}, force=True)
    visitor.rest()


def _new_passes(visitor: Any) -> Figures:
    """Views of numbers that do not exist yet: they go through the whole sample, or the whole population."""
    times = {"check_by_race": _seconds(visitor, partial(visitor.choose, "Group by", "Race"))}
    visitor.go("Results")
    visitor.choose("Show", "Estimate")
    times["zip_map"] = _seconds(visitor, partial(visitor.choose, "Areas", "ZIP code"))
    times["zip_uncertainty"] = _seconds(visitor, partial(visitor.choose, "Show", "Uncertainty"))
    visitor.section("Groups and areas")
    return times | {"by_race_and_county": _seconds(visitor, partial(visitor.choose, "And by", "County"))}


def _own_records(number: int) -> tuple[Path, int]:
    """A different part of the hospital example for each visitor, and its count of tests."""
    records = pd.read_csv(mrp.example("hospital").data, dtype=str).drop(columns="patient_id")
    path = WORK / f"visitor-{number}.csv"
    records.sample(4000 + 100 * number, random_state=number).to_csv(path, index=False)
    return path, int(mrp.cells(path)[0]["total"].sum())


@contextmanager
def _answer_times(url: str) -> Iterator[list[float]]:
    """Of a visitor who asks for the page twice a second."""
    times: list[float] = []
    finished = threading.Event()
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor())

    def ask() -> None:
        while not finished.wait(0.5):
            started = time.perf_counter()
            with opener.open(url) as reply:
                reply.read()
            times.append(time.perf_counter() - started)

    (thread := threading.Thread(target=ask)).start()
    try:
        yield times
    finally:
        finished.set()
        thread.join()


def _crowd(browser: Browser, server: Any, count: int) -> Figures:
    """All of them prepare, then all fit. They read the manual while they wait, and leave with their results."""
    files = [_own_records(number) for number in range(count)]
    crowd = [Visitor(browser, server.url) for _ in files]
    for visitor, (path, _) in zip(crowd, files, strict=True):
        visitor.upload(path)
        visitor.go("Model")
    with _answer_times(server.url) as pages:
        for visitor in crowd:
            visitor.click("Fit model")
        clicks = []
        for visitor in reversed(crowd):
            visitor.go("Help")
            clicks.append(_seconds(visitor, partial(visitor.click, "Methods")))
            visitor.go("Model")
        for visitor in crowd:
            visitor.finish_fits()
    own = 0
    for visitor, (_, size) in zip(crowd, files, strict=True):
        visitor.go("Results")
        own += int(visitor.table(visitor.card("overall"))["n"].sum() == size and not visitor.faults)
    busy = memory_of(server.process)
    for visitor in crowd:
        visitor.context.close()
    time.sleep(3 * VISIT_SECONDS)
    figures = {"own_results": own, "slowest_page": round(max(pages), 2), "slowest_click": max(clicks)}
    return figures | {"megabytes_in_use": round(busy), "megabytes_after": round(memory_of(server.process))}


def visitors() -> Figures:
    """One visitor goes first, to load every library that a visit needs. A second crowd would show a leak."""
    with _browser() as browser, serving(WORK, MRP_HOSTED="true", MRP_VISIT_MINUTES=str(VISIT_SECONDS / 60)) as server:
        alone = _crowd(browser, server, 1)["megabytes_after"]
        first, second = (_crowd(browser, server, VISITORS) for _ in range(2))
    is_served = all(
        crowd["own_results"] == VISITORS and max(crowd["slowest_page"], crowd["slowest_click"]) < 1
        for crowd in (first, second)
    )
    is_level = max(first["megabytes_after"], second["megabytes_after"]) <= _LEVEL * alone
    return {"megabytes_after_one": alone, "first": first, "second": second, "met": is_served and is_level}
