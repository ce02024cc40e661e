"""A page gets the same figure as Python does, though only Python's goes through plotly's checks."""

import base64
import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import plotly.graph_objects as go

import mrp_core as mrp
from mrp_core import figures
from mrp_core.figures.counts import elicited_prior
from mrp_core.figures.view import drawing_of
from tests.figures import fits


def every_kind(timed, untimed):
    odd, counts, means = fits.odd_labels(), fits.reported_counts(), fits.direct_means()
    for fit, area, factor in ((timed, "county", "race"), (untimed, "state", "sex"), (odd, "county", "group")):
        yield from (figures.estimates(fit, by, suppress_below=5) for by in ([], [area], [area, factor]))
        yield from (figures.estimate_map(fit, area, measure=name, suppress_below=5) for name in ("mean", "raw"))
        yield figures.contrast(fit, {factor: fit.estimates(factor)[factor].iloc[0]}, {})
        yield figures.predictive_check(fit, [factor, *(["time"] if fit is not untimed else [])], suppress_below=5)
        yield figures.composition(fit, factor, suppress_below=5)
    yield figures.estimate_map(timed, "zip", period=2)
    yield from (
        figures.ranks(timed, "county"),
        figures.differences(untimed, "state"),
        figures.differences(odd, "group"),
    )
    yield from (figures.sample_over_time(timed, measure, suppress_below=400) for measure in ("raw", "n"))
    yield from (figures.sample_map(timed, "zip", "peak"), figures.neighbour_map(untimed, "state"))
    yield from (figures.predictor_distribution(timed, "college"), figures.predictor_map(timed, "college"))
    yield from (figures.effects(fit, term) for fit in (timed, odd) for term in (None, "time"))
    yield from (figures.trace(odd, "Intercept", style) for style in ("trace", "rank"))
    yield from (figures.prior_posterior(odd, "Intercept"), figures.prior_predictive(odd), figures.coefficients(odd))
    yield from (figures.model_comparison(mrp.compare(odd)), elicited_prior(odd.model.priors["sd(group)"], marks=(1, 2)))
    yield from (*figures.method_checks(counts), *figures.method_checks(means))


def as_read(value):
    """As plotly.js reads it: packed arrays unpacked, numbers to single precision, and dates without midnight."""
    if isinstance(value, dict) and "bdata" in value:
        numbers = np.frombuffer(base64.b64decode(value["bdata"]), value["dtype"])
        return as_read(numbers.reshape(json.loads(f"[{value.get('shape', -1)}]")).tolist())
    if isinstance(value, dict):
        return {name: as_read(part) for name, part in value.items() if part not in (None, {}, [])}
    if isinstance(value, list):
        return [as_read(part) for part in value]
    if isinstance(value, float):
        return float(np.float32(value)) if np.isfinite(value) else None
    return value.split("T00:00:00")[0] if isinstance(value, str) else value


def test_plotly_accepts_every_drawing_and_changes_nothing(hospital_fit, poll_fit):
    for view in every_kind(hospital_fit, poll_fit):
        sent = json.loads(drawing_of(view).to_json())
        assert as_read(sent) == as_read(json.loads(view.figure.to_json())), view.title


def test_a_view_keeps_changes_to_its_figure(odd_fit):
    view = pickle.loads(pickle.dumps(figures.estimates(odd_fit)))
    view.figure.update_layout(height=123)
    assert view.figure.layout.height == drawing_of(view).layout["height"] == 123
    assert replace(view, caption="").figure is view.figure


def test_a_view_can_be_made_of_any_plotly_figure():
    figure = go.Figure(go.Bar(y=[1, 2]))
    view = figures.View(title="Mine", figure=figure, table=pd.DataFrame(), caption="")
    assert view.figure is figure and json.loads(drawing_of(view).to_json())["data"] == [{"y": [1, 2], "type": "bar"}]
