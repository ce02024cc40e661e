"""Whether the ranks are uniform."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from benchmarks.validate import ranks
from benchmarks.validate.drawing import COLOURS, GREY, panels
from benchmarks.validate.page import Report, table
from benchmarks.validate.uncertainty import mean_of, verdict

LEVEL = 0.05
_BINS = 10
_HEADER = ["Model", "Replicates", "Quantities", "Smallest p", "Its quantity", "Coverage, %", "Fits with a divergence"]


def report(rows: pd.DataFrame) -> Report:
    p = rows.groupby(["model", "kind", "quantity"], sort=False)["rank"].agg(lambda r: ranks.p_value(r.to_numpy()))
    level, replicates = LEVEL / len(p), rows["replicate"].nunique()
    rejected = [f"`{quantity}` in {_title(model)}" for model, _, quantity in p.index[p < level]]
    text = (
        f"With {len(p)} quantities, a p below {level:.5f} rejects uniformity. "
        f"Rejected: {', '.join(rejected) or 'none'}. The count with p below {LEVEL} is {(p < LEVEL).sum()}, "
        "where chance gives "
        f"{LEVEL * len(p):.1f}.\n\nFor one quantity, the test detects a bias of half a posterior standard deviation "
        f"{ranks.power(replicates, level, shift=0.5):.0%} of the time, and intervals a third too narrow "
        f"{ranks.power(replicates, level, width=2 / 3):.0%} of the time. Smaller faults can escape it."
    )
    claims = {
        f"Ranks of {kind}s pass the test of uniformity": verdict(bool((values >= level).all()))
        for kind, values in p.groupby("kind", sort=False)
    }
    lines = [_line(part, p.xs(model)) for model, part in rows.groupby("model", sort=False)]
    caption = "Histograms of ranks for each model, with bars of two standard errors"
    return Report(claims, [table(_HEADER, lines), text], _histograms(rows), caption)


def _title(model: str) -> str:
    return model.replace("_", " ").capitalize()


def _line(rows: pd.DataFrame, p: pd.Series) -> list[object]:
    fits = rows.drop_duplicates("replicate")
    coverage = mean_of(fits.assign(coverage=100 * fits["coverage"]), "coverage")
    least = f"{p.min():.2g}", f"`{p.idxmin()[1]}`"
    return [
        _title(fits["model"].iloc[0]),
        len(fits),
        len(p),
        *least,
        f"{coverage:.1f}",
        (fits["divergences"] > 0).sum(),
    ]


def _histograms(rows: pd.DataFrame) -> go.Figure:
    models, kinds = list(rows["model"].unique()), list(rows["kind"].unique())
    titles = [f"{_title(model)}:<br>{kind}s" for kind in kinds for model in models]
    figure, width = panels(titles, len(models), "Rank", "Share of ranks, %"), (ranks.DRAWS + 1) // _BINS
    for (kind, model), part in rows.groupby(["kind", "model"]):
        bins = [part.assign(inside=100.0 * (part["rank"] // width == k)) for k in range(_BINS)]
        shares = [mean_of(each, "inside") for each in bins]
        error = {"array": [2 * share.error for share in shares], "thickness": 1, "width": 0}
        bar = go.Bar(x=width * (np.arange(_BINS) + 0.5), y=[share.value for share in shares], error_y=error)
        figure.add_trace(
            bar.update(marker_color=COLOURS[1], opacity=0.6), kinds.index(kind) + 1, models.index(model) + 1
        )
    figure.add_hline(100 / _BINS, line={"color": GREY, "width": 1.5, "dash": "dot"}, opacity=1)
    return figure.update_layout(showlegend=False, bargap=0.08)
