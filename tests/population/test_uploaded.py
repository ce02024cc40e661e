import pandas as pd
import pytest

from mrp_core.errors import InputError
from mrp_core.geography.levels import COUNTY, STATE
from tests.population.studies import area_study, crossed, people, study_of, totals, warned

TOWNS = ["Åby", "Bec", "Cley", "Dale"]


@pytest.fixture
def table():
    cells = crossed(town=TOWNS, sex=["F", "M"], age=["<18", "18-64", "65+"])
    provinces = cells["town"].map({"Åby": "North", "Bec": "North", "Cley": "South", "Dale": "South"})
    return cells.assign(province=provinces, N=range(24))


@pytest.fixture
def sample():
    return people(town=["åby", "Bec", "Cley"], sex=["female", "male"], age=[9, 30, 70])


def test_the_populations_labels_and_nesting_reach_the_cells(sample, table):
    study = study_of(sample, population=table)
    assert study.areas == ("town", "province")
    assert len(study.population) == 24
    assert list(totals(study, "age")) == ["<18", "18-64", "65+"]
    assert set(study.cells.query("town == 'Åby'")["province"]) == {"North"}
    assert not study.ledger.warnings


def test_the_order_of_rows_changes_nothing(sample, table):
    first = study_of(sample, population=table)
    second = study_of(sample.sample(frac=1, random_state=1), population=table.sample(frac=1, random_state=2))
    pd.testing.assert_frame_equal(first.cells, second.cells)
    pd.testing.assert_frame_equal(first.population, second.population)


def test_what_the_population_lacks_is_listed_with_counts(table):
    table = table.rename(columns={"sex": "tenure"}).replace({"tenure": {"F": "own", "M": "rent"}})
    study = study_of(people(town=[*TOWNS, "Eke"], tenure=["own", "rent", "own", "rent", "X"]), population=table)
    assert study.cells["total"].sum() == 50
    assert warned(study, "Eke (10 records)")
    assert warned(study, "X (10 records)")
    assert set(study.cells.query("town == 'Eke'")["province"]) == {"unknown"}
    with pytest.raises(InputError, match="Most of the sample"):
        study_of(people(town=["Bec", "Eke", "Fen"]), population=table)


def test_levels_can_be_merged_and_the_target_restricted(sample, table):
    options = {"population_recode": {"town": {"Dale": "Cley"}}, "min_age": 18, "restrict": {"town": "bec,Cley"}}
    study = study_of(sample, population=table, **options)
    adults = table[table["age"] != "<18"].groupby("town")["N"].sum()
    assert totals(study, "town") == {"Bec": adults["Bec"], "Cley": adults["Cley"] + adults["Dale"]}
    assert study.coverage == {"province": {"North": pytest.approx(adults["Bec"] / (adults["Bec"] + adults["Åby"]))}}
    assert not study.ledger.warnings


@pytest.mark.parametrize(("target", "towns"), [("sample", {"Åby", "Bec", "Cley"}), ("south", {"Cley", "Dale"})])
def test_a_smaller_target(sample, table, target, towns):
    assert set(study_of(sample, population=table, target=target).population["town"]) == towns


def test_subtotals_are_not_counted_twice(sample, table):
    both = table.groupby(["town", "age", "province"], as_index=False)["N"].sum().assign(sex="Both sexes")
    study = study_of(sample, population=pd.concat([both, table]))
    assert study.population["total"].sum() == table["N"].sum()
    assert warned(study, "Both sexes")


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda table: table.rename(columns={"N": "heads"}), {}, "no column of counts"),
        (lambda table: table.assign(N=table["N"] - 1), {}, "negative count in 1 row"),
        (lambda table: table.assign(N=table["N"].where(table["N"] != 3)), {}, "no count in 1 row, first in row 4"),
        (lambda table: table.assign(N=0), {}, "counts no one"),
        (lambda table: table, {"min_age": 21}, "inside the population's band 18-64"),
        (lambda table: table, {"link": "state"}, "Leave out `link`"),
        (lambda table: table, {"target": "Eke"}, "columns of areas"),
    ],
)
def test_faults_are_named(sample, table, change, options, message):
    with pytest.raises(InputError, match=message):
        study_of(sample, population=change(table), **options)


@pytest.fixture
def microdata():
    persons = crossed(ST=[26, 39], sex=["female", "male"], age=range(100))
    return persons.assign(serial=range(len(persons)), income=range(len(persons)), PWGTP=10)


