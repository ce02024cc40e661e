"""Populations, predictors, margins and maps in the layouts that agencies publish. All the numbers are made up."""

import json
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mrp_core as mrp
from mrp_core.errors import InputError
from mrp_core.fitting.mrp_study import prepared_sample
from tests.population.studies import crossed, people, totals, warned

TOWNS = ["Aby", "Bec", "Cley", "Dôle", "Eke"]
COUNTIES = ["26001", "26003", "26005", "39001", "39003", "39005"]
SAMPLE = people(town=TOWNS[:3], sex=["F", "M"])


def with_people(table, seed=0):
    return table.assign(total=np.random.default_rng(seed).integers(501, 9000, len(table)))


TIDY = with_people(crossed(town=TOWNS, sex=["F", "M"], age=["0-17", "18-64", "65+"]))


def study_of(data=SAMPLE, formula="positive ~ sex + (1 | town)", **options):
    return mrp.build_study(mrp.MRPSpec(data=data, formula=formula, **options))


def counts_of(data, formula="cases ~ (1 | county)", **options):
    return mrp.build_study(mrp.CountsSpec(data=data, formula=formula, exposure="residents", **options))


def cases_in(areas, name="county"):
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {name: areas, "cases": rng.integers(9, 90, len(areas)), "residents": rng.integers(901, 9000, len(areas))}
    )


def with_total(table, column, label, counts=("total",)):
    keys = [name for name in table if name not in (column, *counts)]
    sums = (
        table.groupby(keys, dropna=False, as_index=False)[list(counts)].sum()
        if keys
        else table[list(counts)].sum().to_frame().T
    )
    return pd.concat([sums.assign(**{column: label}), table], ignore_index=True)[list(table)]


def by_cell(table):
    return table.groupby(["town", "sex"])["total"].sum().to_dict()


LABELS = {
    "town": ["Total", "All towns", "Shire", None],
    "sex": ["T", "Both sexes", "0", None],
    "age": ["All ages", "TOTAL", "999"],
}


@given(st.fixed_dictionaries({}, optional={name: st.sampled_from(x) for name, x in LABELS.items()}), st.integers(0, 99))
def test_totals_in_a_population_are_never_counted_twice(labels, seed):
    table = tidy = with_people(TIDY, seed)
    for column, label in labels.items():
        table = with_total(table, column, label)
    study = study_of(population=table.sample(frac=1, random_state=seed))
    assert totals(study, "town", "sex") == by_cell(tidy)
    assert sum("add up other rows" in warning for warning in study.ledger.warnings) == len(labels)


UNUSED = {
    "educ": ["HS or Less", "BA or higher"], "date": ["soon", "01/02/2021"], "race": ["1", "2"], "se": ["1.5", "-999"],
    "total": ["yes", "no"], "notes": ["Suppressed", ""], "hispanic": ["1", "2"], "exposure": ["88", "3"],
}  # fmt: skip


@settings(max_examples=10)
@given(st.sets(st.sampled_from(sorted(UNUSED))), st.booleans(), st.sampled_from(["", "-999", "(X)", "-666666666"]))
def test_unused_columns_a_second_header_and_missing_codes_change_nothing(tmp_path_factory, unused, labelled, code):
    tidy = SAMPLE.assign(height=np.arange(150, 162).astype(str))
    tidy.loc[3, "height"] = ""
    table = tidy.replace("", code).assign(**{name: UNUSED[name] * 6 for name in sorted(unused)})
    header = pd.DataFrame("Response", index=range(labelled), columns=table.columns)
    pd.concat([header, table]).to_csv(path := tmp_path_factory.mktemp("sample") / "sample.csv", index=False)
    got, expected = (study_of(data, "positive ~ sex + height", population=TIDY).cells for data in (path, tidy))
    sums = (
        cells.groupby(["town", "sex", "height"], observed=True)[["total", "positive"]].sum()
        for cells in (got, expected)
    )
    pd.testing.assert_frame_equal(*sums)


