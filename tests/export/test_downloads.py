import csv
import io
import json
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import mrp_core as mrp
from mrp_core.export.downloads import geojson, suppressed, table_bytes
from tests.figures import fits

TEXTS = ["=1+1", "+A1", "-A1", "@A1", "\t=1", " =1", "{=1}", "-5", "01001", "Doña Ana"]


def test_csv_text_never_starts_a_formula():
    table = pd.DataFrame({"=name": pd.Categorical(TEXTS), "mean": -0.5})
    header, *rows = csv.reader(io.StringIO(table_bytes(table, "csv").decode("utf-8-sig")))
    assert header == ["'=name", "mean"] and {row[1] for row in rows} == {"-0.5"}
    assert [row[0] for row in rows] == [*(f"'{text}" for text in TEXTS[:6]), *TEXTS[6:]]


def test_a_workbook_keeps_text_numbers_and_dates():
    table = pd.DataFrame({"=name": TEXTS, "mean": [np.nan, np.inf, *range(8)], "date": pd.Timestamp("2022-01-03")})
    text, means, dates = openpyxl.load_workbook(io.BytesIO(table_bytes(table, "xlsx"))).active.columns
    assert [cell.value for cell in text] == ["=name", *TEXTS] and {cell.data_type for cell in text} == {"s"}
    assert [cell.value for cell in means[1:4]] == [None, "inf", 0] and dates[1].value == pd.Timestamp("2022-01-03")


@pytest.mark.parametrize(("form", "read"), [("csv", pd.read_csv), ("xlsx", partial(pd.read_excel, engine="openpyxl"))])
def test_a_suppressed_table_reads_back(form, read):
    table = suppressed(fits.odd_labels().estimates("county"), 5)
    back = read(io.BytesIO(table_bytes(table, form)))
    assert np.allclose(back[["mean", "n", "raw"]], table[["mean", "n", "raw"]].astype(float), equal_nan=True)


def groups(sizes):
    return pd.DataFrame({"group": [f"g{k}" for k in range(len(sizes))], "mean": 0.2, "n": sizes, "raw": 0.25})


def test_small_groups_lose_their_raw_figures_and_keep_their_estimates():
    table = groups([4, 3, 5, 50])
    result = suppressed(table, 5)
    assert list(result["suppressed"]) == list(result["raw"].isna()) == list(result["n"].isna()) == [1, 1, 0, 0]
    assert result["mean"].notna().all() and table["raw"].notna().all()
    pd.testing.assert_frame_equal(suppressed(table, 0), table)


def test_a_lone_small_group_takes_the_next_smallest_with_it():
    assert list(suppressed(groups([50, 2, 0, 20]), 5)["suppressed"]) == [False, True, False, True]


@given(st.lists(st.integers(0, 30), min_size=12, max_size=12))
def test_no_total_gives_a_small_group_away(sizes):
    keys = pd.MultiIndex.from_product([list("abcd"), [1, 2, 3]], names=["group", "time"]).to_frame(index=False)
    table = keys.assign(n=sizes, raw=0.25)
    hidden = suppressed(table, 10)["suppressed"]
    assert hidden[table["n"].between(1, 9)].all()
    for key in ("group", "time"):
        totals = table.groupby(key, as_index=False)["n"].sum().assign(raw=0.25)
        published = ~suppressed(totals, 10)["suppressed"].to_numpy()
        concealed = (table["n"] * hidden).groupby(table[key]).sum().to_numpy()
        assert ((concealed == 0) | (concealed >= 10))[published].all()
        assert (concealed == totals["n"])[~published].all()


def test_raw_figures_of_unknown_size_are_hidden():
    assert suppressed(fits.odd_labels().check("county"), 5)["observed"].isna().all()
    assert suppressed(fits.direct_means().estimates("ward"), 5)["raw"].isna().all()


def test_a_true_count_goes_with_the_reported_count_that_it_is_built_on():
    fit = fits.reported_counts()
    counts, rates = (
        suppressed(fit.estimates("county", quantity=name), 5).set_index("county") for name in ("count", "rate")
    )
    assert counts.loc["26093", ["mean", "lower", "raw"]].isna().all() and rates["mean"].notna().all()


def test_geojson_has_real_places_and_the_estimates():
    fit = fits.odd_labels()
    features = {feature["id"]: feature for feature in json.loads(geojson(fit, "county", suppress_below=5))["features"]}
    shape, properties = shapely.geometry.shape(features["26161"]["geometry"]), features["26161"]["properties"]
    assert shape.contains(shapely.Point(-83.74, 42.28))  # Ann Arbor
    assert shapely.get_parts(shape)[0].exterior.is_ccw
    means = fit.estimates("county").query("county == '26161'")["mean"]
    assert [period["mean"] for period in properties["periods"]] == pytest.approx(list(means))
    assert (properties["time"], properties["n"], features["26093"]["properties"]["raw"]) == (3, 60, None)


def test_bad_requests_are_explained():
    with pytest.raises(mrp.InputError, match="'csv' or 'xlsx'"):
        table_bytes(groups([1]), "pdf")
    with pytest.raises(mrp.InputError, match="cannot be -1"):
        suppressed(groups([1]), -1)
    with pytest.raises(mrp.InputError, match="boundaries"):
        geojson(fits.direct_means(), "ward")