@pytest.mark.parametrize(
    ("ages", "options"),
    [(["18-29", "30-64", "65+"], {}), ([20, 40, 80], {"age_bands": "18,30,65"})],
)
def test_microdata_in_years_take_the_samples_bands(microdata, ages, options):
    sample = people(state=["MI", "OH"], sex=["female", "male"], age=ages)
    study = study_of(sample, population=microdata, population_weight="PWGTP", min_age=18, **options)
    assert totals(study, "age") == {"18-29": 12 * 40, "30-64": 35 * 40, "65+": 35 * 40}
    assert set(study.factors) == {"ST", "sex", "age", "division", "region"}
    assert not study.ledger.warnings


def test_microdata_of_all_ages_warn_an_adults_sample(microdata):
    study = study_of(people(age=range(18, 100)), population=microdata, population_weight="PWGTP")
    assert len(totals(study, "age")) == 100
    assert warned(study, "restrict the target")


def test_us_areas_get_maps_larger_areas_and_predictors():
    counties = pd.DataFrame({"FIPS": [26161, 26163, 1001], "income": [1.5, 2.5, 3.5], "Population": [10, 20, 30]})
    study = study_of(people(zip=["48104", "48201"]), population=counties)
    assert study.areas == ("FIPS", "state")
    assert study.cells.groupby("FIPS", observed=True)["income"].first().to_dict() == {"26161": 1.5, "26163": 2.5}
    assert study.population.set_index("FIPS").loc["1001", "college"] == COUNTY.table.loc["01001", "college"]
    assert study.atlases["FIPS"].names(["1001"]) == ["Autauga County, AL"]
    assert study.coverage["state"]["01"] < 0.02


def test_counties_of_one_name_in_two_states_are_not_merged():
    table = crossed(state=["OR", "UT"], county=["Washington"]).assign(total=5)
    study = study_of(people(state=["OR", "UT"], county=["Washington"]), population=table)
    assert totals(study, "county") == {"41067": 5, "49053": 5}
    assert set(study.cells["county"]) == {"41067", "49053"}


def test_an_adjacency_file_shows_which_factor_is_the_area():
    table = crossed(hra=["a", "b", "c"], tenure=["own", "rent"]).assign(total=5)
    pairs = pd.DataFrame({"from": ["a", "b"], "to": ["b", "c"]})
    study = study_of(people(hra=["a", "b"], tenure=["own", "rent"]), population=table, adjacency=pairs)
    assert study.areas == ("hra",)
    assert study.atlases["hra"].neighbours(["a", "b", "c"]) == [("a", "b"), ("b", "c")]


def test_a_column_of_names_labels_the_areas():
    table = pd.DataFrame({"unit": [1, 2, 3], "name": ["Åby", "Bec", "Cley"], "count": [5, 6, 7]})
    study = area_study(pd.DataFrame({"unit": ["1", "2"], "n": [4, 5]}), population=table)
    assert study.factors == study.areas == ("unit",)
    assert study.atlases["unit"].names(["3"]) == ["Cley"]


def test_michigans_counties_come_from_its_population(reference):
    folder = reference / "michigan_simulated"
    study = study_of(folder / "tests.csv.gz", population=folder / "population.csv.gz")
    table = pd.read_csv(folder / "population.csv.gz", dtype={"zip": "str", "county": "str"})
    assert study.population["total"].sum() == table["total"].sum()
    assert len(study.cells) == 78_160
    assert (
        study.cells["county"]
        .astype("str")
        .equals(study.cells["zip"].astype("str").map(dict(table.values[:, :2])).astype("str"))
    )


def test_counts_of_the_outcome_in_a_population_are_no_factor(reference):
    path = reference / "massachusetts_pumas" / "poststrat_poverty.csv"
    sample = pd.read_csv(path).head(200).assign(y=[0, 1] * 100).drop(columns="N")
    study = study_of(sample, outcome="y", population=path, adjacency=path.with_name("edges.csv"))
    assert set(study.population) == {"puma", "race", "education", "total"}
    assert study.areas == ("puma",)
    assert study.population["total"].sum() == 6_326_901


def test_a_row_for_the_nation_among_states_is_left_out():
    table = pd.DataFrame({"state": [*STATE.table["name"], "United States"], "total": 5})
    study = study_of(people(state=["MI"]), population=table)
    assert study.population["total"].sum() == 5 * len(STATE.table)
    assert warned(study, "United States add up other rows")


def test_added_counties_come_between_zip_codes_and_states():
    table = pd.DataFrame({"zip": ["48103", "48104"], "state": "MI", "total": 5})
    assert study_of(people(zip=["48104"]), population=table).areas == ("zip", "county", "state")


def test_a_population_with_nothing_in_common_is_pointed_out(table):
    assert warned(study_of(people(zip=["48104"]), population=table), "share no column")
