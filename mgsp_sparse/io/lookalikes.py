"""Labels that look the same, since Unicode can spell "é" as one character or as two."""

from collections.abc import Iterable
from unicodedata import normalize

import numpy as np

from ..errors import warn


def spelled_as(known: list[str], names: Iterable[str]) -> list[str]:
    """Return the names, with a known label for each that differs from it in spelling alone."""
    foreign = {label for label in known if not label.isascii()}
    spelling = {normalize("NFC", label): label for label in sorted(foreign)}
    return [n if n in foreign else spelling.get(normalize("NFC", n), n) for n in names]


def mention_lookalikes(file_name: str, labels: np.ndarray) -> None:
    """Warn if two labels differ in spelling alone."""
    seen: dict[str, str] = {}
    for label in labels.tolist() if labels.dtype == object else ():
        if isinstance(label, str) and not label.isascii():
            twin = seen.setdefault(normalize("NFC", label), label)
            if twin != label:
                warn(
                    f"{file_name}: {twin!a} and {label!a} look the same but are two labels; "
                    "spell them alike to join them."
                )
                return
