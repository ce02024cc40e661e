"""Figures draw the numbers of their tables, and say what a reader must know."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mrp_core as mrp
from mrp_core import figures
from mrp_core.figures import intervals
from mrp_core.results.wording import Unit
from tests.figures import fits


def named(view, name):
    return next(trace for trace in view.figure.data if trace.name == name)


def dots(view):
    return next(trace for trace in view.figure.data if trace.mode == "markers" and trace.hovertext is not None)


def test_a_curve_and_its_band_are_the_estimates(hospital_fit):
    view, table = figures.estimates(hospital_fit, interval=0.8), hospital_fit.estimates(interval=0.8)
    line, band = named(view, "Estimate"), view.figure.data[0]
    assert np.array_equal(line.y, table["mean"]) and np.array_equal(line.x, table["date"])
    assert np.array_equal(band.y, [*table["upper"], *table["lower"][::-1]])
    assert np.array_equal(dots(view).y, table["raw"])
    assert named(view, "80% interval") and "80% probability" in view.caption
    assert view.figure.layout.yaxis.tickformat.endswith("%")


def test_each_group_has_its_own_curve(hospital_fit):
    view, table = figures.estimates(hospital_fit, "race"), hospital_fit.estimates("race")
    for race, rows in table.groupby("race", observed=True):
        assert np.array_equal(named(view, race.capitalize()).y, rows["mean"])


def test_two_factors_go_in_panels(hospital_fit):
    view, table = figures.estimates(hospital_fit, ["sex", "age"]), hospital_fit.estimates(["sex", "age"])
    titles = [note.text for note in view.figure.layout.annotations]
    third = next(trace for trace in view.figure.data if trace.name == "Male" and trace.yaxis == "y3")
    assert np.array_equal(third.y, table.loc[(table["sex"] == "male") & (table["age"] == titles[2]), "mean"])


def test_rows_keep_each_state_beside_its_own_number(poll_fit):
    view = figures.estimates(poll_fit, "state")
    expected = poll_fit.estimates("state").set_index("name")["mean"].sort_values(ascending=False)
    assert [view.figure.layout.yaxis.ticktext[int(row)] for row in dots(view).y] == list(expected.index)
    assert np.array_equal(dots(view).x, expected)


def test_areas_are_chosen_by_label_or_name(poll_fit):
    view = figures.estimates(poll_fit, "state", only=["26", "Ohio"], people=True)
    assert list(view.table["name"]) == ["Michigan", "Ohio"]
    assert sorted(dots(view).x) == sorted(view.table["people"])
    with pytest.raises(mrp.InputError, match="Did you mean 'Ohio'"):
        figures.estimates(poll_fit, "state", only=["Ohoi"])


def test_a_forecast_is_dotted(odd_fit):
    solid, dotted = (trace for trace in figures.estimates(odd_fit).figure.data if trace.name == "Estimate")
    assert (list(solid.x), list(dotted.x), dotted.line.dash) == ([1, 2, 3], [3, 4], "dot")


def test_a_wild_raw_value_is_marked_at_the_edge():
    table = pd.DataFrame({"x": [1, 2], "mean": 0.02, "lower": 0.01, "upper": 0.03, "raw": [0.02, 1.0], "hover": ""})
    figure = intervals.interval_curves(table, Unit("Share", "share"), "95% interval").to_plotly()
    marks = [(trace.marker.symbol, *trace.x) for trace in figure.data if trace.mode == "markers" and trace.x[0]]
    assert figure.layout.yaxis.range[1] < 0.1 and marks == [("x-thin-open", 1), ("triangle-up-open", 2)]


@pytest.mark.parametrize(
    "draw",
    [
        figures.estimates,
        figures.effects,
        figures.coefficients,
        lambda fit: figures.effects(fit, "time"),
        lambda fit: figures.estimate_map(fit, "county"),
        lambda fit: figures.trace(fit, "Intercept", "rank"),
        lambda fit: figures.prior_posterior(fit, "sd(group)"),
        lambda fit: figures.predictive_check(fit, ["group", "time"]),
        lambda fit: figures.contrast(fit, {"county": "26161"}, {}),
        lambda fit: figures.model_comparison(mrp.compare(fit)),
    ],
)
def test_an_unsound_fit_says_so_inside_the_figure(odd_fit, draw):
    assert "Not converged" in draw(odd_fit).figure.layout.title.text
    quick = replace(odd_fit, spec=odd_fit.spec.replace(quick=True))
    assert "Approximate" in draw(quick).figure.layout.title.text


def test_a_sound_fit_has_no_warning(poll_fit):
    assert poll_fit.diagnostics.converged and figures.estimates(poll_fit).figure.layout.title.text is None


def test_effects_are_those_of_the_parameter_table(hospital_fit):
    view, reported = figures.effects(hospital_fit, "time"), hospital_fit.parameters.set_index("parameter")["mean"]
    assert np.array_equal(named(view, "Estimate").y, [reported[f"time[{k}]"] for k in hospital_fit.periods["time"]])
    fixed = figures.effects(hospital_fit)
    drawn = dict(zip(fixed.figure.layout.yaxis.ticktext, dots(fixed).x, strict=True))
    assert (drawn["Sex: Male"], drawn["Scale of ZIP code"]) == (reported["sex[male]"], reported["sd(zip)"])
    assert list(drawn.values()) == list(reported[fixed.table["parameter"][1:]])


def test_a_contrast_names_its_direction(poll_fit):
    first, second = {"sex": "male"}, {"sex": "female"}
    view, means = figures.contrast(poll_fit, first, second), poll_fit.estimates("sex").set_index("sex")["mean"]
    assert view.title == "Male minus Female: estimated share (abortion)"
    assert dots(view).x[0] == pytest.approx(means["male"] - means["female"], abs=1e-6)
    assert figures.contrast(poll_fit, first, second, "ratio").figure.layout.shapes[0].x0 == 1


def test_priors_are_drawn_before_any_fit(poll_fit):
    view = figures.prior(poll_fit.model, "sd(age)")
    assert (
        "half-normal(0, 2.5)" in view.title and "between 0.0783 and 5.60" in view.caption
    )  # 2.5 * qnorm(.5125, .9875)
    assert figures.prior_predictive(poll_fit.model).table["share"].sum() == pytest.approx(1)


def test_ranks_are_shares_of_each_chain(poll_fit):
    table = figures.trace(poll_fit, "Intercept", "rank").table.drop(columns="rank")
    assert np.allclose(table.sum(), 1) and np.allclose(table.mean(axis=1), 1 / len(table), atol=1e-3)


def test_descriptions_need_only_a_study(hospital_fit):
    study = hospital_fit.study
    assert sum(figures.sample_over_time(study, "n").figure.data[0].y) == study.cells["total"].sum()
    assert sum(named(figures.composition(study, "age"), "Population").x) == pytest.approx(1)
    zips = study.population.loc[study.population["total"] > 0, "zip"].nunique()
    assert sum(figures.predictor_distribution(study, "college").figure.data[0].y) == zips


def test_an_area_covered_in_part_is_marked(hospital_fit):
    assert hospital_fit.study.coverage["county"]["26163"] < 0.5
    view = figures.estimates(hospital_fit, "county", only=["26163"])
    assert named(view, "Wayne County, MI (part)") and "marked (part)" in view.caption


def test_reported_rates_are_per_the_chosen_exposure():
    fit = fits.reported_counts()
    view = figures.sample_map(fit, "county", "raw")
    assert view.table.set_index("county").loc["26163", "raw"] == pytest.approx(1) and "per 1,000" in view.title
    view = figures.sample_map(fit.study, "county", "raw", per=10)
    assert view.table.set_index("county").loc["26163", "raw"] == pytest.approx(0.01) and "per 10 " in view.title
    assert figures.estimates(fit, "county", quantity="reporting").figure.layout.xaxis.tickformat.endswith("%")


def test_left_out_areas_are_drawn_against_their_predictions():
    table = pd.DataFrame({"area": ["a", "b", "c"], "n": [2, 20, 30], "observed": [1.0, 0.2, 0.3], "predicted": 0.25})
    table = table.assign(lower=0.1, upper=0.5, converged=True)
    assert "2 of 3" in figures.holdout(table).caption
    assert list(figures.holdout(table, suppress_below=5).figure.data[0].y) == [0.3]


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda fit: figures.estimates(fit, ["sex", "age", "race"]), "one or two factors"),
        (lambda fit: figures.estimate_map(fit, "state", measure="probability"), "needs a threshold"),
        (lambda fit: figures.estimate_map(fit, "state", measure="median"), "Choose from"),
        (lambda fit: figures.sample_over_time(fit), "no dates"),
        (lambda fit: figures.effects(fit, "stat"), "Did you mean 'state'"),
        (lambda fit: figures.trace(fit, "nothing"), "no parameter"),
        (lambda _: figures.estimate_map(fits.direct_means(), "ward"), "boundaries"),
        (lambda _: figures.estimates(fits.direct_means(), people=True), "yes-or-no"),
    ],
)
def test_a_view_that_cannot_be_drawn_says_why(poll_fit, draw, message):
    with pytest.raises(mrp.InputError, match=message):
        draw(poll_fit)


def test_captions_say_what_the_model_assumes(hospital_fit):
    assert "a sensitivity of 70%; raw values are not" in figures.estimates(hospital_fit).caption
    assert "one trend for everyone" in figures.estimates(hospital_fit, "race").caption
    assert "one trend for everyone" not in figures.estimates(hospital_fit).caption


def test_groups_without_a_term_are_not_passed_off_as_compared():
    fit, warning = fits.no_term_for_sex(), "no term for sex"
    assert warning in figures.estimates(fit, "sex").caption
    assert warning in figures.contrast(fit, {"sex": "male"}, {"sex": "female"}).caption
    assert warning not in figures.estimates(fit, "group").caption


def test_a_contrast_gives_its_numbers_in_words(poll_fit):
    view = figures.contrast(poll_fit, {"sex": "male"}, {"sex": "female"})
    assert view.caption.startswith(
        f"The difference is {100 * view.table['difference'].iloc[0]:.1f} points (95% interval: "
    )


def test_checks_of_counts_leave_out_the_area_that_hides_a_small_one():
    *_, rates, distribution = figures.method_checks(fits.reported_counts(), suppress_below=11)[:3]
    assert sorted(rates.table["n"]) == list(distribution.table["reported"]) == [410, 650, 900]
    all_hidden = figures.method_checks(fits.reported_counts(), suppress_below=10_000)
    assert all_hidden and all(view.figure.to_json() for view in all_hidden)
