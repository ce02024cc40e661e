"""The table for publication, the brief and the slides say what the plain tables say."""

import csv
import html
import re

import docx
import openpyxl
import pandas as pd
import pptx
import pytest

import mrp_core as mrp
from mrp_core.export.publication import with_intervals
from mrp_core.results.wording import Unit
from tests.figures import fits

KINDS = {"county": fits.odd_labels, "counts": fits.reported_counts, "ward": fits.direct_means}


@pytest.mark.parametrize(
    ("form", "values", "text"),
    [
        ("share", (0.0718, 0.0667, 0.0771), "7.2% (6.7 to 7.7)"),
        ("share", (0.00042, 0.000002, 0.0011), "0.042% (0.0002 to 0.110)"),
        ("number", (1234.5, 987.2, 1500.4), "1,234 (987 to 1,500)"),
        ("number", (-0.456, -1.2, 0.0), "−0.456 (−1.200 to 0.000)"),
        ("count", (12.4, 0.2, 30), "12 (0 to 30)"),
    ],
)
def test_an_estimate_has_sensible_digits(form, values, text):
    assert with_intervals(Unit("", form), *(pd.Series([value]) for value in values)) == [text]


def test_word_excel_and_csv_hold_the_same_table(tmp_path):
    fit = fits.odd_labels().labelled({"positive": "has flu"})
    word, excel, plain = (
        mrp.publish(fit, tmp_path / f"table.{form}", "county", period="latest", suppress_below=5)
        for form in ("docx", "xlsx", "csv")
    )
    rows = [[cell.text for cell in row.cells] for row in docx.Document(word).tables[0].rows]
    title, warning, *notes = [paragraph.text for paragraph in docx.Document(word).paragraphs]
    assert [list(row) for row in openpyxl.load_workbook(excel).active.values][2:8] == rows
    lines = list(csv.reader(plain.read_text(encoding="utf-8-sig").splitlines()))
    assert lines[:6] == rows and [line[0] for line in lines[7:]] == [title, warning, *notes]

    assert title == "Estimated share (has flu) by county, period 3" and "has not converged" in warning
    by_name, wayne = {row[0]: row[1:] for row in rows}, fit.estimates("county").query("county == '26163'").iloc[2]
    assert list(by_name)[1:] == sorted(fit.estimates("county")["name"].unique())
    expected = f"{wayne['mean']:.1%} ({100 * wayne['lower']:.1f} to {100 * wayne['upper']:.1f})"
    assert by_name["Wayne County, MI"][0].startswith(expected) and by_name["Wayne County, MI"][2] == "40"
    assert by_name["Livingston County, MI"][1:] == ["*", "*"]
    marks = set(re.findall(r"[†‡§¶*]", " ".join(cell for row in rows for cell in row)))
    assert marks == {note[0] for note in notes[:-2]} and notes[-1].startswith("Source: ")
    assert "no data" in next(note for note in notes if note[0] == by_name["Monroe County, MI"][0][-1])


def test_a_label_never_becomes_a_formula(tmp_path):
    fit = fits.odd_labels()
    sheet = openpyxl.load_workbook(mrp.publish(fit, tmp_path / "table.xlsx", "group")).active
    assert {cell.data_type for cell in sheet["A"] if cell.value == fits.FORMULA} == {"s"}
    assert f"'{fits.FORMULA}" in mrp.publish(fit, tmp_path / "table.csv", "group").read_text(encoding="utf-8")


def texts_of(deck):
    shapes = [shape for slide in deck.slides for shape in slide.shapes]
    cells = [cell.text for shape in shapes if shape.has_table for cell in shape.table.iter_cells()]
    return " ".join([*(shape.text_frame.text for shape in shapes if shape.has_text_frame), *cells])


@pytest.mark.parametrize("kind", KINDS)
def test_the_brief_and_slides_give_the_headline_and_its_warning(kind, tmp_path):
    fit = KINDS[kind]()
    page = mrp.brief(fit, tmp_path / "brief.html").read_text(encoding="utf-8")
    deck = pptx.Presentation(mrp.slides(fit, tmp_path / "slides.pptx"))
    value = re.search(r" is (\S+) \(95%", next(line for line in mrp.findings(fit) if line.startswith("Overall")))[1]
    assert f"<b>{value}</b>" in page and value in texts_of(deck)
    assert "<script" not in page and "<b id=made>" not in page and not re.search(r"\bnan\b", page + texts_of(deck))
    assert "has not converged" in page and texts_of(deck).count("has not converged") == len(deck.slides)
    assert all(html.unescape(point) in texts_of(deck) for point in re.findall(r"<li>([^<]+)</li>", page))


def test_slides_are_made_of_editable_parts(hospital_fit, tmp_path):
    _, area_map, trend, *_ = pptx.Presentation(mrp.slides(hospital_fit, tmp_path / "slides.pptx")).slides
    drawn = next(shape for shape in area_map.shapes if shape.name == "Map")
    assert "Washtenaw County, MI" in [shape.name for shape in drawn.shapes]
    lines = next(shape.chart for shape in trend.shapes if shape.has_chart).series
    for line, column in zip(lines, ("mean", "upper", "lower"), strict=True):
        assert line.values == pytest.approx(list(hospital_fit.estimates()[column]))


def test_the_areas_that_stand_out_are_the_extremes(poll_fit, tmp_path):
    page = mrp.brief(poll_fit, tmp_path / "brief.html").read_text(encoding="utf-8")
    ranked = list(poll_fit.estimates("state").query("reliable").sort_values("mean", ascending=False)["name"])
    rows = re.findall(r"<tr><td>(.*?)</td>.*>(.*)</td></tr>", page)
    assert [name for name, _ in rows] == ranked[:4] + ranked[-4:]
    assert (rows[0][1], rows[-1][1]) == ("Higher", "Lower")


def test_the_brief_prints_on_one_page(browser, hospital_fit, tmp_path):
    with fits.offline_page(browser) as page:
        page.goto(mrp.brief(hospital_fit, tmp_path / "brief.html").as_uri())
        assert [len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) for paper in ("A4", "Letter")] == [1, 1]
