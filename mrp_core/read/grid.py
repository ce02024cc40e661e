"""The table inside a grid of text: its header, without the titles, empty rows and footers around it."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mrp_core.errors import InputError
from mrp_core.labels import label_key
from mrp_core.read.numbers import MISSING_MARKERS, marked_numbers
from mrp_core.read.reading import Notes

HEAD = 200
"""The header is looked for in this many rows."""

LONG_GAP = 20
"""A lone cell under this many empty rows is no part of the table."""
_SECOND_HEADER = re.compile(r"^(?:(?:Open-Ended )?Response|Geography|Geographic Area Name|Response ?ID)$|\w!!\w")
_SPACES = " \t\n\r\xa0\u2007\u2009\u202f\u3000\u200b\ufeff"
_PLAIN_FORMS = str.maketrans("\xa0０１２３４５６７８９．－", " 0123456789.-", "\x00\u200b\ufeff")
_VALUE = re.compile(r"[-+$€£]?[0-9][-0-9.,:/ %T]*")
_YEAR = re.compile(r"(?:19|20)[0-9]{2}")
_TOTAL = re.compile(
    r"(?i)(?:grand |overall )?(?:totals?|totale|sum|summe|gesamt|insgesamt|totaal)"
    r"(?: general| général)?(?:$| ?[:(]| \d| rows| records| count)"
)
_REMARK = re.compile(
    r"(?i)[#*©] |`{3}|(?:sources?|notes?|quelle|fuente) ?:|(?:generated|exported|printed|created|downloaded|"
    r"page|end of|confidential)\b.+|\(?[\d,.]+ (?:rows?|records?|results?)\b"
)


def find_header(rows: Sequence[Sequence[str]], name: str, notes: Notes) -> int:
    """The position of the header among the first rows."""
    rows = [[cell.strip(_SPACES) for cell in row] for row in rows]
    filled = [0 if _is_comment(row) else sum(map(bool, row)) for row in rows]
    if not any(filled):
        raise InputError(f"The {name} is empty.")
    if _heads_a_matrix(rows):
        return 0
    start = _first_wide_row(rows, filled)
    while (following := _better_header(rows, filled, start)) is not None:
        start = following
    _check_header(rows[start], rows[start + 1 :], name)
    notes.append(("rows above the header skipped", sum(any(row) for row in rows[:start])))
    return start


def _heads_a_matrix(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first row labels a square of zeros and ones, as neighbours are often given."""
    labels, square = [cell for cell in rows[0] if cell], [row[1:] for row in rows[1:] if any(row)]
    is_square = len(square) in (len(labels), len(labels) - 1) or len(rows) == HEAD <= len(labels)
    is_binary = all(label_key(cell) in ("0", "1", "") for row in square for cell in row)
    return is_square and len(set(labels)) == len(labels) > 3 and is_binary and all(square)


def _is_comment(row: Sequence[str]) -> bool:
    return bool(row) and bool(re.match(r"#+ (?!of\b)", row[0])) and not any(row[2:])


def _first_wide_row(rows: Sequence[Sequence[str]], filled: Sequence[int]) -> int:
    # The widest row could be a faulty one, so the width is one that rows share, where any do.
    width = max([count for count, times in Counter(filled).items() if times > 1 and count > 1] or filled)
    for index, count in enumerate(filled[:-1]):
        over_row_names = count == width - 1 > 0 and not rows[index][0] and any(rows[index + 1][:1])
        if count >= 0.6 * width or over_row_names:
            return index
    return len(rows) - 1


def _better_header(rows: Sequence[Sequence[str]], filled: Sequence[int], start: int) -> int | None:
    """A later row of names, if the row at `start` is only a title with several fields."""
    for index in range(start + 1, min(start + 12, len(rows) - 1)):
        if filled[index] < filled[start]:
            continue
        cells = [cell for cell in rows[index] if cell]
        names = len(set(cells)) == len(cells) and not _value_count(rows[index], rows[index + 1 :])
        wider = filled[index] > filled[start] and bool(rows[start][0] or not rows[index][0])
        titled = rows[start][0].endswith(":") or any(map(_VALUE.fullmatch, rows[start]))
        apart = not filled[index - 1] and any(map(_VALUE.fullmatch, rows[index + 1]))
        if names and (wider or apart or (titled and any(map(_VALUE.fullmatch, rows[index + 1])))):
            return index
        if not titled:
            break
    return None