@settings(max_examples=8)
@given(st.lists(st.sampled_from([1, 2, 3, 5, 10]), min_size=3, max_size=3), st.integers(0, 99))
def test_a_level_that_happens_to_be_half_is_no_total(parts, seed):
    shares = pd.DataFrame({"tenure": ["own", "rent", "other"], "share": [parts[0] + parts[1], parts[0], parts[1]]})
    table = with_people(crossed(town=TOWNS, sex=["F", "M"]), seed).merge(shares, how="cross")
    table = table.assign(total=table["total"] * table.pop("share"))
    study = study_of(population=table)
    assert study.population["total"].sum() == table["total"].sum() or warned(study, "add up other rows")


@pytest.mark.parametrize(
    "sizes",
    [
        {"0": 202, "1": 101, "2": 101},
        {"both": 530, "one": 370, "none": 100},
        {"Total hip": 41, "Total knee": 57, "Partial": 12},
    ],
)
def test_a_large_level_of_a_sample_is_no_total(sizes):
    cells = crossed(county=COUNTIES, arm=list(sizes)).assign(total=lambda t: t["arm"].map(sizes), positive=5)
    assert prepared_sample(cells).cells["total"].sum() == cells["total"].sum()


def test_wider_bands_and_larger_regions_are_left_out():
    adults = with_total(TIDY[TIDY["age"] != "0-17"], "age", "18+").query("age == '18+'")
    assert totals(study_of(population=pd.concat([TIDY, adults])), "town", "sex") == by_cell(TIDY)
    leaves = with_people(pd.DataFrame({"geo": ["XA11", "XA12", "XA21", "XA22", "XB10"]}))
    larger = [leaves.groupby(leaves["geo"].str[:k])["total"].sum().reset_index() for k in (2, 3)]
    study = study_of(people(geo=["XA11", "XA21"]), "positive ~ (1 | geo)", population=pd.concat([*larger, leaves]))
    assert totals(study, "geo") == dict(leaves.to_numpy())


def test_a_region_that_is_only_named_is_found_by_its_sum():
    rows = [
        ("North", 4713),
        ("Aby", 1502),
        ("Bec", 3211),
        ("South", 9030),
        ("Cley", 2107),
        ("Dôle", 923),
        ("Eke", 6000),
    ]
    table = pd.DataFrame([("The island", 13_743), *rows], columns=["town", "total"])
    assert list(totals(study_of(formula="positive ~ (1 | town)", population=table), "town")) == TOWNS


def test_states_and_the_nation_among_counties_are_left_out():
    table = cases_in(["0100000US", "0400000US26", *(f"0500000US{code}" for code in COUNTIES)], "GEO_ID")
    assert list(counts_of(table, "cases ~ (1 | GEO_ID)").cells["GEO_ID"]) == COUNTIES
    direct = pd.DataFrame({"state": ["US", "MI", "OH", "WI"], "share": [0.2, 0.1, 0.3, 0.25], "error": 0.02})
    study = mrp.build_study(mrp.SurveySpec(data=direct, formula="share ~ (1 | state)", se="error"))
    assert list(study.cells["state"]) == ["MI", "OH", "WI"]


def test_totals_among_cells_are_left_out_before_their_labels_are_read():
    cells = with_people(crossed(county=COUNTIES, sex=["F", "M"])).assign(positive=range(12))
    published = with_total(
        with_total(cells, "sex", "T", ("total", "positive")), "county", "Total", ("total", "positive")
    )
    pd.testing.assert_frame_equal(*(prepared_sample(table).cells for table in (published, cells)))


@pytest.mark.parametrize("is_wide", [False, True])
def test_one_of_several_years_is_chosen(is_wide):
    years = {"POP2019": TIDY["total"] - 7, "POP2020": TIDY["total"]}
    table = (
        TIDY.drop(columns="total").assign(**years)
        if is_wide
        else pd.concat([TIDY.assign(total=t, Year=y[3:]) for y, t in years.items()])
    )
    for restrict in ({}, {"year": "2019,2020"}, {"year": "2021"}):
        with pytest.raises(InputError, match=r"once for each '.ear' \(2019, 2020\)"):
            study_of(population=table, restrict=restrict)
    assert totals(study_of(population=table, restrict={"year": "2020"}), "town", "sex") == by_cell(TIDY)


