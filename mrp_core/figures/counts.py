"""The checks of a model of misreported counts (Chen et al. 2022), and its priors."""

import numpy as np
import pandas as pd

from mrp_core.figures import charts, intervals, phrases, theme
from mrp_core.figures.view import View, fit_view, with_fit_warning
from mrp_core.priors import Prior
from mrp_core.results import counts
from mrp_core.results.fit import Fit
from mrp_core.results.suppression import (
    hidden_areas,
    hide_small,
    is_hidden,
)
from mrp_core.results.wording import Unit, capital, corrects_counts, estimate_unit, level_names, number, raw_unit

_MOST_STEPS = 150


def check_views(fit: Fit, *, suppress_below: int = 0) -> list[View]:
    """Every check that applies to this fit. Suppressed areas show no reported value."""
    found = [prior_and_posterior(fit, name) for name in counts.misreporting(fit)]
    found += [reported_and_true(fit, suppress_below=suppress_below), distribution_check(fit, suppress_below)]
    is_open = not hidden_areas(fit.study, suppress_below)  # Moran's I is one more equation in every area's count
    return [*found, spatial_correlation(fit)] if is_open and counts.has_pattern(fit) else found


def _density_curve(prior: Prior, marks: tuple[float, ...] = ()) -> pd.DataFrame:
    ends = [*prior.quantile([0.0005, 0.9995]), *marks]
    values = np.linspace(min(ends), max(ends), 300)
    values = values.clip(1e-12, 1 - 1e-12 if prior.support == "unit" else None)
    return pd.DataFrame({"value": values, "density": prior.density(values)})


def _prior_unit(prior: Prior, label: str) -> Unit:
    return Unit(capital(label), "share" if prior.support == "unit" else "number")


def elicited_prior(prior: Prior, label: str = "value", marks: tuple[float, float] | None = None) -> View:
    """A prior from `elicit`, or any other. `marks` are the most likely value and the unusual one."""
    table, unit = _density_curve(prior, marks or ()), _prior_unit(prior, label)
    figure = charts.density_curves({"Prior": table}, unit)
    for text, value in zip(("Most likely", "Unusual"), marks or (), strict=False):
        figure.add_span("x", value, value, type="line", line=theme.DASHED)
        figure.annotate(x=value, y=1, yref="paper", yanchor="bottom", text=text)
    middle, low, high = prior.quantile([0.5, 0.025, 0.975])
    caption = f"This prior has a median of {unit.text(middle)}, and 95% of its weight from {unit.span(low, high)}."
    return View(f"Prior: {prior}", figure, table, caption)


def prior_and_posterior(fit: Fit, name: str) -> View:
    """`name` is `average reporting rate` or `false positives`."""
    prior, draws = counts.misreporting(fit)[name]
    unit = _prior_unit(prior, name if prior.support == "unit" else raw_unit(fit).label.replace("Reported rate", name))
    after = charts.histogram_outline(draws, 35)
    figure = charts.density_curves({f"Prior: {prior}": _density_curve(prior), "Posterior": after}, unit)
    table = counts.prior_and_posterior(fit).loc[lambda rows: rows["parameter"] == name]
    before, now = (unit.span(*ends) for ends in table[["lower", "upper"]].to_numpy())
    caption = (
        f"Counts say next to nothing of this rate, so the true counts rest on its prior ({before}), and the posterior "
        f"({now}) should look much the same. One that has moved away is driven by the model's shape, not by evidence."
    )
    return fit_view(fit, f"{capital(name)}: prior and posterior", figure, table, caption)


def _least_shown_count(fit: Fit, suppress_below: int) -> int:
    """Above every hidden count, for a figure that shows the counts in order."""
    table = fit.estimates([fit.study.areas[0]])
    hidden = table["n"][is_hidden(hide_small(fit, table, suppress_below))]
    return int(max([suppress_below * (suppress_below > 1), *(hidden + 1)]))


def reported_and_true(fit: Fit, *, suppress_below: int = 0) -> View:
    area, unit, raw = fit.study.areas[0], estimate_unit(fit), raw_unit(fit)
    table = hide_small(fit, fit.estimates([area]), suppress_below).dropna(subset=["raw", "mean"])
    when = [phrases.period_labels(fit.study, table)] if "time" in table else []
    hover = phrases.join_lines(
        phrases.hover_headings(level_names(fit.study, area, table[area]), *when),
        phrases.sample_lines(fit.study, table, raw),
        phrases.estimate_lines(table, unit, "95% interval"),
    )
    figure = charts.agreement_scatter(table["raw"], table["mean"], table["population"], hover, (raw, unit))
    caption = (
        "Each circle is an area, sized by its exposure. The further above the dashed line, the more cases the model "
        "takes to have been missed. Areas can change rank, since they differ in how much they report."
        if fit.model.reporting
        else "Each circle is an area, sized by its exposure. This model takes every case to be reported, so only "
        "areas with few cases move far from the dashed line."
    )
    caption += " Areas with few reports are suppressed." * (suppress_below > 1)
    return fit_view(fit, f"Reported and {'true' if corrects_counts(fit) else 'modelled'} rates", figure, table, caption)


