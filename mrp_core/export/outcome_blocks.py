"""The first section of a report on several outcomes."""

from collections.abc import Iterator, Mapping, Sequence

from mrp_core.export.blocks import Block, Table, Text
from mrp_core.results.fit import Fit
from mrp_core.results.outcome_summary import outcome_summary


def overview_blocks(fits: Sequence[Fit], failures: Mapping[str, Exception]) -> Iterator[Block]:
    table = outcome_summary(fits)
    note = "Each outcome has a model of its own, fitted to the records that answered it."
    numeric = [name in ("Estimate", "95% interval") for name in table]
    yield Table("Estimates for the whole target", list(table), table.to_numpy().tolist(), numeric, note)
    if failures:
        # An error may quote the file's values, which a report for sharing must not.
        yield Text(
            [f"These outcomes could not be fitted, and are not in this report: {', '.join(failures)}."], "caution"
        )
