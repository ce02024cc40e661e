"""The labels of levels: their natural order, and how messages list them."""

import difflib
import re
from collections.abc import Iterable

_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
_BELOW = re.compile(r"\s*(<|≤|under\b|less than\b|below\b|up to\b)", re.IGNORECASE)
_THOUSANDS = re.compile(r"(?<=\d),(?=\d{3}(?!\d))")


def natural_order(labels: Iterable[str]) -> list[str]:
    """Distinct labels, with the numbers in them compared as numbers: `<5`, `5-9`, `10-14`, `90+`."""
    return sorted(set(labels), key=_natural_key)


def _natural_key(label: str) -> tuple[list[tuple[int, float, str]], str]:
    if _NUMBER.fullmatch(label):
        return [(0, float(label), "")], label
    below = _BELOW.match(label)
    text = _THOUSANDS.sub("", label[below.end() :] if below else label).strip(" $€£>≥=").casefold()
    pieces = [piece for piece in re.split(r"(\d+(?:\.\d+)?)", text) if piece]
    nudge = 1e-9 if below else 0.0
    return [(0, float(p) - nudge, "") if _NUMBER.fullmatch(p) and p[0] != "-" else (1, 0.0, p) for p in pieces], label


def listing(items: Iterable[object], most: int = 8) -> str:
    """`a, b, c and 12 more`."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown


def counted(count: float, noun: str, plural: str | None = None) -> str:
    """`1 record`, `1,200 records`, `3 counties`."""
    return f"{count:,.0f} {noun if count == 1 else plural or noun + 's'}"


def suggestion(name: str, known: Iterable[str]) -> str:
    """` Did you mean 'zip'?`, or nothing when no known name is close."""
    by_case = {option.casefold(): option for option in known}
    close = difflib.get_close_matches(name.casefold(), by_case, n=1, cutoff=0.75)
    return f" Did you mean '{by_case[close[0]]}'?" if close else ""
