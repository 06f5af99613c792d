"""Readable text on streams whose encoding lacks Greek letters and mathematical signs."""

import codecs
import io
import sys
import unicodedata
from typing import IO

_SIGNS = {
    "−": "-",
    "–": "-",
    "—": "-",
    "·": "*",
    "×": "x",
    "∘": "o",
    "⊙": "(.)",
    "⋄": "<>",
    "‖": "||",
    "√": "sqrt",
    "∂": "d",
    "∞": "inf",
    "±": "+/-",
    "≈": "~",
    "≠": "!=",
    "≤": "<=",
    "≥": ">=",
    "→": "->",
    "⟨": "<",
    "⟩": ">",
    "⁄": "/",
    "⌊": "floor(",
    "⌋": ")",
    "°": "deg",
    "′": "'",
    "‘": "'",
    "’": "'",
    "“": '"',
    "”": '"',
    "λ": "lambda",  # Unicode's name for it is "lamda"
    "Λ": "Lambda",
    "ß": "ss",
}
_POSITIONS = {"<super>": "^", "<sub>": "_"}


def _in_ascii(character: str) -> str:
    if character.isascii() or character in _SIGNS:
        return _SIGNS.get(character, character)
    if unicodedata.combining(character):
        return ""
    if (parts := unicodedata.normalize("NFKD", character)) != character:
        position = unicodedata.decomposition(character).partition(" ")[0]
        return _POSITIONS.get(position, "") + "".join(map(_in_ascii, parts))
    name = unicodedata.name(character, "")
    if name.startswith(("GREEK SMALL LETTER", "GREEK CAPITAL LETTER")):
        letter = name.rpartition(" ")[2]
        return letter.title() if character.isupper() else letter.lower()
    # Unlike a question mark, an escape keeps two labels apart.
    return character.encode("ascii", "backslashreplace").decode()


def _spelled(text: str, charset: str) -> str:
    return "".join(c if c.encode(charset, "ignore") else _in_ascii(c) for c in text)


class _SpellingStream(io.TextIOWrapper):
    def __init__(self, stream: io.TextIOWrapper) -> None:
        self.charset = codecs.lookup(stream.encoding).name
        # Click assumes that an ASCII stream is misconfigured, and would write UTF-8 to its buffer.
        declared = "utf-8" if self.charset == "ascii" else self.charset
        super().__init__(stream.buffer, declared, line_buffering=True)

    def write(self, text: str) -> int:
        super().write(_spelled(text, self.charset) if isinstance(text, str) else text)
        return len(text)


def spell_on_narrow_streams() -> None:
    """Make standard output and error spell out the characters that they cannot encode."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        is_text = isinstance(stream, io.TextIOWrapper)
        if is_text and not codecs.lookup(stream.encoding).name.startswith("utf"):
            setattr(sys, name, _SpellingStream(stream))


def as_shown(text: str, stream: IO[str]) -> str:
    """Return text as a stream will show it, so that columns can be lined up."""
    return _spelled(text, stream.charset) if isinstance(stream, _SpellingStream) else text