@pytest.mark.parametrize(
    "names",
    [
        (
            "Females under 18",
            "Females 18 to 64 years",
            "Females 65 and over",
            "Males under 18",
            "Males 18 to 64 years",
            "Males 65 and over",
        ),
        ("f_0_17", "f_18_64", "f_65plus", "m_0_17", "m_18_64", "m_65plus"),
        ("AGE017_FEM", "AGE1864_FEM", "AGE65PLUS_FEM", "AGE017_MALE", "AGE1864_MALE", "AGE65PLUS_MALE"),
    ],
)
def test_a_column_for_each_sex_and_age_is_reshaped(names):
    wide = pd.DataFrame(TIDY["total"].to_numpy().reshape(5, 6), columns=names)
    wide = wide.assign(town=TOWNS, Total=wide.sum(axis=1), Women=wide.iloc[:, :3].sum(axis=1), rain=range(5))
    study = study_of(population=wide)
    assert totals(study, "town", "age") == TIDY.groupby(["town", "age"])["total"].sum().to_dict()
    assert totals(study, "sex")["female"] == TIDY.query("sex == 'F'")["total"].sum()
    assert "rain" in study.population


def test_the_census_table_of_sex_by_age_needs_no_labels():
    men, women = np.arange(1, 24), np.arange(31, 54)
    lines = [men.sum() + women.sum(), men.sum(), *men, women.sum(), *women]
    columns = {f"B01001_{k:03d}{end}": value if end == "E" else 9 for k, value in enumerate(lines, 1) for end in "EM"}
    table = pd.DataFrame({"GEO_ID": ["0500000US26001"], **columns})
    study = study_of(people(county=["26001"], sex=["F", "M"], age=["0-17", "18+"]), "positive ~ sex", population=table)
    assert totals(study, "sex", "age")["female", "0-17"] == 31 + 32 + 33 + 34
    assert totals(study, "sex") == {"female": women.sum(), "male": men.sum()}


def test_races_by_origin_take_the_samples_groups():
    columns = [
        f"{origin}{race}_{sex}"
        for origin in ("NH", "H")
        for race in ("WA", "BA", "AA", "WAC")
        for sex in ("MALE", "FEMALE")
    ]
    table = pd.DataFrame({"STATE": [26], "COUNTY": [1], **{name: 2**k for k, name in enumerate(columns)}})
    sample = people(county=["26001"], race=["White", "Black", "Hispanic", "Other"])
    study = study_of(sample, "positive ~ race", population=table)
    assert totals(study, "race") == {"white": 3, "black": 12, "Other": 48, "Hispanic": 63 * 256}


@pytest.mark.parametrize(
    "names", [("M_AGE17", "M_AGE65", "F_AGE17", "F_AGE65"), ("white", "black", "asian", "hispanic")]
)
def test_columns_that_do_not_divide_the_people_are_predictors(names):
    table = pd.DataFrame({"town": TOWNS, "E_TOTPOP": 1000} | {name: range(k, k + 5) for k, name in enumerate(names)})
    assert totals(study_of(formula="positive ~ (1 | town)", population=table), "town") == dict.fromkeys(TOWNS, 1000)


def test_spellings_are_one_level_unless_each_is_a_whole_area():
    table = TIDY.assign(
        town=TIDY["town"].mask(TIDY["sex"] == "M", TIDY["town"].replace({"Dôle": "Dole", "Aby": "ABY"}))
    )
    assert sorted(totals(study_of(population=table), "town").values()) == sorted(TIDY.groupby("town")["total"].sum())
    twins = TIDY.replace({"Eke": "Dole"})
    assert len(totals(study_of(population=twins), "town")) == 5
    numbered = SAMPLE.replace({"Aby": "1. Aby", "Bec": "2. Bec"})
    assert set(study_of(numbered, population=TIDY).cells["town"]) == set(TOWNS[:3])


