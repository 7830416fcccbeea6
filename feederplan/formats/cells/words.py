"""Cut a header into words and look them up, whatever its case, accents and spacing."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from functools import lru_cache

_SPELLINGS: dict[str, str | Callable[[re.Match[str]], str]] = {
    r"\bp\.\s?u\b\.?|per[ _-]?unit|\bo\.\s?e\b|\b\u043e\.\s?\u0435\b": " pu ",
    r"1,?000\s?(?:ft|feet)": " kft ",
    r"(?<![a-z])m\s?(?:ω|ohms?)": " milliohm ",
    r"ω": " ohm ",
    r"μ": "u",
    r"%": " percent ",
    r"#|№|n°": " no ",
    r"cos\s?\(?(?:φ|ϕ|phi|fi)\)?": " pf ",
    r"(?<![a-z])([km])[ _.]?(v[ _]?a[ _]?r|v[ _]?a|w|v)(?![a-z])": lambda match: re.sub("[ _.]", "", match[0]),
}
_LIGATURES = str.maketrans({"œ": "oe", "æ": "ae", "ø": "o", "ł": "l", "đ": "d", "\u0131": "i"})
_HUMP = re.compile(r"(?<=[a-z][a-jln-z])(?=[A-Z])|(?<=[a-z][km])(?=[A-NP-UX-Z])")
"""Matches where the words of camelCase part, except after the k of kW and the m of mOhm."""
_MOST_PARTS = 4
_IDEOGRAPH = re.compile("[\u2e80-\ud7ff]")


def plain(text: str) -> str:
    """Return the text in lower case, without accents or ligatures."""
    letters = unicodedata.normalize("NFKD", unicodedata.normalize("NFKC", text).casefold().translate(_LIGATURES))
    return unicodedata.normalize("NFC", "".join(letter for letter in letters if not unicodedata.combining(letter)))


class Lexicon:
    """Looks up the words of a header, and gives the notion that each stands for.

    It is built from the words of each notion, separated by spaces. A word that ends in * stands for all that begin so.
    """

    def __init__(self, notions: Mapping[str, str]) -> None:
        entries = [(plain(word), notion) for notion, words in notions.items() for word in words.split()]
        self._words = {word.rstrip("*"): notion for word, notion in entries}
        self._stems = sorted((word[:-1] for word, _ in entries if word.endswith("*")), key=len, reverse=True)
        ideographs = sorted(filter(_IDEOGRAPH.match, self._words), key=len, reverse=True)
        self._ideographs = re.compile("|".join(ideographs) or "$^")
        self.notions = lru_cache(4096)(self._notions)

    def _notions(self, text: str) -> tuple[str, ...]:
        """Return the notion of each word in turn. An unknown word comes back with a "?" before it."""
        text = plain(_HUMP.sub(" ", text[:200]))
        for pattern, word in _SPELLINGS.items():
            text = re.sub(pattern, word, text)
        text = self._ideographs.sub(r" \g<0> ", text)
        words = re.findall(r"[^\W\d_]+|\d+", text)
        return tuple(notion for word in words for notion in self._compound(word) or [f"?{word}"])

    def _compound(self, word: str, parts: int = _MOST_PARTS) -> list[str]:
        """Return the notions of a word, or of words run together as in frombus and pkw.

        Only the first of those may be a single letter.
        """
        if word in self._words:
            return [self._words[word]]
        if parts > 1 and len(word) < 30:
            for cut in range(len(word) - 2, 0 if parts == _MOST_PARTS else 1, -1):
                if (
                    word[:cut] in self._words
                    and (cut > 1 or word[0] in "pqrxsvuift")
                    and (rest := self._compound(word[cut:], parts - 1))
                ):
                    return [self._words[word[:cut]], *rest]
        return next(([self._words[stem]] for stem in self._stems if word.startswith(stem)), [])
