"""Every figure, as a `View`: a title, a plotly figure, the table behind it and a caption.

Figures need no network and no WebGL. To draw one in a page, load plotly.js (`plotly.offline.get_plotlyjs()`), then
`assets/plotly-offline.js`, and call `Plotly.newPlot(element, JSON.parse(figure.to_json()))`. Pass the whole object:
a map's slider needs its `frames`, which a `FigureWidget` drops. A figure sets its own height and takes its
container's width. Its title is not drawn inside it; the warning of a fit that has not converged is, in `layout.title`.

Maps are SVG. Plotly fetches a base map from its CDN only when a map's first trace has `locations`, and ours always
start with the borders, so `figure.write_html` works offline as it is. The script supplies an empty base map as well,
in case a later plotly.js asks regardless. A click on a map gives the area's label in `points[0].customdata[0]`.

Views that show raw values take `suppress_below`, which hides those of small groups in both table and figure.
"""

from mrp_core.figures.answer_charts import seats
from mrp_core.figures.answer_mapping import answer_maps
from mrp_core.figures.checking import holdout, method_checks, model_comparison, predictive_check
from mrp_core.figures.counts import prior_grid
from mrp_core.figures.describing import (
    composition,
    neighbour_map,
    predictor_distribution,
    predictor_map,
    sample_map,
    sample_over_time,
)
from mrp_core.figures.estimating import contrast, estimates
from mrp_core.figures.mapping import estimate_map
from mrp_core.figures.parameters import coefficients, effects, prior, prior_posterior, prior_predictive, trace
from mrp_core.figures.standings import differences, ranks
from mrp_core.figures.view import View

__all__ = [
    "View",
    "answer_maps",
    "coefficients",
    "composition",
    "contrast",
    "differences",
    "effects",
    "estimate_map",
    "estimates",
    "holdout",
    "method_checks",
    "model_comparison",
    "neighbour_map",
    "predictive_check",
    "predictor_distribution",
    "predictor_map",
    "prior",
    "prior_grid",
    "prior_posterior",
    "prior_predictive",
    "ranks",
    "sample_map",
    "sample_over_time",
    "seats",
    "trace",
]
