"""A figure says why its numbers should not be published, and does not paint what is not known."""

import numpy as np
import pytest

import mrp_core as mrp
from mrp_app.cli import main
from mrp_core import figures
from mrp_core.results.cautions import SLIVER
from tests.figures import fits

TERM = "(1 | county:time)"


def warning_in(view):
    return view.figure.layout.title.text or ""


def test_a_misfit_is_said_in_every_figure_at_its_grouping_and_in_no_other():
    fit = fits.crossing_curves()
    missed = [
        figures.estimates(fit, "county"),
        figures.estimate_map(fit, "county"),
        figures.estimate_map(fit, "county", measure="probability", threshold=0.2),
        figures.contrast(fit, {"county": "26161"}, {}),
        figures.contrast(fit, {"time": 1}, {"county": "26161", "time": 4}),
    ]
    for view in missed:
        assert TERM in warning_in(view) and view.caption.startswith("The model does not reproduce"), view.title
        assert "does not fit the data" in view.figure.to_json() and "oo uncertain" not in view.figure.to_json()
    assert fit.table_check(("county",)).message in figures.predictive_check(fit, "time,county").caption
    for view in (figures.estimates(fit), figures.estimate_map(fit, "county", measure="raw")):
        assert TERM not in warning_in(view) + view.caption


@pytest.mark.parametrize(
    "words",
    ["estimates --by county", "estimates --by county --draws", "contrast --first county=26161", "check --by county"],
)
def test_a_command_says_the_misfit_of_its_own_table_once(tmp_path, capsys, words):
    command, *options = words.split()
    path = str(mrp.save(fits.crossing_curves(), tmp_path / "analysis.mrp"))
    assert main([command, path]) == (2 if command == "contrast" else 0) and TERM not in capsys.readouterr().err
    assert main([command, path, *options]) == 0
    assert capsys.readouterr().err.count(f"Add {TERM} to the model") == 1


def test_a_sliver_has_no_colour_and_no_part_in_the_scale(hospital_fit):
    slivers = {county for county, share in hospital_fit.study.coverage["county"].items() if share < SLIVER}
    assert slivers
    views = [
        figures.estimate_map(hospital_fit, "county", measure=name, threshold=0.05) for name in ("sd", "probability")
    ]
    views += [
        figures.sample_map(hospital_fit, "county", "raw"),
        figures.predictor_map(hospital_fit, "college", "county"),
    ]
    views.append(one_period := figures.estimate_map(hospital_fit, "county", period=3))
    for view in views:
        coloured = next(trace for trace in view.figure.data if trace.type == "choropleth" and trace.coloraxis)
        assert set(coloured.customdata[np.isnan(coloured.z), 0]) == slivers, view.title
        assert "Only a sliver is in the target" in [trace.name for trace in view.figure.data]
    known = hospital_fit.estimates("county").query("county not in @slivers")["mean"]
    scale = one_period.figure.layout.coloraxis
    assert (scale.cmin, scale.cmax) == pytest.approx((known.min(), known.max()))
