"""Labels that differ only in case, surrounding spaces, a trailing ``.0`` or Unicode form."""

from collections import Counter
from collections.abc import Iterable
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import warn


def spelled_as(known: list[str], names: Iterable[str]) -> list[str]:
    """Replace each name that differs from a known label only in Unicode form by that label."""
    foreign = {label for label in known if not label.isascii()}
    spelling = {normalize("NFC", label): label for label in sorted(foreign)}
    return [n if n in foreign else spelling.get(normalize("NFC", n), n) for n in names]


def _plain_forms(labels: pa.StringArray) -> pa.StringArray:
    """Return a normalised form of each label, which is equal for labels that look alike."""
    if not pc.all(pc.string_is_ascii(labels)).as_py():
        labels = pa.array([normalize("NFC", label) for label in labels.to_pylist()])
    forms = pc.utf8_trim_whitespace(pc.utf8_lower(labels))
    if pc.any(pc.match_substring(forms, ".0")).as_py():
        forms = pc.replace_substring_regex(forms, r"(\d)\.0+$", r"\1")
    return forms


def written_as(known: list[str], names: list[str]) -> list[str]:
    """Replace each name that looks like a known label by that label."""
    if not names:
        return names
    exact, forms = set(known), _plain_forms(pa.array(known + names, pa.string())).to_pylist()
    spelling = dict(zip(forms, known, strict=False))
    alike = zip(names, forms[len(known) :], strict=True)
    return [name if name in exact else spelling.get(form, name) for name, form in alike]


def representatives(labels: np.ndarray) -> np.ndarray | None:
    """Return for each label the index of the shortest that looks like it; None if all differ."""
    try:
        text = pa.array(labels, pa.string()) if labels.dtype == object else None
    except pa.ArrowException:  # labels of other types are never read from text
        return None
    if text is None or len(text) < 2 or (forms := _plain_forms(text)).equals(text):
        return None
    groups = forms.dictionary_encode()
    if len(groups.dictionary) == len(text):
        return None
    group = groups.indices.to_numpy()
    order = np.lexsort((pc.utf8_length(text).to_numpy(), group))
    return order[np.searchsorted(group[order], group)]


def warn_of_lookalikes(file_name: str, kind: str, labels: np.ndarray) -> None:
    """Warn if two layers, or two entities, look alike."""
    if (places := representatives(labels)) is None:
        return
    twins = np.flatnonzero(places != np.arange(len(labels)))
    first, second = labels[places[twins[0]]], labels[twins[0]]
    if normalize("NFC", first) == normalize("NFC", second):
        pair = f"{first!a} and {second!a} look the same"
    else:
        pair = f"{first!r} and {second!r} look alike"
    more = f", as do {len(twins) - 1:,} more" if len(twins) > 1 else ""
    warn(
        f"{file_name}: the {kind} {pair}{more}, but stay apart; join_lookalikes=True "
        "(--join-lookalikes) joins them."
    )


def warn_of_shared_ids(name: str, where: str, ids: Iterable[list[str]], linked: bool) -> None:
    """Warn of ids that occur in several layers, but may mean a different thing in each.

    That is likely if the ids are plain numbers, or if other tables `linked` the layers.
    """
    counts = Counter(label for own in ids for label in own)
    shared = [label for label, layers in counts.items() if layers > 1]
    if shared and (linked or any(map(str.isdecimal, shared))):
        warn(
            f"{name}: {len(shared):,} ids, such as {shared[0]!r}, occur {where}, and were read as "
            "one entity each. If each layer has its own numbering, give local_ids=True "
            "(--local-ids); local_ids=False (--shared-ids) confirms that they are the same."
        )
