"""No click destroys work. These drive the dashboard's state as its controls do, without a browser."""

import asyncio
import shutil
import tempfile
import zipfile
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shiny import reactive

import mrp_core as mrp
from mrp_app.dashboard.kinds import prepare
from mrp_app.dashboard.state import loading, opening
from mrp_app.dashboard.state.carrying import settings_of
from mrp_app.dashboard.state.editor import editor_of
from mrp_app.dashboard.state.overview import FittedModel
from mrp_app.dashboard.state.tasks import Task
from mrp_app.dashboard.state.uploads import Upload
from mrp_app.dashboard.state.workspace import Workspace
from mrp_app.hosting import Settings, Visit
from mrp_core.errors import InputError
from mrp_core.examples import EXAMPLES, Example
from mrp_core.fitting.kinds import build_study

GROUPS = ["north", "south", "east", "west"]
PEOPLE = pd.DataFrame({"group": GROUPS, "total": [100, 200, 300, 400]})


def week(number):
    rng, size = np.random.default_rng(number), 100 + 10 * number
    columns = {"id": [f"patient-{k}" for k in range(size)], "group": rng.choice(GROUPS, size)}
    return pd.DataFrame(
        columns | {"outcome": rng.choice(["yes", "no"], size), "other": rng.choice(["yes", "no"], size)}
    )


FILES = {
    "this week": week(1),
    "next week": week(2).assign(remark="none"),
    "wrong": pd.DataFrame({"item": ["tea", "milk"], "price": [2, 1]}),
}


@cache
def shared_fit():
    return mrp.fit(week(0), "outcome ~ (1 | group)", population=PEOPLE, quick=True)


class InstantHost:
    """Its fits have the real study of what was asked for, and borrowed draws."""

    def __init__(self, recent):
        self.settings = Settings(recent_folder=recent)

    def submit(self, visit, function, spec, study, scheduler):
        fitted = FittedModel.of(replace(shared_fit(), spec=spec, study=study or build_study(spec)))
        return SimpleNamespace(done=lambda: True, result=lambda: fitted)


class User:
    def __init__(self, loop, folder):
        self.loop, self.folder, self.recent = loop, folder, folder / "recent"
        self.start_server()

    def start_server(self):
        self.workspace = Workspace(InstantHost(self.recent), Visit(Path(tempfile.mkdtemp(dir=self.folder))), prepare)

    def click(self, act, *args, **options):
        async def until_at_rest():
            act(*args, **options)
            await reactive.flush()
            while others := asyncio.all_tasks() - {asyncio.current_task()}:
                await asyncio.wait(others)
            await asyncio.sleep(0)

        self.loop.run_until_complete(until_at_rest())

    def sent(self, content, name):
        path = Path(tempfile.mkdtemp(dir=self.folder)) / name
        path.write_bytes(content if isinstance(content, bytes) else content.to_csv(index=False).encode())
        return Upload(name, path)

    def upload(self, content, name="tests.csv"):
        self.click(loading.receive_sample, self.workspace, self.sent(content, name))

    def attach(self, option, content, name):
        self.click(loading.attach_file, self.workspace, option, self.sent(content, name))

    def begin(self):
        self.attach("population", PEOPLE, "people.csv")
        self.upload(FILES["this week"])
        self.click(self.workspace.data.update, outcome="other", recode={"other": {"yes": "positive"}})
        self.click(self.workspace.draft.update, formula="~ (1 | group)", priors={"sd(group)": "normal(0, 1)"})

    def fit(self, quick=False):
        self.click(editor_of(self.workspace).fit_draft, quick=quick)
        return self.workspace.runs()[-1]

    def example(self):
        data, people = self.sent(week(3), "example.csv").received, self.sent(PEOPLE, "example_people.csv").received
        spec = mrp.MRPSpec(data=data, formula="outcome ~ 1", population=people, sensitivity="0.7")
        self.click(loading.load_example, self.workspace, Example("An example", "Simulated.", spec))

    def saved(self):
        return opening.saved_work(self.workspace, [self.workspace.runs.chosen()]).to_bytes()

    def names(self):
        return [run.name for run in self.workspace.runs()]

    def in_use(self):
        return {(each.name, each.key): each.value for each in settings_of(self.workspace.setup())}


@pytest.fixture(scope="module")
def loop():
    loop = asyncio.new_event_loop()
    with reactive.isolate():
        yield loop
    loop.close()


@pytest.fixture
def user(loop, tmp_path):
    user = User(loop, tmp_path)
    user.begin()
    return user


