"""Rows that add up other rows, which published tables hold and which would count people twice.

They are found by their labels, by their codes, or because they are the sum of the others. A sum alone is believed only
where chance, or round made-up numbers, cannot explain it.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mrp_core.geography.published import enclosing_labels
from mrp_core.labels import label_key, listing, natural_order, plain_words
from mrp_core.ledger import Ledger
from mrp_core.prepare.values.ages import Span, read_age
from mrp_core.prepare.values.words import distinct_values, name_words, same_name, sounds_like_area
from mrp_core.read import is_numeric, reading_of

_TOTAL = re.compile(
    r"(?:grand |sub ?|\w+ )?totals?(?: (?:population|persons|people|ages?|sex|all|both|for|of)\b.*)?|"
    r"all (?:ages?|races|sexes|persons|genders|age groups|areas|counties|origins)\b.*|both (?:sexes|genders)|"
    r"(?:ins)?gesamt|zusammen|totale|totaal|totalt|ambos sexos|eu ?2[78]\b.*|european union\b.*|"
    r"euro area\b.*|statewide|nationwide"
)
_MAYBE_TOTAL = re.compile(
    r"all(?: (?!other)\w+)?|both|overall|persons|everyone|ensemble|tous|todos|alle|tot|t|btsx|world"
)
_CODE_FOR_ALL = re.compile(r"0|-1|9+|x+")
_BLANK = ""
_EXCESS = 1.25
"""A published total can exceed its rows by the people whose group is not known."""
_MOST_CODES = 125


@dataclass(frozen=True)
class Totals:
    column: str
    labels: list[str]
    rows: pd.Series

    def warn(self, ledger: Ledger, what: str) -> None:
        shown = listing([label or "empty" for label in self.labels], 5)
        ledger.warn(f"In the {what}, the rows where '{self.column}' is {shown} add up other rows and are left out.")


def find_totals(
    table: pd.DataFrame,
    sizes: pd.Series | None,
    real: Mapping[str, Collection[str]] | None = None,
    *,
    trust: bool = False,
) -> Iterator[Totals]:
    """`table` has the columns that may label rows, and `sizes` each row's people, if they are known.

    `real` has by column the keys of labels that another file uses. With `trust`, the word "total" is evidence enough.
    """
    labels = table[[name for name in table.columns if labels_rows(table[name])]].fillna(_BLANK)
    confirmed = reading_of(table).confirmed
    labels.attrs = {}
    # Codes and words go first: a total of one column hides the sums of another less than chance would.
    for test in (_coded_totals, _worded_totals, _wider_ages, _summed_totals, _prefix_totals):
        for name in sorted(labels.columns):
            used = {*(real or {}).get(name, ()), *confirmed.get(name, ())}
            by_label = None if sizes is None else sizes[labels.index].groupby(labels[name]).sum()
            column = _Column(name, labels, None if sizes is None else sizes[labels.index], by_label, used, trust)
            found = [label for label in test(column) if label_key(label) not in confirmed.get(name, ())]
            rows = labels[name].isin(found)
            if rows.any() and not rows.all():
                yield Totals(name, natural_order(found), rows.reindex(table.index, fill_value=False))
                labels = labels[~rows]
    if sizes is not None and (blocks := _block_totals(labels, sizes[labels.index])):
        name, rows = blocks
        found = natural_order(labels.loc[rows, name])
        if not {*(real or {}).get(name, ()), *confirmed.get(name, ())}.intersection(map(label_key, found)):
            yield Totals(name, found, pd.Series(table.index.isin(rows), table.index))


def levels_in(other: pd.DataFrame | None, columns: Collection[str]) -> dict[str, set[str]]:
    """The keys of the labels that another file has under these columns' names."""
    if other is None:
        return {}
    shared = {name: own for name in columns if (own := same_name(name, other.columns)) and own != "total"}
    return {name: set(map(label_key, distinct_values(other[own]))) for name, own in shared.items()}


def without_totals(table: pd.DataFrame, found: Iterator[Totals], ledger: Ledger, what: str) -> pd.DataFrame:
    """For a table other than the sample, whose rows have a filter of their own."""
    kept = pd.Series(True, index=table.index)
    for totals in found:
        ledger.add("dropped", totals.column, f"subtotals ({listing(totals.labels)})", totals.rows.sum(), what)
        totals.warn(ledger, what)
        kept &= ~totals.rows
    return table[kept]


