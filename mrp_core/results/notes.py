"""Warnings as they are shared."""

from mrp_core.results.fit import Fit
from mrp_core.results.headings import note_words


def shared_warnings(fit: Fit, minimum: int) -> list[str]:
    return [note_words(fit.study, text) for text in fit.record.warnings]
