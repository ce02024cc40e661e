"""What each section of a report holds."""

from collections.abc import Iterator, Sequence

import pandas as pd

from mrp_core import figures
from mrp_core.diagnostics.loo import WHICH_SCORE, comparison_verdict
from mrp_core.errors import InputError
from mrp_core.estimates.sample import raw_values
from mrp_core.export.answer_blocks import answer_blocks
from mrp_core.export.blocks import MOST_ROWS, Block, Table, Text, figure_block, plain_table
from mrp_core.export.credits import data_name
from mrp_core.export.publication import caution_marks, comparison_notes, comparison_texts
from mrp_core.figures import phrases
from mrp_core.labels import counted
from mrp_core.population.own_groups import group_columns
from mrp_core.results import describe, tables
from mrp_core.results.comparisons import reference_of
from mrp_core.results.findings import findings, main_area
from mrp_core.results.fit import Fit
from mrp_core.results.headings import note_words, parameter_title
from mrp_core.results.notes import shared_ledger, shared_note
from mrp_core.results.one_answer import OneAnswer
from mrp_core.results.running import compare
from mrp_core.results.suppression import hidden_groups, hide_small, is_hidden, revealing_parameters
from mrp_core.results.wording import (
    capital,
    estimate_unit,
    imperfections,
    level_names,
    noun,
    nouns,
    number,
    partial_note,
    period_noun,
    quantity_names,
    raw_name,
    size_unit,
    source_note,
)

_MOST_FACTORS = 6
_MOST_PRINTED = 110
_LIMITS = {
    "mrp": [
        "The estimates adjust only for the factors in the model. If those in the sample differ from the rest of "
        "their cell in ways that bear on the outcome, the estimates are biased, and the intervals do not show it.",
        "The population's counts and the areas' predictors are taken as exact.",
    ],
    "survey": [
        "The direct estimates are taken as unbiased and their sampling variances as known. Nonresponse that the "
        "weights do not correct passes into the estimates.",
    ],
    "counts": [
        "Counts alone cannot tell many cases, seldom reported, from few cases, often reported. The level of the true "
        "rate rests on what is assumed about reporting.",
    ],
}


def finding_blocks(fit: Fit, minimum: int) -> Iterator[Block]:
    yield Text(
        [note_words(fit.study, line) for line in findings(fit, minimum) if line != fit.diagnostics.verdict], "points"
    )


def _reported_groupings(fit: Fit) -> list[tuple[str, ...]]:
    area, asked = main_area(fit), [tuple(tables.grouping(fit.study, names)) for names in fit.spec.by]
    usual = [(factor,) for factor in describe.demographics(fit.study)[:_MOST_FACTORS]]
    usual += [(column,) for column in group_columns(fit.study)]
    return list(dict.fromkeys([(), *([(area,)] if area else []), *usual, *asked]))


def estimate_blocks(fit: Fit, minimum: int) -> Iterator[Block]:
    mapped = describe.mapped_areas(fit.study)
    for columns in _reported_groupings(fit):
        yield Text([f"By {' and '.join(nouns(fit.study, columns))}" if columns else "Overall"], "heading")
        if fit.quantities:
            yield from answer_blocks(fit, columns, minimum)
            yield from _standing_blocks(OneAnswer.of(fit), columns, minimum, len(columns) == 1 and columns[0] in mapped)
            continue
        if len(columns) == 1 and columns[0] in mapped:
            yield figure_block(fit.study, figures.estimate_map(fit, columns[0], suppress_below=minimum), numbers=False)
            yield figure_block(
                fit.study, figures.estimate_map(fit, columns[0], measure="sd", suppress_below=minimum), numbers=False
            )
        if len(columns) <= 2 and (columns or fit.study.periods is not None):
            raw = not columns or fit.study.periods is None
            view = figures.estimates(fit, columns, raw=raw, suppress_below=minimum)
            yield figure_block(fit.study, view, numbers=bool(columns) and fit.study.periods is not None)
        yield from _standing_blocks(fit, columns, minimum, len(columns) == 1 and columns[0] in mapped)
        yield _estimate_table(fit, columns, minimum)
    if quantity_names(fit) and (area := main_area(fit)):
        yield from _quantity_blocks(fit, area, minimum, area in mapped)


