"""The one place where bytes become text."""

import codecs
import re
import unicodedata

from feederplan.formats.reading import File, Reading, refusal

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_CHARS_PER_CONTROL = 200
"""A file with more than one control character in this many is not text."""
_FIRST_CYRILLIC_BYTE, _CYRILLIC_SHARE = 0xC0, 0.95
"""In cp1251 nearly all letters of a word are this byte or above, which is not so in the Asian code pages."""


def decode(file: File, encoding: str | None = None, reading: Reading | None = None) -> str:
    """Return the file's text, with a newline for every kind of line end.

    Refuse a file that is not text. A byte-order mark overrules `encoding`. With neither, the code page is guessed, and
    noted in `reading`.
    """
    chosen = _marked(file.data) or encoding or _unmarked(file.data)
    try:
        text = file.data.decode(chosen)
        text.encode()  # Some codecs let half a surrogate pair through.
    except (LookupError, ValueError) as error:
        problem = f"is not {chosen} text" if isinstance(error, UnicodeError) else f"cannot be read as {chosen!r}"
        message = f"{file.name} {problem}. Save it as UTF-8, or set encoding to its code page, such as cp1252."
        raise refusal((file.name,), message, "encoding") from None
    text = text.rstrip("\x1a\x00").replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n")
    text, controls = _CONTROL.subn("\ufffd", text)
    if controls > max(2, len(text) / _CHARS_PER_CONTROL):
        message = f"{file.name} is neither text nor an Excel workbook. Save it as CSV or .xlsx."
        raise refusal((file.name,), message, code="format")
    if reading and not encoding and not chosen.startswith("utf"):
        reading.assumptions.append(
            f"{file.name} is not Unicode and was read as {chosen}. If names look wrong, set encoding."
        )
    return unicodedata.normalize("NFC", text.replace("\r", "\n"))


def _marked(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def _unmarked(data: bytes) -> str:
    """Guess the encoding of bytes that have no byte-order mark."""
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    if _fits(data, "utf-8"):
        return "utf-8"
    # Western text has an accent here and there; other alphabets have whole words of high bytes.
    words = b"".join(re.findall(rb"[\x80-\xff]{4,}", data[:100_000]))
    if (
        words
        and sum(byte >= _FIRST_CYRILLIC_BYTE for byte in words) > _CYRILLIC_SHARE * len(words)
        and _fits(data, "cp1251")
    ):
        return "cp1251"
    pages = ["gb2312", "cp932", "gb18030"] if words else []
    return next((page for page in [*pages, "cp1252"] if _fits(data, page)), "latin-1")


def _fits(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
