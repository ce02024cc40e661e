"""The estimates in a report on a question with several answers."""

from collections.abc import Iterator
from typing import Any

from mrp_core import figures
from mrp_core.export.blocks import Block, Table, figure_block
from mrp_core.export.publication import publication_of
from mrp_core.results import describe
from mrp_core.results.answer_order import order_of
from mrp_core.results.findings import main_area
from mrp_core.results.fit import Fit
from mrp_core.results.one_answer import answers_of

_MOST_PRINTED = 60


def answer_blocks(fit: Fit, columns: tuple[str, ...], minimum: int) -> Iterator[Block]:
    """For one grouping."""
    views: list[figures.View] = []
    hiding: dict[str, Any] = {"suppress_below": minimum}
    if len(columns) == 1 and columns[0] in describe.mapped_areas(fit.study):
        views += [figures.estimate_map(fit, columns[0], **hiding), figures.answer_maps(fit, columns[0], **hiding)]
        views += [figures.estimate_map(fit, columns[0], quantity=lead, **hiding) for lead in answers_of(fit).leads]
    if len(columns) <= 2:
        views.append(figures.estimates(fit, columns, **hiding))
    yield from (figure_block(fit.study, view, numbers=False) for view in views)
    if columns == (main_area(fit),) and not order_of(fit).is_scale:
        yield figure_block(fit.study, figures.seats(fit, columns[0]))
    yield _answers_table(fit, columns, minimum)


def _answers_table(fit: Fit, columns: tuple[str, ...], minimum: int) -> Table:
    period = "latest" if columns and fit.study.periods is not None else None
    printed = publication_of(fit, columns, period, minimum)
    table = printed.cells
    numeric = [place >= printed.label_columns for place in range(table.shape[1])]
    notes = " ".join(printed.notes[:-2])  # the last two are the report's own limits and source
    return Table(printed.title, list(table), table.to_numpy().tolist(), numeric, notes, len(table) > _MOST_PRINTED)
