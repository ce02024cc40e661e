"""Bytes to text. Unicode marks itself; a code page does not, so only plainly Western text passes without asking."""

import codecs
import re

from mrp_core.errors import InputError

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
_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]{0,40}")
# Spanish and Portuguese, French, German, Nordic, Italian, Catalan, Dutch: a Western word keeps to one of these.
_ALPHABETS = ("áéíóúüñãõâêôàç", "àâæçéèêëîïôùûüœ", "äöüßé", "åäöæøé", "àèéìòù", "àçèéíïòóúü", "âëïéèöû")
_PUNCTUATION = "\xa0‘’‚“”„–—…•·€°§«»®™©±×µºª´"
_SYMBOLS = "£¥¢½¼¾²³¿¡"


def decode(content: bytes, encoding: str | None, name: str, notes: Notes) -> str:
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    codec = marked or encoding or _unmarked_utf16(content[:4000])
    if not codec and b"\x00" in content[:4000].rstrip(b"\x00"):
        raise InputError(f"The {name} is not a table in a known format. Save it as CSV or as an Excel workbook.")
    try:
        return content.decode(codec or "utf-8")
    except LookupError:
        raise InputError(f"There is no encoding '{encoding}'. Give one such as --encoding cp1252.") from None
    except UnicodeError as error:
        if codec:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"Line {line:,} of the {name} is not {codec} text. Save it again as UTF-8, or give another --encoding."
            ) from None
    _check_western(content, name)
    notes.append(("text read as Windows-1252; --encoding changes that", 1))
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
    choices = "; ".join(
        f"'{odd.decode(page, errors='replace')}' with --encoding {page} ({script})"
        for page, script in _CODE_PAGES.items()
    )
    raise InputError(
        f"The {name} is not UTF-8 and does not say what it is. Line {line:,} reads {choices}. "
        "Give the encoding that is right, or save the file as 'CSV UTF-8'."
    )


def _is_western(word: str) -> bool:
    if re.search(r"[ÃÂ][^\x00-\x7fÀ-ÿ]|[a-z][À-Þ‚„…][a-z]|[ìò][^\x00-\x7f]", word):
        return False
    pieces = re.split(f"[{_PUNCTUATION}]", word.lower())
    for piece in pieces:
        # Signs stand before or after a word, but the letters of other code pages turn up inside one.
        core = (
            piece
            if re.search(f"[a-z][{_SYMBOLS}]|^£[a-zó]{{3}}", piece) and piece not in ("km²", "m²", "m³", "mi²")
            else piece.strip(_SYMBOLS)
        )
        accented = [letter for letter in core if not letter.isascii()]
        mostly_plain = len(accented) <= max(len(core) * 0.6, 1) or core == "été"
        if not mostly_plain or not any(set(accented) <= set(alphabet) for alphabet in _ALPHABETS):
            return False
    return True
