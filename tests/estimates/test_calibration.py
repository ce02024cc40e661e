"""Known values are met in every draw, all at once, by the groups that the user meant."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import mrp_core as mrp
from mrp_core import figures
from mrp_core.results.running import fit_study

STATES = pd.DataFrame({"State": ["MI", "Texas"], "share": [0.3, 0.65]})
WOMEN = pd.DataFrame({"sex": ["female"], "target": [0.25]})


def draws(fit, by=()):
    table = fit.draws(by)
    return (table.set_index(by) if by else table).filter(like="draw_")


def test_known_values_are_met_in_every_draw_and_move_no_one_else(poll_fit):
    calibrated = poll_fit.calibrate(STATES)
    after, before = draws(calibrated, "state"), draws(poll_fit, "state")
    np.testing.assert_allclose(after.loc[["26", "48"]].T - [0.3, 0.65], 0, atol=1e-5)
    np.testing.assert_allclose(after.drop(["26", "48"]), before.drop(["26", "48"]), atol=1e-5)
    parts = calibrated.estimates(["state", "edu"]).query("state == '26'")
    assert np.average(parts["mean"], weights=parts["population"]) == pytest.approx(0.3, abs=1e-5)


def test_a_later_table_is_met_with_an_earlier_one_whose_file_is_gone(poll_fit, tmp_path):
    STATES.to_csv(tmp_path / "states.csv", index=False)
    mrp.save(poll_fit.calibrate(tmp_path / "states.csv"), tmp_path / "first.mrp")
    (tmp_path / "states.csv").unlink()
    in_turn = mrp.load(mrp.save(mrp.load(tmp_path / "first.mrp").calibrate(WOMEN), tmp_path / "second.mrp"))
    assert len(in_turn.spec.calibrate) == 2
    np.testing.assert_allclose(draws(in_turn, "state").loc[["26", "48"]].T - [0.3, 0.65], 0, atol=1e-5)
    np.testing.assert_allclose(draws(in_turn, "sex").loc["female"], 0.25, atol=1e-5)
    np.testing.assert_allclose(draws(in_turn, "age"), draws(poll_fit.calibrate([WOMEN, STATES]), "age"), atol=2e-5)

    # A cell moves by the sum of its groups' shifts on the logit scale.
    cell = {"race": "white", "age": "18-29", "edu": "hs"}

    def shift(state, sex):
        after, before = (fit.estimator().within(cell | {"state": state, "sex": sex}) for fit in (in_turn, poll_fit))
        return logit(after.values.astype(float)) - logit(before.values.astype(float))

    np.testing.assert_allclose(shift("39", "male"), 0, atol=1e-5)
    np.testing.assert_allclose(shift("26", "female"), shift("26", "male") + shift("39", "female"), atol=1e-4)


def test_tables_that_cover_everyone_must_agree_to_rounding(poll_fit):
    states = poll_fit.estimates("state").assign(target=lambda rows: (rows["mean"] + 0.05).round(3))
    implied = np.average(states["target"], weights=states["population"])
    by_state = states[["state", "name", "target"]]
    met = poll_fit.calibrate([by_state, pd.DataFrame({"target": [round(implied, 3)]})])
    assert met.estimates("state")["mean"].to_numpy() == pytest.approx(states["target"], abs=1e-5)
    with pytest.raises(mrp.InputError, match=rf"contradict.* for the whole target.* imply {str(implied)[:5]}"):
        poll_fit.calibrate([by_state, pd.DataFrame({"target": [implied + 0.01]})])

    # With one state left free, the nation's value settles it.
    ohio = states.set_index("name").loc["Ohio"]
    nation = implied + 0.1 * ohio["population"] / states["population"].sum()
    met = poll_fit.calibrate([by_state[by_state["name"] != "Ohio"], pd.DataFrame({"target": [nation]})])
    np.testing.assert_allclose(draws(met, "state").loc["39"], ohio["target"] + 0.1, atol=1e-3)


@pytest.mark.parametrize(
    ("known", "factor", "level"),
    [
        ({"gender": "F"}, "sex", "female"),
        ({"Race": "Black or African American"}, "race", "black"),
        ({"Age Group": "18 to 29"}, "age", "18-29"),
        ({"education": "High school graduate"}, "edu", "hs"),
    ],
)
def test_columns_and_levels_are_recognised_as_in_a_sample(poll_fit, known, factor, level):
    table = poll_fit.calibrate(pd.DataFrame([{"state": "MI", "target": "12%"} | known])).estimates(["state", factor])
    moved = table[~np.isclose(table["mean"], poll_fit.estimates(["state", factor])["mean"], atol=1e-5)]
    assert moved[["state", factor, "mean"]].to_numpy().tolist() == [["26", level, pytest.approx(0.12, abs=1e-5)]]


@pytest.mark.parametrize(
    "when", ["2021-10-11", "10/11/2021", "11/10/2021", "11-Oct-21", "44480", pd.Timestamp("2021-10-13 09:30"), 2]
)
def test_a_period_is_named_by_its_number_or_by_a_date_as_excel_saves_it(hospital_fit, when):
    after = hospital_fit.calibrate(pd.DataFrame({"date": [when], "target": [0.1]})).estimates()["mean"]
    assert after.to_numpy() == pytest.approx(hospital_fit.estimates()["mean"].mask(after.index == 1, 0.1), abs=1e-5)


@pytest.mark.parametrize(
    ("name", "known", "cause"),
    [
        ("poll", {"state": ["MI"], "target": [52]}, "write 0.52 for 52%"),
        ("poll", {"state": ["Ontario"], "target": [0.5]}, "Ontario"),
        ("poll", {"state": ["MI", "26"], "target": [0.5, 0.4]}, "more than one value"),
        ("poll", {"state": ["MI"], "a": [0.5], "b": [0.4]}, "one column of numbers"),
        ("poll", {"state": ["MI"], "party": ["Green"], "target": [0.5]}, "'party', which is no factor"),
        ("poll", {"state": ["MI"], "year": [2018], "target": [0.5]}, "'year'"),
        ("poll", {"state": ["MI", None], "target": [0.5, 0.4]}, "have no 'state'"),
        ("poll", {"race": ["Asian"], "target": [0.5]}, "race Asian"),
        ("poll", {"age": ["18-24"], "target": [0.5]}, "age 18-24"),
        ("poll", {"date": ["2018-11-06"], "target": [0.5]}, "do not vary over time"),
        ("hospital", {"date": ["2023-01-02"], "target": [0.1]}, "in no period"),
        ("hospital", {"date": ["2021-11"], "target": [0.1]}, "by month"),
        ("hospital", {"date": ["11/12/2021"], "target": [0.1]}, "day or the month"),
        ("hospital", {"date": ["2021-10-11"], "time": [3], "target": [0.1]}, "disagree"),
    ],
)
def test_bad_known_values_are_refused_before_any_sampling(request, monkeypatch, name, known, cause):
    spec = request.getfixturevalue(f"{name}_fit").spec
    monkeypatch.delattr("mrp_core.results.running.sample_posterior")
    with pytest.raises(mrp.InputError, match=cause):
        fit_study(spec.replace(calibrate=pd.DataFrame(known)), request.getfixturevalue(f"{name}_fit").study)


def test_figures_of_calibrated_estimates_say_so_on_their_axes(poll_fit):
    for fit, is_calibrated in ((poll_fit.calibrate(WOMEN), True), (poll_fit, False)):
        maps = [figures.estimate_map(fit, "state", measure=measure) for measure in ("mean", "sd")]
        for view in (*maps, figures.estimates(fit, "age"), figures.contrast(fit, {"sex": "male"}, {})):
            said = {"calibrated" in text.casefold() for text in (view.caption, view.figure.to_json())}
            assert said == {is_calibrated}, view.title
