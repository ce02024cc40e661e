"""What a run of several outcomes prints."""

from collections import defaultdict
from typing import TYPE_CHECKING

from mrp_app.cli import console
from mrp_core.errors import InputError

if TYPE_CHECKING:
    from mrp_core.results.outcomes import Fits


def print_outcomes(fits: "Fits") -> int:
    """A line for each outcome, then the warnings and the failures. Returns the exit status."""
    from mrp_core.results.outcome_summary import outcome_line

    console.print_notes(*(f"{outcome}: {outcome_line(fit)}" for outcome, fit in fits.items()))
    console.print_notes("Each outcome's folder has its own ledger and model.")
    print_warnings_of(fits)
    for outcome, error in fits.failures.items():
        console.print_notes(f"Error: {outcome} was not fitted. {console.error_message(error)}")
    faults = {2 if isinstance(error, InputError) else 1 for error in fits.failures.values()}
    return min(faults, default=0)


def print_warnings_of(fits: "Fits") -> None:
    """Each once. One that not every outcome has names those that do."""
    holders = defaultdict(list)
    for outcome, fit in fits.items():
        for warning in fit.warnings:
            holders[warning].append(outcome)
    console.print_warnings(
        warning if len(names) == len(fits) > 1 else f"{', '.join(names)}: {warning}"
        for warning, names in holders.items()
    )
