"""What a column or an option is taken to mean, where a wrong guess would change the estimates in silence."""

import numpy as np
import pandas as pd
import pytest

import mrp_core as mrp
from mrp_core.labels import natural_order, order_is_evident
from tests.population.studies import crossed, people, warned

DISTRICTS = [f"d{k:02}" for k in range(16)]


def model_of(kind=mrp.MRPSpec, **options):
    spec = kind(**options)
    return mrp.build_model(spec, mrp.build_study(spec))


def fixed(model):
    return [effect.name for effect in model.design.fixed]


def described(table, name, values):
    return table.assign(**{name: table["district"].map(dict(zip(DISTRICTS, values, strict=True)))})


@pytest.fixture
def population():
    return crossed(district=DISTRICTS, sex=["F", "M"]).assign(total=100)


@pytest.fixture
def sample():
    return people(district=DISTRICTS[:-1], sex=["F", "M"])


@pytest.mark.parametrize("in_sample", [True, False])
@pytest.mark.parametrize("by", [False, True])
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("district_income", np.arange(16) * 1.7 + 30),
        ("poverty_pct", [*np.tile([10, 20, 30], 5), 80]),
        ("city_share", np.arange(16) // 2 * 5),
    ],
)
def test_an_areas_measurement_is_one_slope(sample, population, name, values, in_sample, by):
    model = model_of(
        data=described(sample, name, values) if in_sample else sample,
        population=described(population, name, values),
        formula=f"positive ~ {name} + (1 | district)",
        by=[name] * by,
    )
    assert fixed(model) == ["Intercept", name]
    regressor = model.design.fixed[1].regressors[0]
    assert (regressor.centre, regressor.scale) == pytest.approx((np.mean(values), np.std(values, ddof=1)))
    assert model.study.areas == ("district",)


def test_numbered_regions_are_areas_and_a_persons_number_is_not(sample, population):
    regions = described(population, "region_code", np.arange(16) % 3 + 1)
    model = model_of(data=sample, population=regions, formula="positive ~ region_code")
    assert fixed(model)[1:] == ["region_code[2]", "region_code[3]"]
    model = model_of(
        data=people(tenure=range(20)), population=crossed(tenure=range(20)).assign(n=9), formula="positive ~ tenure"
    )
    assert (fixed(model), model.study.areas) == (["Intercept", "tenure"], ())


def test_asking_for_a_table_by_a_predictor_leaves_the_model_alone(sample):
    table = described(sample.assign(positive=np.random.default_rng(1).integers(0, 2, len(sample))), "x", range(16))
    counts = table.groupby(["district", "x"], as_index=False)["positive"].sum().assign(residents=50)
    for options in (
        {"kind": mrp.SurveySpec, "data": table},
        {"kind": mrp.CountsSpec, "data": counts, "exposure": "residents"},
    ):
        plain, grouped = (model_of(formula="positive ~ x + (1 | district)", by=by, **options) for by in ([], ["x"]))
        assert [effect.regressors for effect in grouped.design.fixed] == [
            effect.regressors for effect in plain.design.fixed
        ]
        assert "x" in grouped.study.factors


@pytest.mark.parametrize("boards", [list("AB") * 8, [1, 2] * 8])
def test_estimates_can_be_grouped_by_a_covariate(sample, population, boards):
    covariates = pd.DataFrame({"district": DISTRICTS, "board": boards})
    options = {"population": population, "covariates": covariates, "by": "board", "quick": True}
    table = mrp.fit(sample, "positive ~ (1 | board)", **options).estimates("board")
    assert table[["board", "n", "population"]].to_numpy().tolist() == [
        [str(boards[0]), 32, 1600],
        [str(boards[1]), 28, 1600],
    ]


def test_a_level_with_no_sample_is_warned_of(sample, population):
    options = {"data": sample.query("sex == 'F'"), "population": population, "formula": "positive ~ 1"}
    assert warned(model_of(**options).study, "no one whose 'sex' is M, as it is for 50.0%")
    assert not model_of(**options, restrict={"sex": "F"}).ledger.warnings


