"""Bytes to text. Unicode marks itself; a code page does not, so only plainly Western text passes without asking."""

import codecs
import re

from mrp_core.errors import InputError, Option

Notes = list[tuple[str, int]]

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
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]{0,40}")
# A Western word keeps to the letters of one of these: most languages, Portuguese, Nordic ones, Italian and Catalan.
_ALPHABETS = ("áàâäçéèêëíîïñóôöœúùûüß", "áàâãçéêíóôõú", "åäæéöø", "àçèéìíïòóùúü")
_PUNCTUATION = "\xa0‘’‚“”„–—…•·€°§«»®™©±×µºª´"
_SYMBOLS = "£¥¢½¼¾²³¿¡"
# What UTF-8, Mac and Central European text turn into: Ã©, capitals and signs inside a word, accents out of place.
_MISREAD = re.compile(r"[ÃÂ][^\x00-\x7fÀ-ÿ]|[a-z][À-Þ‚„…][a-z]|ì\w|õ[^e]|[a-z]{3}[¾³¿£¥]|£[a-zó]{2}")


def decode(content: bytes, encoding: str | None, name: str, notes: Notes) -> str:
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    codec = marked or encoding or _unmarked_utf16(content[:4000])
    if not codec and len(_CONTROL.findall(content[:4000].rstrip(b"\x00"))) > 2 + len(content[:4000]) / 100:
        raise InputError(f"The {name} is not a table in a known format. Save it as CSV or as an Excel workbook.")
    try:
        return content.decode(codec or "utf-8")
    except LookupError:
        raise InputError(f"There is no encoding '{encoding}'. Try ", Option("encoding", "cp1252"), ".") from None
    except UnicodeError as error:
        if codec:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            fault = f"Line {line:,} of the {name} is not {codec} text."
            raise InputError(f"{fault} Save it again as UTF-8, or change ", Option("encoding"), ".") from None
    _check_western(content, name)
    notes.append(("text read as Windows-1252", 1))
    return content.decode("cp1252")


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) < max(len(head) / 8, 4 * min(even, odd), 1):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _check_western(content: bytes, name: str) -> None:
    lines = (line for line in content.splitlines() if not line.isascii())
    found = sorted({word for line in lines for word in _WORD.findall(line)})
    odd = next((word for word in found if not _is_western(word.decode("cp1252", errors="replace"))), None)
    if odd is None:
        return
    line = content.count(b"\n", 0, content.find(odd)) + 1
    choices = "; ".join(f"'{odd.decode(page, 'replace')}' in {page} ({script})" for page, script in _CODE_PAGES.items())
    raise InputError(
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
