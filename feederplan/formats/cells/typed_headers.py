"""Cut a typed line, such as a comment above a matrix, into one header for each column."""

import re
from collections.abc import Iterator

_JOINS_LAST = re.compile(
    r"[(\[/].*|(?:no|nr|num|number|id|end|load|[km]?(?:w|var|va|v)|ohms?|p\.?u|k?m|in|per)\.?", re.IGNORECASE
)
_JOINS_NEXT = re.compile(r"from|to|sending|receiving|start|end|real|active|reactive|base", re.IGNORECASE)
_PROSE = {"and", "are", "is", "in", "of", "the", "for"}
_LEAD_IN = re.compile(r"[^:=()\[\]|]*[:=]\s*")


def fitting_headers(line: str, widths: tuple[int, ...]) -> list[list[str]]:
    """Return each way to cut the line into as many headers as one of `widths`.

    A lead-in, as in "Format: [from, to, R, X]", may be passed over.
    """
    text = line[:2000]
    listed = text[lead.end() :] if (lead := _LEAD_IN.match(text)) else text
    if enclosed := re.fullmatch(r"\[((?:[^\[\]]|\[[^\[\]]*\])*)\]|\(((?:[^()]|\([^()]*\))*)\)", listed):
        listed = enclosed[1] or enclosed[2] or ""
    cuts = (cells for each in dict.fromkeys([listed, text]) for cells in _splits(each))
    return [cells for cells in cuts if len(cells) in widths and _PROSE.isdisjoint(cells)]


def _splits(text: str) -> Iterator[list[str]]:
    """Yield the ways to cut a typed line into headers, from the most certain to the least."""
    for pattern in (r"\|", r"\t", ";", r",(?![^()]*\))", r"\s{2,}|\t"):
        yield [part.strip().strip('"') for part in re.split(pattern, text) if part.strip()]
    words = re.findall(r'"[^"]*"|(?:\([^()]*\)|\[[^\[\]]*\]|[^\s,])+', text)
    yield [word.strip('"') for word in words]
    for joins_last, joins_next in ((re.compile(r"[(\[].*"), None), (_JOINS_LAST, None), (_JOINS_LAST, _JOINS_NEXT)):
        cells: list[str] = []
        for word in words:
            if cells and (joins_last.fullmatch(word) or (joins_next and joins_next.fullmatch(cells[-1]))):
                cells[-1] += f" {word}"
            else:
                cells.append(word)
        yield cells
