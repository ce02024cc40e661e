"""Help that is reached from the control that it explains."""

from pathlib import Path

from playwright.sync_api import expect

from mrp_app import dashboard
from mrp_app.dashboard.parts.manual import TASKS, search, search_words, tasks_by_label


def test_every_control_that_a_task_names_exists():
    source = "".join(path.read_text(encoding="utf-8") for path in Path(dashboard.__file__).parent.rglob("*.py"))
    assert [label for label in tasks_by_label() if f'"{label}"' not in source and label != "Undo"] == []


def test_a_question_finds_its_task_first():
    assert search(search_words("How do I use weights?"), ["survey", TASKS])[0].heading == "Use a survey's weights"
    assert search(search_words("xylophone"), [TASKS]) == []


def test_help_is_reached_searched_and_left_by_keyboard(visitor):
    keys = visitor.page.keyboard
    visitor.example("Hospital tests")
    visitor.go("Model")
    visitor.tab.get_by_label("Sensitivity", exact=True).focus()
    keys.press("Shift+Tab")
    keys.press("Enter")
    expect(visitor.tab.get_by_role("heading", name="Allow for an imperfect test")).to_be_focused()
    keys.press("/")
    keys.type("merge values")
    found = visitor.tab.locator(".found a").first
    expect(found).to_have_text("Correct or merge values")
    found.press("Enter")
    expect(visitor.tab.get_by_role("heading", name="Correct or merge values")).to_be_focused()
    keys.press("Escape")
    expect(visitor.tab.get_by_role("link", name="Help: Allow for an imperfect test").first).to_be_focused()
