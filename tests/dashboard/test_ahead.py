"""Work that no one has asked for yet saves the visitor's time, and gives way to what they ask for."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from types import SimpleNamespace

import pandas as pd
import pytest
from shiny import reactive

from mrp_app.dashboard.parts import blocks
from mrp_app.dashboard.parts.form import Form
from mrp_app.dashboard.state import work
from mrp_app.dashboard.state.outline import Fitted
from mrp_app.dashboard.state.tasks import Task
from mrp_app.dashboard.state.turns import Turns
from mrp_app.dashboard.tabs.ahead import in_turn, made_ready, steps
from mrp_core.errors import Cancelled
from mrp_core.export.saved import load, save
from mrp_core.results.fit import Fit, no_progress
from tests.figures import fits


def play(story):
    """In a thread of its own, since Playwright may have an event loop running in this one."""
    with ThreadPoolExecutor(1) as pool:
        pool.submit(asyncio.run, asyncio.wait_for(story, 60)).result()


async def until(condition):
    while not condition():
        await asyncio.sleep(0.01)


def endless_until_asked(events):
    def step(progress):
        events.append("began")
        while "asked" not in events:
            progress("", 0.5)
            time.sleep(0.005)
        events.append("ended")

    return step


def test_a_step_gives_way_to_what_is_asked_for_and_then_starts_again():
    events, turns = [], Turns()

    async def story():
        task = Task.when_idle([endless_until_asked(events), lambda _: events.append("next")], turns)
        await until(lambda: events)
        Task.in_thread(lambda _: events.append("asked"), turns)
        await task._running

    play(story())
    assert events == ["began", "asked", "began", "ended", "next"]


def test_cancelling_ends_the_step_and_drops_the_rest():
    events, turns = [], Turns()

    async def story():
        task = Task.when_idle([endless_until_asked(events), lambda _: events.append("next")], turns)
        await until(lambda: events)
        task.cancel()
        await task._running

    play(story())
    assert events == ["began"] and not turns.locked()


def test_the_first_views_need_no_further_pass_and_have_the_same_numbers(hospital_file):
    fit, untouched = load(hospital_file), load(hospital_file)
    done, passes = [], []
    made_ready(Fitted.of(fit), lambda _, fraction: done.append(fraction))
    assert done == sorted(done) and 0 < done[0] < done[-1] <= 1
    fit = work.renamed(fit, "Other").fit
    assert fit.name == "Other"
    for method, by in (("estimates", []), ("estimates", ["county"]), ("estimates", ["race"]), ("check", ["time"])):
        table = getattr(fit, method)(by, progress=lambda *report: passes.append(report))
        pd.testing.assert_frame_equal(table, getattr(untouched, method)(by), rtol=1e-4)
    assert passes == []


def test_a_view_that_fails_does_not_lose_the_fit(hospital_file, monkeypatch, capsys):
    fitted = Fitted.of(load(hospital_file))
    monkeypatch.setattr(Fit, "check", lambda *_, **__: 1 / 0)
    assert made_ready(fitted, no_progress) is fitted
    assert "ZeroDivisionError" in capsys.readouterr().err


def test_preparing_the_views_can_be_cancelled_and_is_no_part_of_a_quick_look(hospital_file):
    def cancel(*_):
        raise Cancelled

    fit = load(hospital_file)
    with pytest.raises(Cancelled):
        made_ready(Fitted.of(fit), cancel)
    quick = Fitted.of(replace(fit, spec=fit.spec.replace(quick=True)))
    assert made_ready(quick, cancel) is quick


def test_idle_time_goes_to_the_model_in_view_and_then_to_the_latest_full_fits(hospital_file):
    fit = load(hospital_file)
    specs = [fit.spec.replace(name=name, quick=name == "quick") for name in ("A", "B", "C", "D", "quick", "E")]
    models = [Fitted.of(replace(fit, spec=spec)) for spec in specs]
    assert [model.fit.name for model in in_turn(models[3], models)] == ["D", "E", "C", "B"]
    assert [model.fit.name for model in in_turn(models[4], models[3:])] == ["quick", "E", "D"]


def test_a_finished_fit_offers_no_cancel_while_its_views_are_prepared():
    events, job = [], SimpleNamespace(done=lambda: True, result=lambda: "fit")

    def finish(result, progress):
        endless_until_asked(events)(progress)
        return f"{result}, ready"

    async def story():
        task = Task.in_worker(lambda: job, finish)
        with reactive.isolate():
            assert "Cancel" in str(blocks.progress(Form("runs", str, ""), "run", task, "Fitting"))
            await until(lambda: events)
            shown = str(blocks.progress(Form("runs", str, ""), "run", task, "Fitting"))
            events.append("asked")
            await task._running
            assert "Cancel" not in shown and task.result == "fit, ready"

    play(story())


def test_a_small_analysis_keeps_draws_for_its_first_views_alone(hospital_file):
    """Every visitor of a server holds them."""
    fitted = Fitted.of(load(hospital_file))
    for step in steps(fitted):
        step(no_progress)
    assert [set(sums.groups) for sums in fitted.fit.cache.of_kind("sums") if set(sums.groups) & {"zip", "county"}] == [
        {"county"}
    ]


@pytest.mark.parametrize("make", [fits.odd_labels, fits.reported_counts, fits.direct_means])
def test_every_kind_of_analysis_has_its_check_ready(make, tmp_path):
    fitted, passes = Fitted.of(load(save(make(), tmp_path / "analysis.mrp"))), []
    for _ in range(2):
        passes.append([])
        for step in steps(fitted):
            step(lambda stage, _: passes[-1].append(stage))
    assert "Simulating data" in passes[0] and passes[1] == []
