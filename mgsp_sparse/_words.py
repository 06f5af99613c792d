"""Numbers and labels in sentences."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np


def counted(count: float, noun: str, plural: str | None = None) -> str:
    """Return a number with its noun, as in "1 layer" and "1,200 layers"."""
    if count == 1:
        return f"1 {noun}"
    regular = noun[:-1] + "ies" if noun.endswith("ty") else noun + "s"
    return f"{count:,.0f} {plural or regular}"


def listed(names: "Sequence[object] | np.ndarray", most: int) -> str:
    """Return the first names between commas, with dots for the others."""
    shown = ", ".join(map(str, names[:most]))
    return f"{shown}, …" if len(names) > most else shown


def inert(text: object, keep: str = "") -> str:
    """Escape control characters, so that a label cannot send commands to the terminal."""
    return "".join(c if c.isprintable() or c in keep else repr(c)[1:-1] for c in str(text))