@pytest.mark.parametrize("word", ["n/a", "about 2"])
def test_a_word_in_one_row_of_an_area_takes_the_number_in_its_others(word):
    table = with_people(crossed(town=[*TOWNS, "Fen"], sex=["F", "M"])).assign(
        rain=lambda t: (t.index // 2 + 0.5).astype(str)
    )
    table.loc[0, "rain"] = word
    assert study_of(formula="positive ~ rain", population=table).population["rain"].tolist()[:3] == [0.5, 0.5, 1.5]


def test_labels_are_carried_down_a_pivot_table():
    table = TIDY.assign(town=TIDY["town"].where(TIDY.index % 6 == 0), sex=TIDY["sex"].where(TIDY.index % 3 == 0))
    assert totals(study_of(population=table), "town", "sex") == by_cell(TIDY)


@pytest.mark.parametrize(
    "columns", [["STATE", "COUNTY", "FIPS"], ["STATE", "COUNTY"], ["STATE", "COUNTYFP"], ["GEO_ID"]]
)
def test_predictors_join_on_what_is_unique(columns):
    codes = ["39001", "18001", "39003", "18003"]
    table = pd.DataFrame(
        {"FIPS": codes, "STATE": ["Ohio", "Indiana"] * 2, "COUNTY": ["Adams", "Adams", "Allen", "Allen"]}
    )
    table = table.assign(COUNTYFP=table["FIPS"].str[2:], GEO_ID="0500000US" + table["FIPS"], x=[1.5, 2.5, 3.5, 4.5])
    for sampled in (codes, codes[::2]):
        study = counts_of(cases_in(sampled), "cases ~ x", covariates=table[[*columns, "x"]])
        assert dict(study.cells[["county", "x"]].to_numpy()) == dict(
            table[table["FIPS"].isin(sampled)][["FIPS", "x"]].to_numpy()
        )


def test_a_doubtful_predictor_is_asked_about_only_if_used():
    table = pd.DataFrame({"county": COUNTIES, "days": [3, 5, 88, 88, 9, 1], "x": range(6)})
    assert "days" not in counts_of(cases_in(COUNTIES), "cases ~ x", covariates=table).cells
    with pytest.raises(InputError, match=r"holds 88.*covariates_recode"):
        counts_of(cases_in(COUNTIES), "cases ~ days", covariates=table)
    for meaning in ("0", "88"):
        study = counts_of(
            cases_in(COUNTIES), "cases ~ days", covariates=table, covariates_recode={"days": {"88": meaning}}
        )
        assert study.cells["days"][2] == int(meaning)


def test_hundreds_of_predictors_raise_no_warning():
    table = pd.DataFrame(np.arange(6 * 120).reshape(6, -1) + 0.5).add_prefix("x").assign(county=COUNTIES)
    assert counts_of(cases_in(COUNTIES), "cases ~ x119", covariates=table).population["x119"][0] == 119.5


def test_gaps_in_the_predictors_of_counts_are_filled_and_reported():
    table = pd.concat([cases_in(TOWNS, "town").assign(time=time) for time in (1, 2)], ignore_index=True)
    table = table.assign(rain=[1, 2, 3, 6, -999] * 2, heat=[None, *range(1, 10)])
    study = counts_of(table, "cases ~ rain + heat + (1 | town) + rw1(time)")
    assert (study.cells["rain"].iloc[-1], study.cells["heat"].iloc[0]) == (3, 5)
    assert {"rain", "heat"} <= set(study.imputed)


@pytest.mark.parametrize("labels", [TOWNS[:4], COUNTIES[:4]])
@pytest.mark.parametrize("form", ["both", "columns", "r_names", "r_table", "weights", "shuffled"])
def test_neighbours_may_be_a_matrix(tmp_path, labels, form):
    matrix = pd.DataFrame(np.eye(4, k=1, dtype=int) + np.eye(4, k=-1, dtype=int), labels, labels)
    changed = {
        "weights": matrix.div(matrix.sum(axis=1), axis=0),
        "shuffled": matrix.iloc[[2, 0, 3, 1]],
        "r_names": matrix.set_axis([f"V{k}" for k in range(1, 5)], axis=1),
    }
    changed.get(form, matrix).to_csv(
        tmp_path / "w.csv", index=form != "columns", index_label=False if form == "r_table" else None
    )
    study = counts_of(cases_in(labels, "area"), "cases ~ bym2(area)", adjacency=tmp_path / "w.csv")
    assert study.atlases["area"].pairs == tuple(pairwise(labels))


def test_a_shape_is_joined_by_its_state_too_or_refused(tmp_path):
    def feature(k, code):
        x = -86 + k + 3 * (k > 2)
        square = [[[x, 43], [x + 1, 43], [x + 1, 44], [x, 44], [x, 43]]]
        properties = {"STATEFP": code[:2], "COUNTYFP": code[2:]}
        return {"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": square}}

    features = [feature(k, code) for k, code in enumerate([*COUNTIES[:3], "39003", "39001", "39005"])]
    (path := tmp_path / "map.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    study = counts_of(cases_in(COUNTIES[:3]), boundaries=path)
    assert study.atlases["county"].pairs == (("26001", "26003"), ("26003", "26005"))
    with pytest.raises(InputError, match="shapes in several of 'STATEFP'"):
        counts_of(cases_in(["001", "003", "005"]), boundaries=path)


def test_a_doubt_stops_only_the_analysis_that_uses_the_column(tmp_path):
    rows = "".join(f"{town};{sex};{y};Łódź;1.234;a;b\n" for town, sex, y in SAMPLE.to_numpy())
    (path := tmp_path / "sample.csv").write_bytes(f"town;sex;positive;born;size;note;note\n{rows}".encode("cp1250"))
    assert study_of(path, population=TIDY).cells["total"].sum() == len(SAMPLE)
    for term, message in (("born", "`encoding`"), ("size", "`decimal`"), ("note", "two different columns")):
        with pytest.raises(InputError, match=message):
            study_of(path, f"positive ~ {term}", population=TIDY)


def test_a_bad_row_of_an_excluded_area_stops_nothing():
    bad = pd.DataFrame({"town": ["Eke"], "sex": ["7"], "positive": ["perhaps"]})
    assert study_of(pd.concat([SAMPLE, bad]), population=TIDY, exclude="Eke").cells["total"].sum() == len(SAMPLE)
    table = cases_in(TOWNS, "town").assign(x=["1", "2", "3", "4", "5"]).astype(str)
    table.iloc[4, 1:] = ["many", "?!", "-"]
    assert len(counts_of(table, "cases ~ x + (1 | town)", exclude="Eke").cells) == 4


def test_each_file_has_its_own_settings(tmp_path):
    (path := tmp_path / "towns.csv").write_bytes(
        "town;total\nAby;1.234\nBec;2.345\nCley;3.456\nŁódź;4.567\n".encode("cp1250")
    )
    options = {"formula": "positive ~ (1 | town)", "population": path}
    with pytest.raises(InputError, match=r"file_decimal=\{'towns.csv'"):
        study_of(**options)
    with pytest.raises(InputError, match=r"file_encoding=\{'towns.csv'"):
        study_of(**options, file_decimal={"population": ","})
    study = study_of(**options, file_decimal={"population": ","}, file_encoding={"towns.csv": "cp1250"})
    assert totals(study, "town")["Łódź"] == 4567


@pytest.mark.parametrize(
    ("estimates", "errors", "expected"),
    [("{}%", "{}", (0.163, 0.021)), ("{}%", "{}%", (0.163, 0.021)), ("{}", "{}%", (16.3, 2.1))],
)
def test_errors_take_the_units_of_their_estimates(estimates, errors, expected):
    table = pd.DataFrame({"area": TOWNS[:2], "y": map(estimates.format, (16.3, 20)), "e": map(errors.format, (2.1, 3))})
    study = mrp.build_study(mrp.SurveySpec(data=table, formula="y ~ (1 | area)", se="e"))
    assert tuple(study.cells[["estimate", "se"]].iloc[0]) == pytest.approx(expected)
