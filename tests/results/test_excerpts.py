"""The rows that a view of a long table computes, against the same rows of the whole table."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mrp_core as mrp
from mrp_core import figures
from mrp_core.estimates.groups import Subset
from mrp_core.results import excerpts
from mrp_core.results.suppression import hide_small
from tests.figures.fits import SHORT

COUNTIES = ["26161", "26163", "26125", "26093", "26115"]
PERIODS, FORECAST = 40, 2
PARTS = [
    Subset(period=1),
    Subset(period=17),
    Subset(period=PERIODS + FORECAST),
    Subset.of({"county": COUNTIES[3:]}),
    Subset.of({"county": COUNTIES[:1]}),
]


@pytest.fixture(autouse=True)
def every_table_is_long(monkeypatch):
    monkeypatch.setattr(excerpts, "_MOST_ROWS", 0)


@pytest.fixture(scope="module")
def fits():
    """Of simulated cells, many of them small or empty. The last county has no sample, and no one in group c."""
    rng = np.random.default_rng(0)
    population = pd.DataFrame([(c, g) for c in COUNTIES for g in "abc"], columns=["county", "group"])
    population["total"] = [*rng.integers(500, 9000, 14), 0]
    cells = population[:12].merge(pd.DataFrame({"time": range(1, PERIODS + 1)}), how="cross")
    cells["total"] = rng.poisson(cells["county"].map(dict(zip(COUNTIES, [30, 12, 6, 1, 0], strict=True))))
    cells["positive"] = rng.binomial(cells["total"], 0.2 + 0.1 * np.sin(cells["time"] / 5))

    def fit(term):
        formula = f"positive ~ (1 | group) + (1 | county) + {term}"
        return mrp.fit(cells[cells["total"] > 0], formula, population=population, forecast=FORECAST, **SHORT)

    shared = fit("rw1(time)")
    known = pd.DataFrame({"group": ["a", "b"], "time": [17, 16], "target": [0.4, 0.1]})
    return {"shared trend": shared, "own trends": fit("(1 | group:time)"), "calibrated": shared.calibrate(known)}


def assert_same(found, whole, part):
    expected = whole[part.holds(whole)].reset_index(drop=True)
    assert len(expected)
    pd.testing.assert_frame_equal(found, expected, rtol=1e-4)


@pytest.mark.parametrize("by", [("county",), ("county", "group"), ("group", "county")])
@pytest.mark.parametrize("name", ["shared trend", "own trends", "calibrated"])
def test_an_excerpt_has_the_rows_of_the_whole_table(fits, name, by):
    options = {"interval": 0.8, "threshold": 0.2}
    whole, fresh = replace(fits[name]).estimates(by, **options), replace(fits[name])
    for part in PARTS:
        assert_same(excerpts.excerpt(fresh, by, part, **options), whole, part)
    assert not fresh.has_estimates(by, 0.8)


@pytest.mark.parametrize("by", [("county",), ("county", "group"), ("group", "county")])
@pytest.mark.parametrize("least", [5, 11])
def test_an_excerpt_hides_what_the_whole_table_hides(fits, by, least):
    whole, fresh = replace(fits["shared trend"]).estimates(by), replace(fits["shared trend"])
    hidden = hide_small(fresh, whole, least)
    assert (hidden["suppressed"] & (whole["n"] >= least)).any(), "some rows are hidden for the sake of others"
    for part in [*PARTS, Subset.of({"county": COUNTIES[1:3]})]:
        assert_same(excerpts.excerpt(fresh, by, part, suppress_below=least), hidden, part)


@pytest.mark.parametrize(("column", "least"), [("mean", 0), ("sd", 0), ("raw", 0), ("raw", 11)])
def test_one_period_is_mapped_on_the_colour_scale_of_all(hospital_fit, column, least):
    values = hide_small(hospital_fit, hospital_fit.estimates("zip"), least)[column].astype(float)
    fresh = replace(hospital_fit)
    scale = figures.estimate_map(fresh, "zip", measure=column, period=3, suppress_below=least).figure.layout.coloraxis
    assert [scale.cmin, scale.cmax] == pytest.approx([values.min(), values.max()], abs=0.01 * values.max())
    assert excerpts.spread(fresh, "zip", column, None, least)[1] == pytest.approx(values.median(), rel=1e-6)
