"""Words in a drawn figure stay clear of each other."""

from itertools import combinations

import pytest

from mrp_core import figures
from mrp_core.figures.view import drawing_of, with_fit_warning
from tests.figures import fits

_WORDS = ".gtitle, .legendtext, .annotation-text, .xtick text"


def overlap(one, other):
    sides = (("x", "width"), ("y", "height"))
    return all(one[at] < other[at] + other[size] and other[at] < one[at] + one[size] for at, size in sides)


@pytest.mark.parametrize("by", [["race"], ["race", "age"]])
def test_a_warning_a_legend_dates_and_panel_titles_do_not_meet(browser, hospital_fit, tmp_path, by):
    misfits = [fits.crossing_curves().table_check(("county",))] * (len(by) - 1)
    figure = with_fit_warning(
        drawing_of(figures.estimates(hospital_fit, by)), "approximate", misfits=misfits
    ).to_plotly()
    figure.write_html(tmp_path / "figure.html", post_script="window.isDrawn = true")
    with fits.offline_page(browser) as page:
        page.goto((tmp_path / "figure.html").as_uri())
        page.wait_for_function("window.isDrawn")
        words = [(text.text_content(), text.bounding_box()) for text in page.locator(_WORDS).all()]
    assert any("Approximate" in text for text, _ in words)
    assert [(a, b) for (a, one), (b, other) in combinations(words, 2) if overlap(one, other)] == []
