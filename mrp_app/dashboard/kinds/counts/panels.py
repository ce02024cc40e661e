"""The cards of an analysis of counts."""

from functools import partial

import pandas as pd

from mrp_app.dashboard.kinds.panels import comparing, reading
from mrp_app.dashboard.kinds.panels.checking import diagnostic_sections
from mrp_app.dashboard.kinds.panels.describing import describe_sections
from mrp_app.dashboard.kinds.panels.estimating import estimate_sections
from mrp_app.dashboard.kinds.panels.sharing import sharing_panels
from mrp_app.dashboard.parts.blocks import note
from mrp_app.dashboard.parts.card import Custom, Work
from mrp_app.dashboard.parts.gallery import Panel, Sections
from mrp_app.dashboard.parts.picker import Picker
from mrp_app.dashboard.parts.sheet import Sheet
from mrp_app.dashboard.state import work
from mrp_app.dashboard.state.outline import Fitted, Outline
from mrp_app.dashboard.state.tasks import Task
from mrp_core.families.poisson import FALSE_POSITIVES
from mrp_core.figures import counts as checks
from mrp_core.labels import counted
from mrp_core.results import counts, wording
from mrp_core.results.fit import Fit
from mrp_core.spec import CountsSpec

_LESS_FALSE = (
    "The numbers do not add up, because the true count leaves out the reports that the model takes to be false."
)


def describe(outline: Outline) -> Sections[Outline]:
    sections = describe_sections(outline)
    sections["Reports and population"] = sections.pop("Sample and population")[1:]
    return {title: sections[title] for title in sorted(sections, key=lambda title: title != "Map")}


def diagnostics(fitted: Fitted) -> Sections[Fitted]:
    fit = fitted.fit
    sections = diagnostic_sections(fitted)
    own: list[Panel[Fitted]] = [Panel("distribution", _distribution)]
    own += [Panel("moran", _moran)] * fit.study.atlases[fit.study.areas[0]].has_neighbours
    sections["Fit to the data"][:0] = own
    return sections


def _distribution(fitted: Fitted, picker: Picker) -> Work:
    fit, hidden = fitted.fit, picker.workspace.suppress_below()
    return lambda _: checks.distribution_check(fit, hidden)


def _moran(fitted: Fitted, picker: Picker) -> Work:
    fit = fitted.fit
    untestable = Sheet(
        "Spatial correlation", caption="These areas have no neighbours that differ, so there is no test."
    )
    return lambda _: checks.spatial_correlation(fit) if counts.has_pattern(fit) else untestable


def results(fitted: Fitted) -> Sections[Fitted]:
    sections, rates = estimate_sections(fitted), list(counts.misreporting(fitted.fit))
    if wording.corrects_counts(fitted.fit):
        place = [panel.key for panel in sections["Overview"]].index("findings")
        sections["Overview"].insert(place, Panel("totals", _totals))
    sections["Reporting"] = [
        Panel("reported", _reported),
        *(
            Panel(f"rate{k}", partial(_rate, name), "half" if len(rates) > 1 else "full")
            for k, name in enumerate(rates)
        ),
        *([Panel("grid", _grid)] if rates else []),
    ]
    return sections | {"Save and share": sharing_panels()}


def _totals(fitted: Fitted, picker: Picker) -> Work:
    fit, interval = fitted.fit, reading.interval_of(picker.workspace)

    def totals(_: object) -> Sheet:
        period = 0 if fit.study.periods is None else len(fit.study.periods) - 1
        numbers = {"Reported": f"{fit.estimates()['n'].iloc[period]:,.0f}"}
        for name, label in counts.quantities(fit).items():
            if name in ("count", "missed"):
                row = fit.estimates(interval=interval, quantity=name).iloc[period]
                value = f"{row['mean']:,.0f} ({row['lower']:,.0f} to {row['upper']:,.0f})"
                numbers[f"{label} ({wording.interval_name(interval)})"] = value
        title = "Totals" if fit.study.periods is None else "Totals in the last period"
        return Sheet(title, numbers=numbers, caption=_LESS_FALSE if FALSE_POSITIVES in fit.model.priors else "")

    return totals


def _reported(fitted: Fitted, picker: Picker) -> Work:
    fit = fitted.fit
    hidden = picker.workspace.suppress_below()
    return lambda _: checks.reported_and_true(fit, suppress_below=hidden)


def _rate(name: str, fitted: Fitted, picker: Picker) -> Work:
    fit = fitted.fit
    return lambda _: checks.prior_and_posterior(fit, name)


def _grid(fitted: Fitted, picker: Picker) -> Work | Custom:
    fit = fitted.fit
    workspace, spec = picker.workspace, fit.spec
    assert isinstance(spec, CountsSpec)

    def priors(key: str, label: str, own: str | None, example: str) -> tuple[str, ...]:
        typed = picker.text(key, label, placeholder=example).split(";") if own else []
        return tuple(dict.fromkeys(text.strip() for text in [own or "", *typed] if text.strip()))

    rates = priors("rates", "Other priors for the reporting rate", spec.reporting_rate, "beta(5, 78); beta(10, 30)")
    errors = priors("errors", "Other priors for false positives", spec.false_positives, "gamma(5, 1); gamma(30, 1)")
    runs, key = [run for run in workspace.runs.fitted() if run.fit is fit], ("grid", rates, errors)
    advice = (
        "The true counts rest on these priors. Give others, separated by semicolons, to fit the model under every "
        "pair and see what moves."
    )
    if (pairs := max(len(rates), 1) * max(len(errors), 1)) == 1:
        return Custom("Sensitivity to the priors", lambda _: note(advice))

    def start(fit: Fit) -> Task[pd.DataFrame]:
        return workspace.submit(work.prior_grid, work.bare(fit), rates, errors, workspace.host.settings.scheduler)

    label = f"Fit under {counted(pairs, 'choice')} of priors"
    if prompt := comparing.pending("Sensitivity to the priors", advice, label, runs, key, start):
        return prompt
    table = next(iter(comparing.results(runs, key).values()))
    name = picker.select("parameter", "Parameter", {name: name for name in table["parameter"]}, counts.TOTAL)
    return lambda _: checks.prior_grid(table, name)
