"""Small fits of simulated data, shared by the tests of figures, findings, downloads and the report."""

from contextlib import contextmanager
from functools import cache

import numpy as np
import pandas as pd

import mrp_core as mrp

SHORT = {"chains": 1, "warmup": 100, "draws": 100}
MARKUP = "</script><b id=made>A&B</b>"
TEMPLATE = "%{x} costs $5$"
FORMULA = "=1+1"
COUNTIES = {"26161": 60, "26163": 40, "26125": 25, "26093": 3, "26115": 0}
"""Records in each period. Livingston's three are too few to publish, and Monroe has none."""


@cache
def odd_labels():
    """Too short to converge, over three periods with a forecast, and with labels that look like code."""
    rng, groups = np.random.default_rng(0), [MARKUP, TEMPLATE, FORMULA]
    rows = [
        {"county": county, "group": groups[k % 3], "time": time}
        for county, size in COUNTIES.items()
        for time in (1, 2, 3)
        for k in range(size)
    ]
    sample = pd.DataFrame(rows)
    sample["positive"] = rng.binomial(1, 0.1 + 0.6 * (sample["group"] == MARKUP))
    population = pd.DataFrame([(c, g, 1000) for c in COUNTIES for g in groups], columns=["county", "group", "total"])
    formula = "positive ~ (1 | group) + (1 | county) + rw1(time)"
    return mrp.fit(sample, formula, population=population, forecast=1, name=MARKUP, **SHORT)


@cache
def reported_counts(reporting_rate="beta(20, 20)"):
    counts = pd.DataFrame({"county": list(COUNTIES), "cases": [410, 900, 650, 3, 120]})
    counts["residents"] = [300_000, 900_000, 500_000, 10_000, 100_000]
    options = {"exposure": "residents", "per": 1000, "reporting_rate": reporting_rate}
    return mrp.counts(counts, "cases ~ (1 | county)", **options, **SHORT)


@cache
def direct_means():
    """Direct estimates of a mean, with standard errors and no sample sizes or map."""
    table = pd.DataFrame({"ward": list("ABCDEFGH"), "y": [3.1, 4.2, 2.8, 5.0, 3.9, 4.4, 3.3, 4.0], "se": 0.4})
    return mrp.survey(table, "y ~ (1 | ward)", se="se", transform="none", **SHORT)


@cache
def no_term_for_sex():
    sample = pd.DataFrame(
        {"sex": ["female", "male"] * 40, "group": list("aabb") * 20, "positive": [0, 0, 0, 1, 1] * 16}
    )
    population = sample[["sex", "group"]].drop_duplicates().assign(total=[100, 200, 300, 400])
    return mrp.fit(sample, "positive ~ group", population=population, sensitivity="103/122", **SHORT)


@contextmanager
def offline_page(browser):
    """A page that must ask for nothing outside its own file, and throw no error."""
    page, problems = browser.new_page(viewport={"width": 960, "height": 800}), []
    page.route(lambda url: url.startswith("http"), lambda route: (problems.append(route.request.url), route.abort()))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.set_default_timeout(120_000)
    try:
        yield page
    finally:
        page.close()
    assert problems == []


@cache
def crossing_curves():
    """Two counties rise while two fall, and the model gives them one curve."""
    cells = pd.DataFrame(
        [(county, time) for county in list(COUNTIES)[:4] for time in range(1, 7)], columns=["county", "time"]
    )
    slope = np.where(cells["county"].isin(["26161", "26125"]), 0.03, -0.03)
    cells = cells.assign(
        total=2000, positive=np.random.default_rng(0).binomial(2000, 0.2 + slope * (cells["time"] - 3.5))
    )
    population = cells[["county"]].drop_duplicates().assign(total=1000)
    return mrp.fit(cells, "positive ~ (1 | time) + (1 | county)", population=population, name="One curve")