@dataclass(frozen=True)
class _Column:
    name: str
    table: pd.DataFrame
    sizes: pd.Series | None
    by_label: pd.Series | None
    real: Collection[str]
    trust: bool

    @property
    def labels(self) -> list[str]:
        return list(self.table[self.name].unique())


def labels_rows(values: pd.Series) -> bool:
    """Words and codes do, and amounts do not."""
    labels = values.dropna().drop_duplicates()
    if labels.empty or not is_numeric(labels):
        return not labels.empty
    is_named = sounds_like_area(str(values.name)) or bool(
        re.search(r"fips|geo|code|\bage", name_words(str(values.name)))
    )
    is_few = len(labels) <= min(_MOST_CODES, len(values) / 2)
    return (is_named or is_few) and not labels.str.contains(r"\.[0-9]*[1-9]").any()


def _coded_totals(column: _Column) -> list[str]:
    return enclosing_labels(column.name, pd.Series([label for label in column.labels if label], dtype="str"))


def _worded_totals(column: _Column) -> list[str]:
    said = {label: plain_words(label) for label in column.labels if not label[:1].isdigit()}
    sure = [label for label, words in said.items() if _TOTAL.fullmatch(words)]
    if any(words.startswith("eu") for words in map(plain_words, sure)):
        sure += [label for label, words in said.items() if re.fullmatch(r"(?:ee?a|efta) ?[0-9]*(?: [0-9]+)?", words)]
    marked = [*sure, *(label for label, words in said.items() if _MAYBE_TOTAL.fullmatch(words))]
    unused = [label for label in sure if label_key(label) not in column.real]
    if column.by_label is None or not marked:
        return [label for label in marked if len(label) > 1 and label_key(label) not in column.real]
    rest = column.by_label.drop(marked).sum()
    if not rest:
        return []

    def is_sum(label: str) -> bool:
        """A word that has other uses, or that the other file has as a level, must match more closely."""
        assert column.by_label is not None
        ratio, has_parts = column.by_label[label] / rest, len(column.by_label) > 2
        if label not in sure and label_key(label) in column.real:
            return has_parts and abs(ratio - 1) < 1e-3
        is_plain = label in sure or said[label].startswith(("all", "overall"))
        return 0.98 <= ratio <= _EXCESS if is_plain else has_parts and abs(ratio - 1) <= 0.02

    stated, rows = column.by_label[unused].sum(), column.table[column.name].isin(unused)
    others = column.table.drop(columns=column.name) == _BLANK
    has_blanks = bool((others[rows].any() & ~others[~rows].any()).any())
    is_believed = column.trust or has_blanks or (stated >= 0.98 * rest and len(column.by_label) > 2)
    return [*filter(is_sum, marked), *(unused if is_believed else [])]


def _wider_ages(column: _Column) -> list[str]:
    """Bands such as 15-64 or 65+ beside the narrower ones that make them up."""
    if not re.search(r"\bage|alter|edad|eta\b", name_words(column.name)) or len(column.labels) > 2 * _MOST_CODES:
        return []
    spans = {label: span for label in column.labels if (span := read_age(label))}
    finest = finest_bands(spans)
    wider = [label for label in spans if label not in finest]
    if not wider or column.by_label is None:
        return []

    def inside(label: str) -> list[str]:
        return [band for band in finest if spans[label][0] <= spans[band][0] and spans[band][1] <= spans[label][1]]

    # Bands that merely differ from area to area do not add up.
    whole = [label for label in wider if _are_close(column.by_label[label], column.by_label[inside(label)].sum(), 0.02)]
    return wider if whole else []


def finest_bands(spans: Mapping[str, Span]) -> list[str]:
    """The most bands that do not overlap, among those that cover the most ages."""
    best: list[tuple[float, tuple[float, int], list[str]]] = [(-1, (0, 0), [])]  # last age, (years, bands), labels
    for label, (first, last) in sorted(spans.items(), key=lambda band: (band[1][1], band[1][0])):
        _, (years, count), before = max(
            (chain for chain in best if chain[0] < first), key=lambda chain: chain[1], default=best[0]
        )
        best.append((last, (years + min(last, 200) - first + 1, count + 1), [*before, label]))
    return max(best, key=lambda chain: chain[1])[2]


