import json
import re
from dataclasses import replace

import pytest
from axe_playwright_python.sync_playwright import Axe

import mrp_core as mrp
from mrp_core.export import sections
from mrp_core.export.report import report, report_html
from tests.figures import fits


def body(page):
    """Without plotly.js."""
    return page[page.index("<body>") : page.index("</main>")]


def test_the_report_has_every_part(hospital_fit):
    page, last = body(report_html(hospital_fit)), hospital_fit.estimates().iloc[-1]
    titles = re.findall(r'<h2 class="section"[^>]*>(.*?)</h2>', page)
    assert titles == ["Findings", "Estimates", "Limits", "Data", "Model", "Diagnostics", "Credits and versions"]
    assert "Every estimate rests on a test with a sensitivity of 70%" in page
    assert f"{last['lower']:.1%} to {last['upper']:.1%}" in page and "(simulated data)" in page
    assert "sensitivity × θ<sub>j</sub>" in page and "fixed at 0.7" in page and "a<sub>ZIP code[j]</sub>" in page
    assert all(credit in page for credit in ("GeoNames", "U.S. Census Bureau", "mrp-workbench", "Inconclusive"))
    assert str(hospital_fit.spec.data.parent) not in page


def test_it_opens_offline_with_labels_as_text(browser, tmp_path):
    path = report(fits.odd_labels(), tmp_path / "résumé.html")
    with fits.offline_page(browser) as page:
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-drawn]")
        assert page.locator(".plot.js-plotly-plot").count() == page.locator("figure").count() > 8
        assert page.locator(".choroplethlocation[d]").count() >= len(fits.COUNTIES)
        assert page.locator("h1").text_content() == f"Estimated share positive: {fits.MARKUP}"
        assert page.locator("#made").count() == 0
        assert {fits.MARKUP, fits.TEMPLATE} <= set(page.locator(".legendtext").all_text_contents())
        assert "has not converged" in page.locator("main > .caution").text_content()
        violations = Axe().run(page).response["violations"]
        assert [found["id"] for found in violations if found["impact"] in ("serious", "critical")] == []


def test_suppressed_figures_leave_no_trace():
    """Two samples that differ only within the suppressed counties must publish the same raw figures."""
    fit = fits.odd_labels()
    cells = fit.study.cells.copy()
    for (group, time), small in cells[cells["county"] == "26093"].groupby(["group", "time"], observed=True):
        other = (cells["county"] == "26125") & (cells["group"] == group) & (cells["time"] == time)
        change = 1 - 2 * small["positive"].item()
        if 0 <= cells.loc[other, "positive"].item() - change <= cells.loc[other, "total"].item():
            cells.loc[small.index, "positive"] += change
            cells.loc[other, "positive"] -= change
    twin = replace(fit, study=replace(fit.study, cells=cells))

    def published(one, minimum):
        # The verdict of a check counts all its groups together.
        return re.sub(
            r"<figcaption>A model that fits.*?</figcaption>", "", body(report_html(one, suppress_below=minimum))
        )

    assert published(fit, 0) != published(twin, 0)
    assert published(fit, 10) == published(twin, 10)


def test_counts_have_their_own_equations_and_checks():
    page = body(report_html(fits.reported_counts(), suppress_below=5))
    assert all(text in page for text in ("Poisson(", "logit(π", "Cases missed", "on the average reporting rate"))
    assert "Reported and simulated counts" in page and "Reported cases: 3" not in page
    assert "Reported cases: 120" not in page and "Reported cases: 410" in page


def test_a_survey_without_sizes_shares_no_direct_estimate():
    assert "Direct: 4.2" in body(report_html(fits.direct_means()))
    assert "Direct: " not in body(report_html(fits.direct_means(), suppress_below=11))


def test_a_survey_without_sizes_or_a_map_has_a_report():
    page = body(report_html(fits.direct_means()))
    assert "normal(θ<sub>j</sub>, s<sub>j</sub>)" in page and "Direct and modelled estimates" in page
    assert "Census" not in page and not re.search(r"\bnan\b", page)
    drawn = re.findall(r'<script type="application/json">(.*?)</script>', report_html(fits.direct_means()))
    assert {bool(json.loads(data)["data"]) for data in drawn} == {True}


def test_several_models_are_compared_where_they_can_be():
    fit = fits.direct_means()
    assert "cannot be told apart" in report_html([fit, replace(fit, spec=fit.spec.replace(name="Twin"))])
    assert "fitted to different data" in report_html([fit, fits.reported_counts()])


def test_a_failure_leaves_the_earlier_report(tmp_path, monkeypatch):
    path = tmp_path / "report.html"
    path.write_text("earlier", encoding="utf-8")

    def fail(*_):
        raise OSError("disk full")

    monkeypatch.setattr(sections, "finding_blocks", fail)
    with pytest.raises(OSError, match="disk full"):
        report(fits.direct_means(), path)
    with pytest.raises(mrp.InputError, match="at least one"):
        report([], path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text(encoding="utf-8") == "earlier"
