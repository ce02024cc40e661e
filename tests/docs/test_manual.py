"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

import mrp_core as mrp
from mrp_app.cli import main
from mrp_core import figures
from mrp_core.models.formula import parse_formula

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("mrp ")]


def is_self_contained(page):
    return any(words[0] == "example" for words in commands(page))


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python") or is_self_contained(p)], ids=lambda p: p.name
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for words in commands(page) if is_self_contained(page) else ():
        assert words[0] == "serve" or main(words) == 0, words
    namespace = {}
    for code in blocks(page, "python"):
        exec(code, namespace)
    fits = [value for value in namespace.values() if isinstance(value, mrp.Fit)]
    fits += [fit for path in tmp_path.rglob("analysis.mrp") for fit in mrp.load_all(path)]
    assert {fit.diagnostics.status for fit in fits} == {"converged"}


def test_the_sample_specification_and_formula_are_valid(tmp_path):
    (tmp_path / "analysis.toml").write_text(blocks(ROOT / "docs" / "saving.md", "toml")[0], encoding="utf-8")
    assert mrp.read_spec(tmp_path / "analysis.toml").data == tmp_path / "tests.csv"
    assert len(parse_formula(blocks(ROOT / "docs" / "models.md", "text")[0]).terms) == 6


def test_links_lead_somewhere():
    pattern = re.compile(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)")
    links = [(page, *link) for page in PAGES for link in pattern.findall(page.read_text(encoding="utf-8"))]
    assert len(links) > len(PAGES) > 1
    for page, path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists(), (page.name, path)
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in mrp.__all__ if not re.search(rf"`(mrp\.)?{name}\b", page) or not getattr(mrp, name)] == []


def test_every_figure_is_documented():
    page = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    assert [name for name in figures.__all__ if not re.search(rf"`{name}\b", page)] == []
