"""Detecting the quote character of a text table, and whether Arrow can parse its quotes."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..files import Source
from .table import BLANKS


def quote_mark(source: Source, delimiter: str, offset: int) -> str:
    """Return the quote character that is used from `offset` on.

    It is the apostrophe only if every cell that opens with one closes with one, and none opens
    with a double quote. So O'Hare, 's-Hertogenbosch and an escaped formula are left intact.
    """
    if not source.holds("'", offset):
        return '"'
    marks = r" \t" if delimiter == BLANKS else rf"\x{ord(delimiter):02x}"
    end, inside = rf"[{marks}\n]", r"([^'\n]|'')*"
    if not _occurs(rf"(^|{end}) *'[^=+\-@'\n]{inside}' *({end}|$)", source, offset):
        return '"'
    cell = rf""" *('{inside}' *|[^'" {marks}\n][^{marks}\n]*)?"""
    return "'" if _occurs(rf"^{cell}({end}{cell})*$", source, offset) else '"'


def has_regular_quotes(source: Source, delimiter: str, quote: str, offset: int) -> bool:
    """Tell whether Arrow and the row-by-row parser would read the quotes in the same way."""
    if delimiter == BLANKS:
        words = rf"^(({quote}[^{quote}\n]*{quote}|[^{quote} \n]*)([ \n]|$))*$"
        return source.is_ascii and _occurs(words, source, offset)
    if quote == "'":  # `quote_mark` has seen them pair up, which leaves only padding to look for
        return not _occurs(rf"(^|[\n{re.escape(delimiter)}]) +'", source, offset)
    return source.text.count(b'"', offset) % 2 == 0 and source.text.find(b' "', offset) < 0


def _occurs(pattern: str, source: Source, offset: int) -> bool:
    """Search the text without a copy, and in linear time."""
    bounds = pa.py_buffer(np.array([offset, len(source.text)], np.int64))
    body = pa.Array.from_buffers(pa.large_binary(), 1, [None, bounds, pa.py_buffer(source.text)])
    return bool(pc.match_substring_regex(body, pattern)[0].as_py())
