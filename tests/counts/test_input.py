import pandas as pd
import pytest
from scipy import stats

from mrp_core import CountsSpec, InputError
from mrp_core.figures.counts import elicited_prior
from mrp_core.fitting.kinds import build_model, build_study
from mrp_core.models.counts import PRESETS, preset
from mrp_core.models.elicitation import elicit

TABLE = pd.DataFrame({"area": list("abcd"), "y": [3, 0, 8, 5], "E": [2, 1, 4, 3], "x": [1, 4, 2, 3], "note": "?"})
PAIRS = pd.DataFrame({"from": list("abc"), "to": list("bcd")})


def spec_of(changes=None, formula="y ~ x + (1 | area)", **options):
    return CountsSpec(data=TABLE.assign(**changes or {}), formula=formula, exposure="E", **options)


def model_of(spec):
    return build_model(spec, build_study(spec))


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"y": [3, -1, 8, -2]}, {}, "'y' is negative in rows 2, 4 of"),
        ({"y": [3, 0, 8.5, 5]}, {}, "'y' is fractional in row 3 of"),
        ({"E": [0, 1, 4, 3]}, {}, "'E' is zero or negative in row 1 of"),
        ({"E": [1, None, 4, 3]}, {}, "'E' is missing in row 2 of"),
        ({"y": 0}, {}, "no count above zero"),
        ({"area": list("abca")}, {}, "more than one row: rows 1, 4 of"),
        ({}, {"reporting": "~ x"}, "rests on the prior and not on the data"),
        ({}, {"reporting": "~ (1 | area)", "reporting_rate": "beta(2, 8)"}, "only fixed terms"),
        ({}, {"reporting_rate": "0.1"}, "must be a family with numbers"),
        ({}, {"link": "county"}, "takes its population from `exposure`"),
    ],
)
def test_faults_are_explained(changes, options, message):
    with pytest.raises(InputError, match=message):
        model_of(spec_of(changes, **options))


def test_a_predictor_in_both_parts_and_an_area_missing_from_the_graph_are_warned_of():
    spec = spec_of(formula="y ~ x + bym2(area)", reporting="~ x", reporting_rate="beta(2, 8)", adjacency=PAIRS[1:])
    warnings = " ".join(model_of(spec).ledger.warnings)
    assert "both use x" in warnings
    assert "no neighbour are in row 1 of the data" in warnings


def test_the_five_presets_and_their_priors():
    spec = spec_of(reporting_rate="beta(2, 8)", false_positives="gamma(5, 1)", adjacency=PAIRS)
    priors = {name: {key: str(p) for key, p in model_of(preset(spec, name)).priors.items()} for name in PRESETS}
    plain = {"Intercept": "normal(0, 10)", "x": "normal(0, 10)"}
    spatial = {"sd(area)": "normal(0, 1)", "rho(area)": "logit_normal(0, 1)"}
    reporting = {"reporting:Intercept": "beta(2, 8)"}
    assert priors == {
        "M1": plain,
        "M2": plain | reporting,
        "M3": plain | spatial,
        "M4": plain | spatial | reporting,
        "M5": plain | spatial | reporting | {"false_positives": "gamma(5, 1)"},
    }
    with pytest.raises(InputError, match="needs a prior for the average reporting rate"):
        preset(spec_of(), "M4")
    with pytest.raises(InputError, match="prior for the rate of false positives"):
        preset(spec_of(reporting_rate="beta(2, 8)"), "M5")


def test_the_order_of_rows_changes_nothing():
    shuffled = spec_of().replace(data=TABLE.iloc[[2, 0, 3, 1]])
    pd.testing.assert_frame_equal(build_study(shuffled).cells, build_study(spec_of()).cells)


@pytest.mark.parametrize("formula", ["y ~ (1 | area)", "y ~ (1 | area) + rw1(time)", "y ~ (1 | area) + ar1(year)"])
def test_years_are_periods_whatever_the_formula_calls_them(formula):
    table = pd.concat([TABLE.assign(year=year) for year in (2019, 2020, 2021)])
    study = model_of(spec_of(formula=formula).replace(data=table)).study
    assert (study.period, study.areas, list(study.periods["time"])) == ("year", ("area",), [1, 2, 3])


def test_strata_within_areas_are_cells():
    table = pd.concat([TABLE.assign(age=age) for age in ("0-17", "18-64", "65+")])
    study = model_of(spec_of(formula="y ~ age + (1 | area)").replace(data=table)).study
    assert (study.factors, len(study.cells), study.population["total"].sum()) == (("area", "age"), 12, 30)


def test_the_paper_s_elicited_prior():
    prior = elicit("beta", 0.1, 0.3, 0.0001)
    assert prior.arguments == pytest.approx((7.38, 58.4), rel=1e-3)
    curve = elicited_prior(prior, "reporting rate", (0.1, 0.3)).table
    assert curve["value"][curve["density"].idxmax()] == pytest.approx(0.1, abs=0.001)


@pytest.mark.parametrize(("likely", "unusual"), [(0.95, 0.8), (1, 0.98), (0, 0.05), (0.001, 0.002)])
def test_an_elicited_beta_has_its_mode_and_its_tail(likely, unusual):
    a, b = elicit("beta", likely, unusual, 0.05).arguments
    assert (a - 1) / (a + b - 2) == pytest.approx(likely)
    assert stats.beta.cdf(unusual, a, b) == pytest.approx(0.05 if unusual < likely else 0.95)


@pytest.mark.parametrize(("likely", "unusual"), [(4, 12), (0, 3), (2e-6, 1e-5), (3000, 1000)])
def test_an_elicited_gamma_has_its_mode_and_its_tail(likely, unusual):
    shape, rate = elicit("gamma", likely, unusual).arguments
    assert (shape - 1) / rate == pytest.approx(likely)
    assert stats.gamma.cdf(unusual * rate, shape) == pytest.approx(0.01 if unusual < likely else 0.99)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("beta", 10, 30), "write 0.1 for 10%"),
        (("beta", 0.1, 0.1), "must differ"),
        (("beta", 0.5, 0.999), "No beta prior"),
        (("gamma", -1, 3), "0 or more"),
        (("gamma", 1, 3, 0.9), "between 0 and 0.5"),
    ],
)
def test_impossible_answers_are_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        elicit(*arguments)
