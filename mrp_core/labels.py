"""The labels of levels: when two spellings are one label, their natural order, and how messages list them."""

import csv
import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import pairwise

_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
_BELOW = re.compile(r"\s*(<|≤|under\b|less than\b|below\b|up to\b)", re.IGNORECASE)
_PART_OF_YEAR = re.compile(r"^([qh]\d)\W*(\d{4})$")
_OPEN_ENDS = re.compile(r"\b(?:to|and|or|under|over|above|below|up|plus|more|less|than|older|younger)\b", re.IGNORECASE)
_THOUSANDS = re.compile(r"(?<=\d),(?=\d{3}(?!\d))")


_SPELLED_NUMBER = re.compile(r"[+-]?(?:[0-9]{1,20}(?:\.[0-9]{0,20})?|\.[0-9]{1,20})(?:e[-+][0-9]{2})?")
_LEADING_CODE = re.compile(r"^(?:\(-?[0-9]+\) ?|-?[0-9]+(?:[.):=]| -| =) )(?=[^\W\d])|^[0-9]{3}\w{4}US(?=[0-9])")
"""As in `1. Male`, or the Census Bureau's `0500000US26161`."""
_DASHES = str.maketrans("‐‑‒–—−‘’", "------''")


def plain_words(text: str) -> str:
    """Lower-case words without accents or punctuation, one space apart: `Don't know!` is `dont know`."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"['’`]", "", plain)))


def label_key(label: str) -> str:
    """Equal for labels that differ only in case, spaces, dashes or the spelling of a number (1, 01, 1.0)."""
    text = "".join(unicodedata.normalize("NFKC", label).casefold().translate(_DASHES).split())
    return format(Decimal(text).normalize() + 0, "f") if _SPELLED_NUMBER.fullmatch(text) else text


def _loose_key(label: str) -> str:
    label = _LEADING_CODE.sub("", label)
    # Punctuation carries meaning beside digits (-0.5, 1-2, <5) and in grades (A+, A-).
    return label_key(label) if re.search(r"[0-9<>+]|-$", label) else plain_words(label).replace(" ", "") or label


def match_spellings(values: Iterable[str], levels: Collection[str]) -> dict[str, str]:
    """Value to level, where they differ at most in case, spaces, accents, punctuation or a number's spelling."""
    matches: dict[str, str] = {}
    unmatched = list(values)
    for key_of in (str, label_key, _loose_key):
        lookup = labels_by_meaning({level: key_of(level) for level in levels} if unmatched else {})
        matches |= {value: lookup[key_of(value)] for value in unmatched if key_of(value) in lookup}
        unmatched = [value for value in unmatched if value not in matches]
    return matches


def common_spellings(counts: Mapping[str, int]) -> dict[str, str]:
    """From each of a column's values, given with its frequency, to the commonest spelling of the same label."""
    spellings: dict[str, list[str]] = {}
    for value in sorted(counts, key=lambda value: (-counts[value], value.isupper(), value)):
        spellings.setdefault(_exact_key(value), []).append(value)
    sizes = {same[0]: sum(counts[value] for value in same) for same in spellings.values()}
    usual = max(Counter(sizes.values()).items(), key=lambda size: (size[1], size[0]), default=(0, 0))[0]
    chosen: dict[str, str] = {}
    common: dict[str, str] = {}
    for same in sorted(spellings.values(), key=lambda same: -sizes[same[0]]):
        # Habo and Håbo are two towns, as a table shows where each has the usual number of rows.
        is_own = (sizes[same[0]] == usual and len(sizes) > 2) or _SPELLED_NUMBER.fullmatch(same[0])
        first = same[0] if is_own else chosen.setdefault(_loose_key(same[0]), same[0])
        common |= dict.fromkeys(same, first.removesuffix(".0") if first[:-2].isdigit() else first)
    return common


def _exact_key(label: str) -> str:
    # 1.1 and 1.10 can be two areas' codes, so only whole numbers are compared as numbers.
    return label if "." in label_key(label) and _SPELLED_NUMBER.fullmatch(label) else label_key(label)


def split_list(text: str) -> list[str]:
    """A list is one line of CSV, so an item that holds a comma is quoted."""
    items = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True), [])
    return [item.strip() for item in items if item.strip()]


def join_list(items: Iterable[object], separator: str = ",") -> str:
    """The text that `split_list` reads back."""
    return separator.join('"{}"'.format(x.replace('"', '""')) if re.search('[,"]', x) else x for x in map(str, items))


def rejoin_items(items: Sequence[str], is_one: Callable[[str], object]) -> list[str]:
    """Puts together again the items of a list that were one level, such as `Wayne County, MI`, but had no quotes."""
    joined, start = [], 0
    while start < len(items):
        ends = range(min(len(items), start + 4), start + 1, -1)
        end = next((end for end in ends if is_one(", ".join(items[start:end]))), start + 1)
        joined.append(", ".join(items[start:end]))
        start = end
    return joined


def labels_by_meaning(meanings: Mapping[str, str | None]) -> dict[str, str]:
    """Meaning to label, for the meanings that exactly one label has."""
    uses = Counter(meanings.values())
    return {meaning: label for label, meaning in meanings.items() if meaning and uses[meaning] == 1}


def natural_order(labels: Iterable[str]) -> list[str]:
    """Distinct labels, with the numbers in them compared as numbers: `<5`, `5-9`, `10-14`, `90+`."""
    return sorted(set(labels), key=_natural_key)


def _natural_key(label: str) -> tuple[list[tuple[int, float, str]], str]:
    if _NUMBER.fullmatch(label):
        return [(0, float(label), "")], label
    below = _BELOW.match(label)
    text = _THOUSANDS.sub("", label[below.end() :] if below else label).strip(" $€£>≥=").casefold()
    pieces = [piece for piece in re.split(r"((?:^-)?\d+(?:\.\d+)?)", _PART_OF_YEAR.sub(r"\2\1", text)) if piece]
    nudge = 1e-9 if below else 0.0
    return [(0, float(p) - nudge, "") if _NUMBER.fullmatch(p) else (1, 0.0, p) for p in pieces], label


def order_is_evident(labels: Sequence[str]) -> bool:
    """Whether one kind of number leads each label, as in `Wave 3`, `2021-07` or `18-34`, and these never fall."""
    firsts = [_NUMBER.search(_THOUSANDS.sub("", label)) for label in labels]
    numbers = [float(first[0]) for first in firsts if first]
    words = {word for label in labels for word in re.findall(r"[^\W\d]+", _OPEN_ENDS.sub("", label).casefold())}
    alike = all(word in label.casefold() for word in words for label in labels)
    # A number may repeat at an open end (`<5`, `5-9`), or as a year that its months follow.
    rising = all(
        a < b or (a == b and (k in (0, len(numbers) - 2) or a > 1900)) for k, (a, b) in enumerate(pairwise(numbers))
    )
    return len(numbers) == len(labels) and alike and rising


def number_label(value: float) -> str:
    """A number as the label of a level: `3`, not `3.0`."""
    return f"{value:.15g}"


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