def held(setup):
    """The options that have a value: in use, set aside, or waiting while an example is in view."""
    waiting = held(setup.origin.waiting) if setup.origin.waiting else set()
    return {(each.name, each.key) for each in (*settings_of(setup), *setup.aside)} | waiting


def totals(study):
    return study.observations[["n", "sum"]].sum().tolist()


ACTIONS = [
    *FILES, "example", "survey", "mrp", "edit", "fit", "fit", "quick", "rename", "delete", "start over", "open", "undo",
    "undo", "redo", "restart",
]  # fmt: skip


def act(user, action, number):
    workspace = user.workspace
    if action in FILES:
        user.upload(FILES[action])
    elif action == "example":
        user.example()
    elif action in ("survey", "mrp"):
        user.click(loading.change_kind, workspace, action)
    elif action == "edit":
        user.click(workspace.draft.update, seed=number + 2)
        if workspace.saved() is None:
            user.click(workspace.data.update, outcome=["outcome", "other"][number % 2])
    elif action in ("fit", "quick") and workspace.kind == "mrp" and workspace.study():
        try:
            user.fit(quick=action == "quick")
        except InputError as error:
            assert "is this very model" in str(error)
    elif action in ("undo", "redo"):
        user.click(getattr(workspace.history, action))
    elif action == "start over":
        user.click(loading.start_over, workspace)
    elif workspace.runs.fitted() and action == "rename":
        user.click(workspace.runs.rename, workspace.runs.chosen(), "Mine")
    elif workspace.runs.fitted() and action == "delete":
        user.click(workspace.runs.remove, workspace.runs.chosen())
    elif workspace.runs.fitted() and action == "open":
        user.upload(user.saved(), "analysis.mrp")
    elif action == "restart":
        user.start_server()
        for analysis in reversed(user.workspace.keeper.analyses()):
            user.click(opening.open_recent, user.workspace, analysis)


@settings(max_examples=10)
@given(st.lists(st.sampled_from(ACTIONS), min_size=6, max_size=12))
def test_no_sequence_of_clicks_loses_work_or_shows_an_old_number_as_new(loop, tmp_path_factory, actions):
    user = User(loop, tmp_path_factory.mktemp("clicks"))
    user.begin()
    user.fit()
    for number, action in enumerate(actions):
        before, fits = user.workspace.setup(), {run.key for run in user.workspace.runs.fitted()}
        steps = len(user.workspace.history.done())
        act(user, action, number)
        workspace = user.workspace
        after = workspace.setup()

        if action not in ("delete", "start over", "redo"):
            assert fits <= {run.key for run in workspace.runs.fitted()}
        if action not in ("start over", "open", "undo", "redo", "restart"):
            example = held(before.origin.example) if before.origin.example else set()
            assert held(before) - example <= held(after)
        if action not in ("undo", "redo", "restart", "edit") and len(workspace.history.done()) > steps:
            user.click(workspace.history.undo)
            assert (workspace.data(), workspace.draft(), workspace.aside()) == (before.data, before.draft, before.aside)
            assert fits <= {run.key for run in workspace.runs.fitted()}
            user.click(workspace.history.redo)
            assert (workspace.data(), workspace.draft()) == (after.data, after.draft)
        assert len(set(user.names())) == len(user.names())
        for run in filter(workspace.is_current, workspace.runs.fitted()):
            assert totals(run.fit.study) == totals(workspace.study())


def test_a_wrong_file_sets_settings_aside_and_the_next_weeks_brings_them_back(user):
    settings = user.in_use()
    user.upload(FILES["wrong"])
    assert {each.name: each.reason for each in user.workspace.aside()} == dict.fromkeys(
        ["outcome", "recode"], "the file has no column 'other'"
    )
    user.upload(FILES["next week"])
    assert (user.in_use(), user.workspace.aside()) == (settings, ())
    assert totals(user.workspace.study()) == [120, (FILES["next week"]["other"] == "yes").sum()]


def test_ones_own_settings_outlast_an_example_and_another_kind_but_the_examples_do_not(user):
    settings = user.in_use()
    user.example()
    user.click(loading.change_kind, user.workspace, "counts")
    assert user.workspace.data.get("data").name == "tests.csv"
    assert {each.name for each in user.workspace.aside()} == {"population", "formula", "priors"}
    user.click(loading.change_kind, user.workspace, "mrp")
    assert user.in_use() == settings
    user.example()
    user.upload(FILES["next week"])
    assert user.in_use() == settings


