"""Bytes to text, and delimited text to a grid of fields."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

import pandas as pd

from mrp_core.errors import InputError, Option
from mrp_core.read.files import Limits
from mrp_core.read.grid import HEAD, find_header
from mrp_core.read.reading import Notes

# On a tie the comma loses, since it is also a decimal mark and turns up in names.
_SEPARATORS = ("\t", ";", "|", ",")
_HEAD_CHARACTERS = 2_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = {
    "cp1252": "Western",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1254": "Turkish",
    "mac_roman": "Mac",
}
# Five bytes mean nothing in Windows-1252. They are kept as control characters, so that the word can be shown again.
_UNASSIGNED = {0xDC00 + byte: byte for byte in (0x81, 0x8D, 0x8F, 0x90, 0x9D)}
_REASSIGNED = {byte: escape for escape, byte in _UNASSIGNED.items()}
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]{0,40}")
# A Western word keeps to the letters of one of these: most languages, Portuguese, Nordic ones, Italian and Catalan.
_ALPHABETS = ("áàâäçéèêëíîïñóôöœúùûüß", "áàâãçéêíóôõú", "åäæéöø", "àçèéìíïòóùúü")
_PUNCTUATION = "\xa0‘’‚“”„–—…•·€°§«»®™©±×µºª´"
_SYMBOLS = "£¥¢½¼¾²³¿¡"
# What UTF-8, Mac and Central European text turn into: Ã©, capitals and signs inside a word, accents out of place.
_MISREAD = re.compile(r"[ÃÂ][^\x00-\x7fÀ-ÿ]|[a-z][À-Þ‚„…][a-z]|ì\w|õ[^e]|[a-z]{3}[¾³¿£¥]|£[a-zó]{2}")


def _is_document(start: str) -> bool:
    """A header may begin with markup too, as survey platforms write their questions."""
    if re.match(r"<[?!]|<(?:html|head|meta|body|style|table)[\s>]|%PDF|\{\s*\"|\[\s*[{\[]", start, re.IGNORECASE):
        return True
    return bool(re.match(r"<[a-zA-Z][^,;\t\n]*(?:\n|$)", start))


def read_delimited(text: str, name: str, limits: Limits, notes: Notes) -> tuple[pd.DataFrame, str]:
    """The grid from the header down, and the separator."""
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.lstrip("\ufeff").rstrip("\x00\x1a\n")
    if _is_document(text[:2000].lstrip()):
        raise InputError(f"The {name} is a web page, PDF, XML or JSON, not a table. Save the table as CSV or Excel.")
    # CDC WONDER ends its table with a line of dashes, and hundreds of lines of notes may follow.
    if (end := text.find('\n"---"')) > 0:
        notes.append(("lines of notes under the data skipped", text.count("\n", end)))
        text = text[:end]
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
    text, above = (text[declared.end() :], 1) if declared else (text, 0)
    try:
        separator = declared[1] if declared else _detect_separator(text[:_HEAD_CHARACTERS])
        head = list(islice(_numbered_rows(text[:_HEAD_CHARACTERS], separator), HEAD))
        start = find_header([row for _, row in head], name, notes)
        skipped = head[start - 1][0] if start else 0
        body, width = text.split("\n", skipped)[-1], len(head[start][1])
        limits.check_shape(body.count("\n"), width, name)
        grid = _regular_grid(body, separator, width)
        return (_ragged_grid(body, separator, above + skipped, name, notes) if grid is None else grid), separator
    except csv.Error:
        raise InputError(f'The {name} has a quotation mark (") that is never closed. Remove or close it.') from None


def _numbered_rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row, with the number of its last line."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    return ((reader.line_num, row) for row in reader)


def _detect_separator(text: str) -> str:
    def widths(separator: str) -> list[int]:
        try:
            return [len(row) for _, row in islice(_numbered_rows(text, separator), HEAD) if row]
        except csv.Error:
            return []

    def agreeing(found: list[int]) -> int:
        return max(Counter(width for width in found if width > 1).values(), default=0)

    best = max(_SEPARATORS, key=lambda separator: agreeing(widths(separator)))
    if agreeing(widths(best)):
        return best
    spaced = widths(" ")
    return " " if len(spaced) > 2 and agreeing(spaced) == len(spaced) else ","


def _regular_grid(body: str, separator: str, width: int) -> pd.DataFrame | None:
    """The fast way, for text with one full row on every line."""
    import pyarrow as pa
    import pyarrow.csv as arrow_csv

    if separator == " " or not separator.isascii() or f'{separator} "' in body or f'{separator}  "' in body:
        return None
    names = [str(index) for index in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body.encode("utf-8", errors="replace") + b"\n"),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=True),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    whole = table.num_rows == body.count("\n") + 1 and body.count('"') % 2 == 0
    return (
        pd.DataFrame({i: pd.Series(column, dtype="str") for i, column in enumerate(table.columns)}) if whole else None
    )


def _ragged_grid(body: str, separator: str, above: int, name: str, notes: Notes) -> pd.DataFrame:
    numbered = list(_numbered_rows(body, separator))
    rows = [row for _, row in numbered]
    if _has_row_names(rows):
        rows[0].insert(0, "")
    width, line = len(rows[0]), above + 1
    for end, row in numbered:
        if above + end > line and any(field.partition("\n")[2].count(separator) >= max(width - 1, 2) for field in row):
            raise InputError(f'Line {line:,} of the {name} opens a quotation mark (") that it does not close.')
        if len(row) > width and any(field.strip() for field in row[width:]) and not _is_note(row):
            raise InputError(
                f"Line {line:,} of the {name} has {len(row)} fields, but the header has {width}. "
                f"Put quotation marks around any value that contains {separator!r}."
            )
        line = above + end + 1
    notes.append(
        (
            "rows with fewer fields than the header; the last ones are taken as empty",
            sum(1 < len(row) < width and not _is_note(row) for row in rows),
        )
    )
    return pd.DataFrame([row[:width] + [""] * (width - len(row)) for row in rows], dtype="str")


def _is_note(row: list[str]) -> bool:
    return bool(re.match(r"(?i)#|(?:sources?|notes?|total) ?:|(?:generated|exported|printed) ", row[0]))


def _has_row_names(rows: list[list[str]]) -> bool:
    """R's `write.table` names the rows in a column that the header leaves out."""
    data = [row for row in rows[1:] if row]
    names = [row[0] for row in data]
    is_named = names in (rows[0], [str(number) for number in range(1, len(data) + 1)])
    return bool(data) and is_named and all(len(row) == len(rows[0]) + 1 for row in data)