def _summed_totals(column: _Column) -> list[str]:
    """A level that is the sum of all the others, in every group that the other columns make."""
    if column.by_label is None or column.sizes is None or len(column.by_label) < 3:
        return []
    label = column.by_label.idxmax()
    parts = column.by_label.drop(label)
    if label_key(label) in column.real or not _are_close(column.by_label[label], parts.sum(), 1e-3):
        return []
    halves = 200 * parts / parts.sum()
    is_irregular, are_many = bool(((halves - halves.round()).abs() > 0.05).any()), len(parts) > 3
    is_code = label == _BLANK or bool(_CODE_FOR_ALL.fullmatch(label_key(label)))
    is_exact = abs(column.by_label[label] - parts.sum()) <= 1e-5 * parts.sum()
    if not (label == _BLANK or ((is_irregular or are_many) if is_code else (is_irregular and is_exact))):
        return []
    rows, others = column.table[column.name] == label, column.table.drop(columns=column.name)
    # A column that only names the total, as `Michigan` does beside 26000, has one value there and another elsewhere.
    keys = [
        name
        for name in others
        if others[name][rows].nunique() > 1 or others[name][rows].isin(others[name][~rows]).all()
    ]
    groups = [others[name] for name in keys] or np.zeros(len(rows))
    stated, summed = (column.sizes.where(side, 0).groupby(groups).sum() for side in (rows, ~rows))
    is_sure = is_code or are_many or len(stated) > 1
    return [label] if is_sure and _are_close(stated, summed, 0.01).mean() >= 0.9 else []


def _prefix_totals(column: _Column) -> list[str]:
    """Codes that extend their parent's, as DE11 does DE1 and DE, or that pad it with zeros."""
    if (
        column.by_label is None
        or (column.by_label % 10 == 0).all()
        or any(" " in x or len(x) > 16 for x in column.labels)
    ):
        return []
    sizes = column.by_label.drop(_BLANK, errors="ignore")
    is_padded = sizes.index.str.len().nunique() == 1
    stems = {label: label.rstrip("0") if is_padded else label for label in sizes.index}
    within = pd.DataFrame([(label[:k], label) for label in stems for k in range(len(label))], columns=["stem", "label"])
    within = within[within["stem"].isin(list(stems.values())) & (within["stem"] != within["label"].map(stems))]
    extended = set(within["stem"])
    parents = [label for label, stem in stems.items() if stem in extended and label != "0"]
    parents = [label for label in parents if label_key(label) not in column.real]
    leaves = within[~within["label"].isin(parents)]
    summed = leaves["label"].map(sizes).groupby(leaves["stem"]).sum()
    matching = [label for label in parents if _are_close(sizes[label], summed.get(stems[label], 0), 5e-3)]
    is_general = 2 * len(matching) > len(parents) and 2 * leaves["label"].nunique() > len(sizes) - len(parents)
    if not is_general or leaves["label"].nunique() < 2 or len(sizes) < 4:
        return []
    # A parent may have people that none of its listed parts has, or have more parts than the table holds.
    return [label for label in parents if sizes[label] >= 0.98 * summed.get(stems[label], 0)]


def _block_totals(labels: pd.DataFrame, sizes: pd.Series) -> tuple[str, pd.Index] | None:
    """Areas known only by name, each larger one in a row above or below the rows that make it up."""
    name = next((name for name in labels if labels[name].nunique() > 0.5 * len(labels) > 2), None)
    if name is None or sizes.isna().any() or (sizes % 10 == 0).all():
        return None
    for ordered in (sizes, sizes[::-1]):
        heads: list[object] = []
        leaves = ordered
        while len(found := _block_heads(leaves.to_numpy())):
            heads, leaves = [*heads, *leaves.index[found]], leaves.drop(leaves.index[found])
        if heads:
            return name, pd.Index(heads)
    return None


def _block_heads(sizes: np.ndarray) -> np.ndarray:
    """The rows that are exactly the sum of the next few, if such blocks make up nearly the whole table."""
    running = np.cumsum(sizes)
    ends = np.minimum(np.searchsorted(running, running + sizes - 0.5), len(sizes) - 1)
    is_head = (np.abs(running[ends] - running - sizes) < 0.5) & (sizes >= 500)
    heads, at, covered = [], 0, 0
    while at < len(sizes):
        if is_head[at]:
            heads.append(at)
            covered += (ends[at] - at + 1) * (ends[at] - at > 1)
        at = ends[at] + 1 if is_head[at] else at + 1
    return np.array(heads if covered >= 0.8 * len(sizes) else [], dtype=int)


def _are_close(stated: Any, summed: Any, tolerance: float) -> Any:
    return abs(stated - summed) <= tolerance * stated