def _standing_blocks(fit: Fit, columns: tuple[str, ...], minimum: int, is_mapped: bool) -> Iterator[Block]:
    """The table that follows has their numbers."""
    views = []
    if is_mapped and fit.study.standard is not None:
        views.append(figures.estimate_map(fit.age_adjusted(), columns[0], suppress_below=minimum))
    if fit.spec.against and reference_of(fit.study, columns, fit.spec.against) is not None:
        views.append(figures.differences(fit, columns, fit.spec.against, suppress_below=minimum))
    if fit.spec.ranks and set(columns) & set(fit.study.areas):
        views.append(figures.ranks(fit, columns, suppress_below=minimum))
    return (figure_block(fit.study, view, numbers=False) for view in views)


def _quantity_blocks(fit: Fit, area: str, minimum: int, mapped: bool) -> Iterator[Block]:
    for quantity, label in list(quantity_names(fit).items())[1:]:
        yield Text([label], "heading")
        draw = figures.estimate_map if mapped else figures.estimates
        yield figure_block(fit.study, draw(fit, area, quantity=quantity, suppress_below=minimum))


def _estimate_table(fit: Fit, columns: tuple[str, ...], minimum: int) -> Table:
    study, unit = fit.study, estimate_unit(fit)
    table, title = hide_small(fit, fit.estimates(columns), minimum), unit.label
    labels = {capital(noun(fit.study, column)): column for column in columns}
    if study.periods is not None and columns:
        table = table[table["time"] == len(study.periods)]
        title += f": {phrases.period_labels(study, table)[0]}"
    text = pd.DataFrame({name: level_names(study, key, table[key]) for name, key in labels.items()}, table.index)
    if study.periods is not None and not columns:
        text[capital(period_noun(study))] = phrases.period_labels(study, table)
    raw = study.family.raw_name if study.family.samples_people else raw_name(study)
    base = study.family.population_name if study.counts_people else "Weight"
    marks, footnotes = caution_marks(fit, table, list(columns), None)
    footnotes += comparison_notes(fit, table)
    numbers = {
        "Estimate": table["mean"].map(unit.text).mask(is_hidden(table) & table["mean"].isna(), "suppressed")
        + [f" {mark}".rstrip() for mark in marks],
        "95% interval": list(map(unit.span, table["lower"], table["upper"])),
        **comparison_texts(table, unit),
        raw: table["raw"].map(unit.text).mask(is_hidden(table) & table["n"].isna(), "suppressed"),
        size_unit(study).label: _size_texts(fit, table),
        base: table["population"].map(number),
    }
    rows = pd.concat([text, pd.DataFrame(numbers, table.index)], axis=1)
    numeric = [False] * text.shape[1] + [True] * len(numbers)
    return Table(
        title,
        list(rows),
        rows.to_numpy().tolist(),
        numeric,
        (" ".join(footnotes) + partial_note(study, table)).strip(),
        folded=len(rows) > _MOST_PRINTED,
    )


def _size_texts(fit: Fit, table: pd.DataFrame) -> pd.Series:
    sizes = table["n"].astype(float).map(size_unit(fit.study).text)
    return sizes.mask(fit.study.family.has_no_data(table), "no data").mask(
        is_hidden(table) & table["n"].isna(), "suppressed"
    )


def data_blocks(fit: Fit, minimum: int) -> Iterator[Block]:
    study = fit.study
    yield Text([_data_sentence(fit, minimum), source_note(study), describe.unsampled(study)])
    if gaps := describe.gaps(study, minimum):
        yield Text(gaps, "points")
    if describe.has_sizes(study):
        for factor in describe.demographics(study)[:_MOST_FACTORS]:
            yield figure_block(fit.study, figures.composition(fit, factor, suppress_below=minimum))
        if study.periods is not None:
            yield figure_block(fit.study, figures.sample_over_time(fit, "n", suppress_below=minimum))
    if (area := main_area(fit)) and area in describe.mapped_areas(study):
        if describe.has_sizes(study):
            yield figure_block(fit.study, figures.sample_map(fit, area, "n", suppress_below=minimum), numbers=False)
        yield figure_block(fit.study, figures.sample_map(fit, area, "raw", suppress_below=minimum))
    yield _ledger_block(fit, minimum)


def _data_sentence(fit: Fit, minimum: int) -> str:
    study, size = fit.study, raw_values(fit.study, describe.ONE_TIME)["n"].iloc[0]
    told = describe.has_sizes(study) and not hidden_groups(study, describe.ONE_TIME, minimum)[0]
    amount = f", with {counted(size, study.family.record_noun)} in use" if told else ""
    periods = "" if study.periods is None else f" over {counted(len(study.periods), period_noun(study))}"
    return f"The data come from {data_name(fit)}{amount}{periods}."