@pytest.mark.parametrize("third", [[1] * 6, [8, 1, 5, 2, 2, 7]])
@pytest.mark.parametrize("edge_ids", [False, True])
def test_a_weight_beside_the_pairs_is_no_neighbour(third, edge_ids):
    pairs = pd.DataFrame({"from": range(2, 8), "to": range(3, 9), "weight": third})
    pairs = pd.concat([pd.Series(range(5, 11), name="edge"), pairs], axis=1) if edge_ids else pairs
    places = crossed(district=range(1, 9)).assign(total=10)
    study = model_of(
        data=people(district=range(1, 9)), population=places, adjacency=pairs, formula="positive ~ 1"
    ).study
    assert study.atlases["district"].pairs == tuple((str(k), str(k + 1)) for k in range(2, 8))
    assert warned(study, "no neighbour for 1 area")


@pytest.mark.parametrize(
    ("labels", "is_real", "is_evident"),
    [
        (["<5", "5-9", "10-14", "15+"], True, True),
        (["Under 18 years", "18 to 64 years", "65 years and over"], True, True),
        (["Wave 1", "Wave 2", "Wave 10"], True, True),
        (["2020-11", "2020-12", "2021-01", "2021-02"], True, True),
        (["-10 to -5", "-5 to 0", "0 to 5", "5 to 10"], True, True),
        (["Q3 2020", "Q4 2020", "Q1 2021"], True, False),
        (["0-5 months", "6-11 months", "1-4 years"], False, False),
        (["Under $100k", "$100k-$500k", "$1m+"], False, False),
        (["1/2021", "2/2021", "1/2022", "2/2022", "3/2022"], False, False),
    ],
)
def test_an_order_is_right_or_is_warned_of(labels, is_real, is_evident):
    found = natural_order(labels)
    assert (found == labels, order_is_evident(found)) == (is_real, is_evident)


@pytest.mark.parametrize("months", [[11, 12, 1], ["Nov", "Dec", "Jan"]])
def test_a_year_and_a_month_make_one_date(population, months):
    table = people(district=DISTRICTS[:2], month=months).assign(year=lambda t: 2020 + (t["month"] == months[2]))

    def dates(formula="positive ~ rw1(time)", data=table, **options):
        periods = model_of(data=data, population=population, formula=formula, **options).study.periods
        return list(periods["date"].astype(str))

    assert dates() == ["2020-11-01", "2020-12-01", "2021-01-01"]
    assert dates(period="year") == dates("positive ~ rw1(year)") == ["2020-01-01", "2021-01-01"]
    assert dates(data=table.assign(day=4), period="day")[0] == "2020-11-04"
    with pytest.raises(mrp.InputError, match="'year' and 'quarter'"):
        dates(data=table.rename(columns={"month": "quarter"}))


def test_a_survey_is_not_restricted_to_a_trait_that_its_respondents_differ_in(sample, population):
    table = sample.assign(positive=np.random.default_rng(1).integers(0, 2, len(sample)), age=[17, 40] * 30)
    options = {"kind": mrp.SurveySpec, "formula": "positive ~ (1 | district)", "population": population}
    with pytest.raises(mrp.InputError, match="cannot be restricted by 'sex'"):
        model_of(data=table, restrict={"sex": "M"}, **options)
    assert (
        model_of(data=table.query("sex == 'M'"), restrict={"sex": "M"}, **options).study.population["total"].sum()
        == 1600
    )
    options["population"] = population.merge(pd.DataFrame({"age": ["0-17", "18+"]}), how="cross")
    assert warned(model_of(data=table, min_age=18, **options).study, "30 respondents under 18")


@pytest.mark.parametrize(
    "table",
    [
        {"area": ["a", "a", "b"], "smokers": [1, 9, 15], "asked": [10, 30, 20]},
        {"area": ["a", "a", "b", "b"], "smokers": ["yes", "no", "yes", "no"], "asked": [10, 30, 15, 5]},
    ],
)
def test_a_survey_may_count_its_respondents(table):
    options = {"data": pd.DataFrame(table), "formula": "smokers ~ (1 | area)", "columns": {"total": "asked"}}
    direct = mrp.direct_estimates(mrp.build_study(mrp.SurveySpec(**options)))
    assert direct[["n", "estimate"]].to_numpy().tolist() == [[40, 0.25], [20, 0.75]]


def test_age_groups_are_not_the_areas_of_counts():
    table = crossed(place=list("abc"), age_group=["0-9", "10-19", "20-29", "30+"]).assign(cases=range(12), size=99)
    model = model_of(mrp.CountsSpec, data=table, formula="cases ~ (1 | age_group) + (1 | place)", exposure="size")
    assert model.study.areas == ("place",)