def _value_count(row: Sequence[str], below: Sequence[Sequence[str]]) -> int:
    """How many cells are numbers or dates, or turn up again in their column."""
    others = [other for other in below if other != row]
    return sum(
        bool(_VALUE.fullmatch(cell)) or any(other[i : i + 1] == [cell] for other in others)
        for i, cell in enumerate(row)
        if cell
    )


def _check_header(row: Sequence[str], below: Sequence[Sequence[str]], name: str) -> None:
    # A matrix of neighbours, or a table with a column for each year, has numbers for names after its first.
    labelled = not row[0] or not _value_count(row[:1], below)
    numbers_follow = all(map(_VALUE.fullmatch, row[1:])) and len(row) > 2
    years = [cell for cell in row if _VALUE.fullmatch(cell)]
    if len(years) > 1 and all(map(_YEAR.fullmatch, years)) and years in (sorted(set(years)), sorted(set(years))[::-1]):
        at = list(row).index(years[0])
        if not all(_YEAR.fullmatch(other[at]) for other in below if len(other) > at):
            return
    if _value_count(row, below) > sum(map(bool, row)) / 2 and not (labelled and numbers_follow):
        raise InputError(f"The {name} seems to start with data, not with the columns' names. Add a header row.")


def trim_values(values: pd.Series) -> pd.Series:
    """Without surrounding spaces, with accents in one form, and missing where nothing is left."""
    positions, found = pd.factorize(values)
    text = found.to_series(index=range(len(found))).str.strip(_SPACES)
    odd = text.str.contains(r'[^ -~]|^="|^\'[0-9]')
    text[odd] = [_plain(value) for value in text[odd].tolist()]
    return pd.Series(text.mask(text == "").array.take(positions, allow_fill=True), index=values.index)


def _plain(value: str) -> str:
    # Spreadsheets are told to keep leading zeros with ="01234" or '01234.
    kept = re.fullmatch(r"=\"(.*)\"|'([0-9]+)", value)
    return unicodedata.normalize("NFC", (kept[1] or kept[2] or "") if kept else value).translate(_PLAIN_FORMS)


def clean_names(names: Sequence[str]) -> list[str]:
    """Distinct names with single spaces. A column without one is `unnamed_3`, and a repeat is `age_2`."""
    cleaned: dict[str, None] = {}
    for position, name in enumerate(names, 1):
        base = " ".join(_plain(name.strip(_SPACES)).split()) or f"unnamed_{position}"
        chosen, repeat = base, 1
        while chosen in cleaned:
            repeat += 1
            chosen = f"{base}_{repeat}"
        cleaned[chosen] = None
    return list(cleaned)


def table_from_grid(grid: pd.DataFrame, name: str, notes: Notes) -> pd.DataFrame:
    """The data under a grid's first row. `attrs` has each column's position in the grid, its label and any doubt."""
    grid = pd.DataFrame({position: trim_values(values) for position, values in grid.items()})
    grid = grid.loc[:, grid.notna().any()]
    header, body = grid.iloc[0].fillna(""), grid.iloc[1:]
    filled = body.notna().sum(axis=1).to_numpy()
    repeated = (body.iloc[:, 0] == header.iloc[0]).to_numpy(copy=True)
    repeated[repeated] = (body[repeated].fillna("") == header).all(axis=1).to_numpy() & (len(header) > 1)
    position, labels, end = np.arange(len(body)), _label_rows(body.head(HEAD)), _end_of_data(body, filled)
    notes += [
        ("empty rows skipped", int((filled == 0).sum())),
        ("repeats of the header skipped", int(repeated.sum())),
        ("rows of labels under the header skipped", labels),
        ("rows of totals or remarks under the data skipped", int((filled[end:] > 0).sum())),
    ]
    keep = (filled > 0) & ~repeated & (position >= labels) & (position < end)
    extra = [row.tolist() for _, row in body.head(labels).fillna("").iterrows() if "ImportId" not in "".join(row)]
    described = [" ".join(filter(None, texts)) for texts in zip(*extra, strict=True)] or [""] * len(header)
    # SurveyMonkey names only the first column of a question, and each of its choices below.
    names = [written or label for written, label in zip(header, described, strict=True)]
    table = (body if keep.all() else body[keep]).reset_index(drop=True).set_axis(clean_names(names), axis=1)
    positions = dict(zip(table.columns, grid.columns, strict=True))
    texts = {column: label for column, label in zip(table.columns, described, strict=True) if label}
    table, doubts = _without_twins(table, names, name)
    table.attrs = {"positions": positions, "labels": texts, "doubts": doubts}
    return table