def _ledger_block(fit: Fit, minimum: int) -> Block:
    if (ledger := shared_ledger(fit, minimum)).empty:
        return Text(["Nothing was dropped, recoded or imputed."])
    note = "Everything that was dropped, recoded or imputed."
    return Table("Ledger", list(ledger), ledger.to_numpy().tolist(), [False] * 4 + [True], note)


def diagnostic_blocks(fit: Fit, minimum: int) -> Iterator[Block]:
    found = fit.diagnostics
    yield Text([note_words(fit.study, found.verdict)], "paragraph" if found.converged else "caution")
    if not found.approximate:
        yield _sampler_table(fit)
    yield figure_block(fit.study, figures.effects(fit, suppress_below=minimum), numbers=False)
    yield _parameter_table(fit, minimum)
    for by in _checked_groupings(fit):
        yield figure_block(fit.study, figures.predictive_check(fit, by, suppress_below=minimum))
    for view in figures.method_checks(fit, suppress_below=minimum):
        yield figure_block(fit.study, view)


def _checked_groupings(fit: Fit) -> list[tuple[str, ...]]:
    columns = [*(["time"] if fit.study.periods is not None else []), main_area(fit), *describe.demographics(fit.study)]
    groupings: list[tuple[str, ...]] = [(column,) for column in columns if column and column in fit.study.cells]
    return groupings[:4] or [()]


def _sampler_table(fit: Fit) -> Table:
    found = fit.diagnostics
    rows = [
        ["Largest R-hat", f"{found.max_rhat:.3f}", "Near 1 when the chains, the sampler's separate runs, agree."],
        ["Fewest effective draws", f"{found.min_ess_bulk:,.0f}", "How many independent draws the fit is worth."],
        ["Divergent draws", f"{found.divergences:,}", "Steps at which the sampler failed; many can bias estimates."],
        ["Chains × draws", f"{found.chains} × {found.draws:,}", f"From {found.engine}, with seed {fit.spec.seed}."],
    ]
    return Table("The sampler", ["Measure", "Value", "Meaning"], rows, [False, True, False])


def _parameter_table(fit: Fit, minimum: int) -> Table:
    wanted = {*fit.model.priors, *fit.posterior.scalars} - revealing_parameters(fit, minimum)
    table = fit.parameters[lambda rows: rows["parameter"].isin(wanted)].head(MOST_ROWS)
    rows = [
        [
            parameter_title(fit.study, row.parameter),
            number(row.mean),
            number(row.sd),
            f"{number(row.lower)} to {number(row.upper)}",
            f"{row.rhat:.3f}",
            f"{row.ess_bulk:,.0f}",
        ]
        for row in table.itertuples()
    ]
    headers = ["Parameter", "Mean", "Standard deviation", "95% interval", "R-hat", "Effective draws"]
    return Table("Parameters", headers, rows, [False] + [True] * 5, "Slopes are per standard deviation.")


def limit_blocks(fit: Fit, minimum: int) -> Iterator[Block]:
    general = ["Intervals show the uncertainty within the model. They leave out the chance that the model is wrong."]
    if assumed := " and ".join(imperfections(fit)):
        general.append(
            f"Every estimate rests on a test with {assumed}. That is an assumption, which these data cannot check."
        )
    if len(fit.periods) > len(fit.study.periods if fit.study.periods is not None else fit.periods):
        general.append("Forecasts continue the model's trend, and know nothing of what may change it.")
    if revealing_parameters(fit, minimum):
        general.append(
            "A fixed factor has a small group, whose estimate would show its own value. Its estimates and coefficients "
            "are hidden, and can still be roughly inferred from the overall estimate. A varying term would protect it."
        )
    yield Text(
        [*(shared_note(fit, text, minimum) for text in fit.warnings), *_LIMITS[fit.spec.kind], *general], "points"
    )


def comparison_blocks(fits: Sequence[Fit], minimum: int) -> Iterator[Block]:
    try:
        table = compare(*fits)
    except InputError as refusal:
        yield Text([str(refusal)])
        return
    yield Text(comparison_verdict(table), "points")
    yield figure_block(fits[0].study, figures.model_comparison(table), numbers=False)
    shown = table[["model", "elpd_loo", "se", "p_loo", "elpd_diff", "se_diff", "fit"]]
    yield plain_table(fits[0].study, "Leave-one-out cross-validation (LOO)", shown, WHICH_SCORE)
    if len({fit.posterior.link for fit in fits}) == 1:
        yield figure_block(fits[0].study, figures.coefficients(*fits, suppress_below=minimum))
