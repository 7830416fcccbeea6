"""The one place where bytes become text."""

import codecs
import re
import unicodedata
from itertools import takewhile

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
_HEAD_BYTES, _LONGEST_PREAMBLE = 4096, 20_000
_JSON_AT_ONCE = re.compile(r'\s*(?:\{|\[\s*\{\s*")')
_JSON_ON_A_LINE = re.compile(r'^[ \t]*(?:\[\s{0,200})?\{\s{0,200}"[^"\n]{0,200}" ?:', re.M)
_FENCE = re.compile(r"^[ \t]*(?:```|~~~)", re.M)
_COMMENT = re.compile(r"[ \t]*(?:#|//|/?\*|%|--|;|!|<!--|```|~~~)")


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


def is_text(file: File) -> bool:
    """Return whether the file's first bytes are text."""
    head = file.data[:_HEAD_BYTES]
    text = head.decode(_marked(head) or _unmarked(head), "replace")
    return len(_CONTROL.findall(text.rstrip("\x1a"))) <= 2


def json_in(text: str) -> str | None:
    """Return the JSON object, or list of objects, that a text holds, or None if the text is of another kind.

    It may stand behind comments or a title, or in a Markdown fence. Those become blank lines, so that an error still
    names the right line.
    """
    if _JSON_AT_ONCE.match(text):
        start = 0
    elif opening := _JSON_ON_A_LINE.search(text, 0, _LONGEST_PREAMBLE):
        start = opening.start()
    else:
        return None
    fence = _FENCE.search(text, start)
    body = text[start : fence.start() if fence else None].rstrip()
    tail = body[-_LONGEST_PREAMBLE:].split("\n")
    remarks = takewhile(lambda line: _COMMENT.match(line) or not line.strip(), reversed(tail[1:]))
    body = body[: len(body) - sum(len(line) + 1 for line in remarks)].rstrip()
    # Where the JSON is the lesser part, it is a remark among tables, or an example in a manual.
    is_commented = all(_COMMENT.match(line) for line in text[:start].split("\n") if line.strip())
    is_all = (is_commented and not fence) or 2 * len(body) > len(text)
    return "\n" * text.count("\n", 0, start) + body if not start or (is_all and body.endswith(("}", "]"))) else None


def decode_json(file: File, encoding: str | None, reading: Reading | None = None) -> str:
    """Return the JSON in a file, without any comments or fence around it. `reading` notes that those were left out."""
    text = decode(file, encoding, reading)
    found = json_in(text) or text
    if reading and found.strip() != text.strip():
        reading.left_out.append(f"{file.name}: the text before and after the JSON.")
    return found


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
