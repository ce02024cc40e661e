import numpy as np
import pytest

from mrp_core import InputError, MRPSpec
from mrp_core.fitting.kinds import build_model
from mrp_core.models.graphs import Graph
from mrp_core.models.presets import Menu
from mrp_core.models.recommended import ready_made_models
from mrp_core.results.priors import prior_curve, prior_predictive
from tests.simulation import grid_pairs, observed, over_time, population_of, study_of


@pytest.fixture
def study():
    rng = np.random.default_rng(0)
    population = population_of(rng).assign(double=lambda cells: 2 * cells["x"] + 1, flat=3.0)
    cells = over_time(population, 6).query("area != 'a0' and time != 3").assign(extra=1.0)
    return study_of(observed(rng, cells, np.zeros(len(cells)), 5), population, grid_pairs(3, 4))


def model(study, formula, **options):
    return build_model(MRPSpec(data="-", formula=f"y ~ {formula}", **options), study)


@pytest.mark.parametrize(
    ("formula", "names"),
    [
        ("kind", ["Intercept", "kind[q]", "kind[r]"]),
        ("0 + kind", ["kind[p]", "kind[q]", "kind[r]"]),
        ("x + kind:x", ["Intercept", "x", "kind[q]:x", "kind[r]:x"]),
        ("kind:x", ["Intercept", "kind[p]:x", "kind[q]:x", "kind[r]:x"]),
        ("(1 | time) + ar1(time)", ["Intercept", "sd(time)", "sd(ar1(time))", "rho(ar1(time))"]),
        ("rw2(time, by=kind)", ["Intercept", "trend(time)", "sd(kind)", "sd(time:kind)", "sd(trend(time)|kind)"]),
    ],
)
def test_parameter_names(study, formula, names):
    assert list(model(study, formula).priors) == names


def test_default_priors(study):
    priors = {name: str(prior) for name, prior in model(study, "x + bym2(area) + ar1(time)").priors.items()}
    assert priors == {
        "Intercept": "normal(0, 5)",
        "x": "normal(0, 3)",
        "sd(area)": "normal(0, 2.5)",
        "rho(area)": "beta(0.5, 0.5)",
        "sd(time)": "normal(0, 2.5)",
        "rho(time)": "beta(0.5, 0.5)",
    }


def test_an_areas_predictor_is_standardised_over_areas_sampled_or_not(study):
    regressor, by_area = model(study, "x").design.fixed[1].regressors[0], study.population.drop_duplicates("area")["x"]
    assert (regressor.centre, regressor.scale) == pytest.approx((by_area.mean(), by_area.std()))


@pytest.mark.parametrize(
    ("formula", "options", "cause"),
    [
        ("x + double", {}, "double follows exactly from x"),
        ("flat", {}, "same value throughout"),
        ("(1 | flat)", {}, "one level"),
        ("area", {}, r"sample lacks: a0.*\(1 \| area\)"),
        ("extra", {}, "not in the population table"),
        ("bnd", {}, "Did you mean 'band'"),
        ("bym2(kind)", {}, "not known as a column of areas"),
        ("rw1(area)", {}, "has no order"),
        ("0 + (1 | area)", {}, "needs an intercept"),
        ("x", {"priors": {"sd(x)": "normal(0, 1)"}}, "Its parameters are: Intercept, x"),
        ("x", {"sensitivity": 0.4, "specificity": 0.5}, "no better than chance"),
    ],
)
def test_a_model_that_cannot_work_is_explained_before_sampling(study, formula, options, cause):
    with pytest.raises(InputError, match=cause):
        model(study, formula, **options)


def test_independent_slopes_and_assumed_orders_are_announced(study):
    assert "independent of each other" in model(study, "(1 + x | band)").ledger.warnings[0]
    assert "in this order: p, q, r" in model(study, "rw1(kind)").ledger.warnings[0]


def test_everything_on_offer_builds(study):
    menu = Menu(study)
    assert {"rw1(time)", "bym2(area)", "rw1(band)", "structured(band:kind)"} <= {str(o.term) for o in menu.offers()}
    assert not any("flat" in offer.term.names or "extra" in offer.term.names for offer in menu.offers())
    for formula in [
        *(f"y ~ {offer.term}" for offer in menu.offers()),
        *map(str, ready_made_models(menu.study).values()),
    ]:
        assert build_model(MRPSpec(data="-", formula=formula), study).design.effects


def test_a_uniform_prior_on_prevalence_shows_as_uniform(study):
    draws = prior_predictive(model(study, "1", priors={"Intercept": "logistic(0, 1)"}))
    assert np.quantile(draws, [0.1, 0.5, 0.9]) == pytest.approx([0.1, 0.5, 0.9], abs=0.05)


def test_an_ar1_prior_is_drawn_on_the_correlation(study):
    curve = prior_curve(model(study, "ar1(time)", priors={"rho(time)": "beta(1, 1)"}), "rho(time)")
    assert curve["value"].iloc[[0, -1]].tolist() == pytest.approx([-0.99, 0.99])
    assert curve["density"].to_numpy() == pytest.approx(0.5, abs=1e-4)


def test_each_component_of_a_graph_is_scaled_and_constrained_on_its_own():
    graph = Graph(15, np.array([*grid_pairs(3, 4), (12, 13)]))
    basis, variances = graph.spectrum()
    covariance = (basis * variances) @ basis.T
    for areas in (range(12), range(12, 14)):
        assert np.log(covariance.diagonal()[areas]).mean() == pytest.approx(0, abs=1e-9)
        assert covariance[np.ix_(areas, areas)].sum() == pytest.approx(0, abs=1e-9)
    assert covariance[14] == pytest.approx(np.eye(15)[14])