def _without_twins(table: pd.DataFrame, header: list[str], name: str) -> tuple[pd.DataFrame, dict[str, InputError]]:
    """Drops empty columns without a name, and repeats. Two that share a name and differ put that name in doubt."""
    first: dict[str, str] = {}
    spare, doubts = [], {}
    for written, column in zip(header, table.columns, strict=True):
        earlier = first.setdefault(written, column)
        if table[column].equals(table[earlier]) and earlier != column if written else table[column].isna().all():
            spare.append(column)
        elif written and earlier != column:
            fault = f"The {name} has two different columns named '{written}'."
            doubts[earlier] = InputError(f"{fault} Rename or remove one, or call the second '{column}'.")
    return table.drop(columns=spare), doubts


def _label_rows(body: pd.DataFrame) -> int:
    """How many rows under the header describe the columns, as survey platforms and the Census Bureau write them."""
    imported = [text.startswith('{"ImportId"') for text in body.iloc[:2, 0].fillna("")]
    if any(imported):
        return imported.index(True) + 1
    for count in (count for count in (2, 1) if count < len(body)):
        if all(_is_labels(row, body.iloc[count:]) for _, row in body.head(count).iterrows()):
            return count
    return 0


def _is_labels(row: pd.Series, below: pd.DataFrame) -> bool:
    """Words above columns of numbers, and nothing that the records below repeat."""
    cells = row.dropna()
    is_new = {at: not _VALUE.fullmatch(text) and not (below[at] == text).any() for at, text in cells.items()}
    if any(is_new[at] and _SECOND_HEADER.search(text) for at, text in cells.items()):
        return True
    if not all(is_new.values()):
        return False
    words = {at: text for at, text in cells.items() if below[at].count() > 1}
    amounts = {at: [text, *below[at].dropna()] for at, text in words.items()}
    over_numbers = {
        texts[0]
        for texts in amounts.values()
        if sum(bool(_VALUE.fullmatch(text)) for text in texts[1:]) > 0.8 * (len(texts) - 1) and _is_wording(texts)
    }
    over_levels = [at for at in words if 4 * below[at].nunique() < below[at].count()]
    return len(over_numbers) > 1 or (len(over_numbers) == 1 and len(over_levels) > 2)


def _is_wording(texts: list[str]) -> bool:
    """Whether the first text is more than a mark that a column of numbers may hold."""
    return texts[0].casefold() not in MISSING_MARKERS and texts[0] not in marked_numbers(texts)


def _end_of_data(body: pd.DataFrame, filled: np.ndarray) -> int:
    end, width = len(body), body.shape[1]
    rows = np.flatnonzero(filled)
    for index in rows[1:][::-1][:HEAD].tolist():
        column = int(np.argmax(body.iloc[index].notna().to_numpy()))
        text = body.iloc[index, column]
        once = (body.iloc[:, column] == text).sum() == 1
        worded = " " in text and not _VALUE.fullmatch(text) and column == 0
        apart = not filled[max(index - 3, 0) : index].all()
        is_stray = index > LONG_GAP and not filled[index - LONG_GAP : index].any()
        alone = filled[index] == 1 and (is_stray or (worded and (apart or (width > 2 and len(text.split()) > 3))))
        remark = _REMARK.match(text) and (filled[index] <= max(width / 2, 1) or (worded and (apart or ":" in text)))
        if not ((once or is_stray) and (_TOTAL.match(text) or remark or alone)):
            break
        end = index
    return end