def decode_text(content: bytes, encoding: str | None, name: str, notes: Notes) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess. Unicode marks itself, but a code page does not."""
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    codec = marked or encoding or _unmarked_utf16(content[:4000])
    if not codec and len(_CONTROL.findall(content[:4000].rstrip(b"\x00"))) > 2 + len(content[:4000]) / 100:
        raise InputError(f"The {name} is not a table in a known format. Save it as CSV or as an Excel workbook.")
    try:
        return content.decode(codec or "utf-8"), False
    except LookupError:
        raise InputError(f"There is no encoding '{encoding}'. Try ", Option("encoding", "cp1252"), ".") from None
    except UnicodeError as error:
        if codec:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            fault = f"Line {line:,} of the {name} is not {codec} text."
            raise InputError(f"{fault} Save it again as UTF-8, or change ", Option("encoding"), ".") from None
    notes.append(("text read as Windows-1252", 1))
    return content.decode("cp1252", errors="surrogateescape").translate(_UNASSIGNED), True


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) < max(len(head) / 8, 4 * min(even, odd), 1):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def encoding_doubt(texts: Iterable[str], content: bytes, name: str) -> InputError | None:
    """The question to ask of text that was read as Windows-1252, unless its words are plainly Western European."""
    encoded = (text.translate(_REASSIGNED).encode("cp1252", "surrogateescape") for text in texts if not text.isascii())
    found = sorted({word for text in encoded for word in _WORD.findall(text)})
    odd = next((word for word in found if not _is_western(word.decode("cp1252", errors="replace"))), None)
    if odd is None:
        return None
    line = content.count(b"\n", 0, max(content.find(odd), 0)) + 1
    choices = "; ".join(f"'{odd.decode(page, 'replace')}' in {page} ({script})" for page, script in _CODE_PAGES.items())
    return InputError(
        f"The {name} is not UTF-8 and does not say what it is. Line {line:,} reads {choices}. Give the right one with ",
        Option("encoding"),
        " (Japanese is cp932, Chinese gbk, Korean cp949), or save the file as 'CSV UTF-8'.",
    )


def _is_western(word: str) -> bool:
    return not _MISREAD.search(word) and all(map(_is_western_piece, re.split(f"[{_PUNCTUATION}]", word.lower())))


def _is_western_piece(piece: str) -> bool:
    letters = piece.strip(_SYMBOLS)
    accented = [letter for letter in letters if not letter.isascii()]
    mostly_plain = len(accented) <= max(len(letters) * 0.6, 1) or letters == "été"
    return mostly_plain and any(set(accented) <= set(alphabet) for alphabet in _ALPHABETS)