def test_a_workbook_with_one_more_sheet_is_read_from_the_same_one(user, tmp_path):
    for sheets in ({"Tests": week(1)}, {"Old": week(5), "Tests": week(2)}):
        with pd.ExcelWriter(tmp_path / "tests.xlsx") as book:
            for name, table in sheets.items():
                table.to_excel(book, sheet_name=name, index=False)
        user.upload((tmp_path / "tests.xlsx").read_bytes(), "tests.xlsx")
        assert totals(user.workspace.study())[0] == len(sheets["Tests"])


def test_wrong_boundaries_leave_the_good_ones(user):
    user.click(loading.load_example, user.workspace, EXAMPLES["abroad"])
    good = user.workspace.data.get("boundaries")
    square = '{"type": "Polygon", "coordinates": [[[0, 0], [0, 1], [1, 1], [0, 0]]]}'
    feature = f'{{"type": "Feature", "properties": {{"name": "Elsewhere"}}, "geometry": {square}}}'
    user.attach("boundaries", f'{{"type": "FeatureCollection", "features": [{feature}]}}'.encode(), "wrong.geojson")
    assert f"{good.name} is still in use" in user.workspace.upload_task("boundaries").error
    assert user.workspace.data.get("boundaries") == good


def test_only_edit_replaces_a_fit_and_never_by_a_quick_look(user):
    workspace, full = user.workspace, user.fit()
    user.upload(FILES["next week"])
    again = user.fit()
    assert user.names() == [full.name, f"{full.name} (2)"]
    for quick, count in ((True, 3), (False, 3)):
        user.click(editor_of(workspace).load, again, as_copy=False)
        user.click(workspace.draft.update, seed=5)
        user.fit(quick)
        assert (len(workspace.runs()), again in workspace.runs()) == (count, quick)
    user.click(workspace.history.undo)
    assert again in workspace.runs()


def test_a_new_name_and_a_saved_file_keep_the_work_done_on_a_fit(user):
    run, key, grid = user.fit(), ("grid", ("beta(5, 78)",), ()), pd.DataFrame({"mean": [0.5]})
    user.click(run.start_extra, key, lambda: Task.finished(grid))
    user.click(user.workspace.runs.rename, run, "Mine")
    user.click(user.workspace.hide_groups_under, 11)
    saved = user.saved()
    user.start_server()
    user.upload(saved, "analysis.mrp")
    [opened] = user.workspace.runs()
    assert (opened.fit.name, user.workspace.suppress_below()) == ("Mine", 11)
    pd.testing.assert_frame_equal(opened.extra(key).result, grid)


def test_a_recent_analysis_holds_no_record_and_gives_its_settings_to_the_next_file(user):
    user.fit()
    user.click(user.workspace.data.update, outcome="outcome")
    settings = user.in_use()
    [kept] = user.recent.glob("*/*.mrp")
    assert {path.name for path in kept.parent.iterdir()} == {kept.name, "settings.json"}
    with zipfile.ZipFile(kept) as archive:
        tables = [pd.read_parquet(archive.open(name)).to_csv() for name in archive.namelist() if "parquet" in name]
        texts = [archive.read("manifest.json").decode(), (kept.parent / "settings.json").read_text(encoding="utf-8")]
    assert not any("patient-" in text or str(user.folder) in text for text in [*tables, *texts])

    user.start_server()
    user.click(opening.open_recent, user.workspace, *user.workspace.keeper.analyses())
    assert user.workspace.is_current(*user.workspace.runs.fitted())
    user.upload(FILES["next week"])
    assert [each.name for each in user.workspace.aside()] == ["population"]
    user.attach("population", PEOPLE, "people.csv")
    assert user.in_use() | {("population", None): None} == settings | {("population", None): None}
    assert not user.workspace.aside()


def test_recent_analyses_are_deleted_undoably_and_can_be_switched_off(user):
    run, workspace = user.fit(), user.workspace
    keeper = workspace.keeper
    for remove in (
        lambda: workspace.runs.remove(run),
        lambda: keeper.delete(*keeper.analyses(), workspace.folder),
        lambda: keeper.switch(False, workspace.folder),
    ):
        user.click(remove)
        assert not list(user.recent.rglob("*.mrp"))
        user.click(workspace.history.undo)
        assert [len(analysis.fits) for analysis in keeper.analyses()] == [1]
    user.click(workspace.history.redo)
    user.start_server()
    user.begin()
    user.fit()
    assert [path.name for path in user.recent.iterdir()] == ["keep-none"]


def test_a_folder_that_cannot_be_written_is_reported_and_costs_no_fit(user):
    shutil.rmtree(user.recent)
    user.recent.touch()
    assert user.fit().fit is not None
    assert "could not be read or written" in user.workspace.keeper.writing().error