def distribution_check(fit: Fit, suppress_below: int = 0) -> View:
    """The empirical distribution of the reported counts, among those of 200 simulated data sets."""
    observed, simulated = counts.replicated_counts(fit)
    ranks = np.unique(np.linspace(0, len(observed) - 1, _MOST_STEPS).round().astype(int))
    observed, simulated = np.sort(observed)[ranks], np.sort(simulated, axis=0)[ranks]
    low, high = np.quantile(simulated, [0.025, 0.975], axis=1)
    outside = ((observed < low) | (observed > high)).mean()
    share, kept = (ranks + 1) / (ranks[-1] + 1), observed >= _least_shown_count(fit, suppress_below)
    gaps = np.full((1, simulated.shape[1]), np.nan)
    faint = {
        "x": np.vstack([simulated[kept] + 1, gaps]).T.ravel().astype(np.float32),
        "y": np.tile(np.append(share[kept], np.nan), simulated.shape[1]).astype(np.float32),
        "line": {"color": theme.translucent(theme.SKY, 0.5), "width": 1, "shape": "hv"},
    }
    own = {"x": observed[kept] + 1, "y": share[kept], "line": {"color": theme.INK, "width": 2, "shape": "hv"}}
    figure = theme.blank_figure(400).add(faint | {"name": "Simulated by the model"}, own | {"name": "Reported"})
    figure.set_traces(mode="lines", hoverinfo="skip")
    figure.set_axes("x", **theme.axis_title("Count + 1 (log scale)"), **theme.log_ticks(observed + 1))
    figure.set_axes("y", **theme.value_axis(Unit("Share of counts this small or smaller", "share")))
    table = pd.DataFrame({"share": share, "reported": observed, "lower": low, "upper": high})[kept]
    caption = (
        "If the model fits, the dark line runs within the pale ones, which it may hide where counts are large. "
        f"It is outside their 95% range at {outside:.0%} of its steps; about 5% or less is usual."
    )
    return fit_view(fit, "Reported and simulated counts", figure, table, caption)


def spatial_correlation(fit: Fit) -> View:
    names = {"count": "Reported counts", "rate": "Reported rates", "residual": "Residuals of the model"}
    tests = {label: counts.morans_i(fit, of, permutations=1999) for of, label in names.items()}
    table = pd.DataFrame([{"of": label, **vars(test)} for label, test in tests.items()])
    labels = [f"{label}<br>I = {number(test.statistic, 2)}, p = {test.p_value:.2g}" for label, test in tests.items()]
    bars = {"type": "bar", "x": table["statistic"], "y": labels, "orientation": "h", "hoverinfo": "skip"}
    ends = [min(-0.25, table["statistic"].min()), max(1, table["statistic"].max())]
    figure = theme.blank_figure(260).add(bars).set_traces(marker={"color": theme.BLUE})
    figure.set_axes("x", **theme.axis_title("Moran's I"), range=ends, zeroline=True)
    caption = (
        "Moran's I is above zero where neighbours are alike; p is the share of shuffled maps that score as high. A "
        "small p for the residuals means that the model has left a spatial pattern unexplained."
    )
    return fit_view(fit, "Spatial correlation", figure.set_axes("y", autorange="reversed"), table, caption)


def prior_grid(table: pd.DataFrame, parameter: str = counts.TOTAL) -> View:
    """Draw one parameter of a model of counts under each pair of priors.

    Args:
        table: From `mrp.prior_grid`.
        parameter: One of those in its column `parameter`.

    Returns:
        A `View`.

    Example:
        >>> figures.prior_grid(mrp.prior_grid(mrp.run(mrp.example("counts")), ["beta(15, 43)", "beta(30, 30)"]))
    """
    rows = table[table["parameter"] == parameter]
    labels = [" and ".join(filter(None, pair)) for pair in rows[["reporting_rate", "false_positives"]].to_numpy()]
    unit = Unit(capital(parameter), "count" if parameter == counts.TOTAL else "number")
    hover = phrases.join_lines(phrases.hover_headings(labels), phrases.estimate_lines(rows, unit, "95% interval"))
    figure = intervals.interval_rows(rows.assign(label=labels, hover=hover), unit, "95% interval")
    moved = table.loc[table["change"].abs() > 0.5, "parameter"].unique()
    caption = "What changes from row to row rests on the priors. " + (
        f"These move by over half a standard deviation: {', '.join(moved)}." if len(moved) else "Nothing moves far."
    )
    return View("Sensitivity to the priors", with_fit_warning(figure, *table["fit"]), table, caption)
