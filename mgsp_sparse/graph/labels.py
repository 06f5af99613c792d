"""Labels of layers and entities, and their positions."""

import numbers
import re
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mgsp_kernels.stencil import frozen
from mgsp_kernels.text import natural_keys
from mgsp_kernels.threads import even_parts, run_parts
from mgsp_kernels.vocabulary import Vocabulary

from .._checks import integer, read_only
from .._words import listed
from ..errors import InputError

_DECIMAL = r"^[+-]?(\d+\.?\d*|\.\d+)$"
# Below this many labels, sorting in Python is quicker than loading a kernel.
_FEW_LABELS = 10_000
_SHORT_COLUMN = 100_000

Renumbering = Callable[[np.ndarray], np.ndarray]


def as_array(name: str, labels: Any) -> np.ndarray:
    """Return labels as a new flat array: of int64 if all are integers, else of objects."""
    if isinstance(labels, pa.Array | pa.ChunkedArray):
        labels = labels.to_numpy(zero_copy_only=False)
    elif hasattr(labels, "to_numpy"):
        labels = labels.to_numpy()
    if isinstance(labels, np.ndarray):
        if labels.ndim != 1:
            raise InputError(f"{name} has shape {labels.shape}; give a flat sequence of labels.")
        if labels.dtype.kind in "iu" and labels.max(initial=0) < 2**63:
            return labels.astype(np.int64)
        # tolist() would turn nanosecond times into bare integers.
        labels = list(labels) if labels.dtype.kind in "Mm" else labels.tolist()
    if isinstance(labels, str | bytes) or not hasattr(labels, "__iter__"):
        raise InputError(f"{name}={labels!r} is not a sequence; give a list of labels.")
    array = np.fromiter(labels, object)
    if all(type(label) is int or isinstance(label, np.integer) for label in array):
        try:
            return array.astype(np.int64)
        except OverflowError:
            pass
    return array


def declared(name: str, labels: Any, size: int | None = None) -> np.ndarray:
    """Return distinct labels in the order given; None stands for 0, 1, … `size` − 1."""
    if labels is None:
        return read_only(np.arange(size or 0))
    array = as_array(name, labels)
    if size is not None and len(array) != size:
        raise InputError(f"{name} has {len(array)} labels, but the graph has {size} {name}.")
    if len(_distinct(name, array)) < len(array):
        repeated = Counter(array.tolist()).most_common(1)[0][0]
        raise InputError(f"{name} lists {repeated!r} more than once; labels must be distinct.")
    return read_only(array)


def positions(name: str, wanted: Any, labels: np.ndarray) -> np.ndarray:
    """Return where each wanted label stands in `labels`."""
    index = {label: place for place, label in enumerate(labels.tolist())}
    try:
        return np.array([index[label] for label in as_array(name, wanted).tolist()], np.int64)
    except (KeyError, TypeError) as error:
        raise InputError(f"{error} is not among the {name}, which are {sample(labels)}.") from None


def typed_positions(name: str, wanted: Sequence[str], labels: np.ndarray) -> np.ndarray:
    """As `positions`, for labels of any kind that were typed as text."""
    return positions(name, wanted, np.array([str(label) for label in labels.tolist()], object))


def ranked(labels: np.ndarray, scores: np.ndarray, count: int) -> list[tuple[Hashable, float]]:
    """Return the labels with the highest scores, each with its score."""
    best = np.argsort(-scores, kind="stable")[: integer("count", count, 0)]
    return list(zip(labels[best].tolist(), scores[best].tolist(), strict=True))


def sample(labels: Any, limit: int = 5) -> str:
    """Return the first few labels as text, for a message."""
    return listed(list(map(repr, as_array("labels", labels[: limit + 1]).tolist())), limit)


def encode(
    name: str, columns: Sequence[Any], known: Any = None
) -> tuple[list[np.ndarray], np.ndarray]:
    """Return the position of each label of each column, and the labels.

    The labels are `known`, in its order, or else those that occur, in natural order.
    """
    arrays = [column if _is_arrow_text(column) else as_array(name, column) for column in columns]
    if all(_is_arrow_text(array) for array in arrays):
        codes, labels = _encode_text(arrays)
    else:
        plain = [a if isinstance(a, np.ndarray) else as_array(name, a) for a in arrays]
        codes, labels = _encode_values(name, np.concatenate(plain))
    if known is not None:
        found, labels = labels, declared(name, known)
        codes = positions(name, found, labels).astype(np.int32)[codes]
    return np.split(codes, np.cumsum([len(array) for array in arrays[:-1]])), read_only(labels)


def _is_arrow_text(column: Any) -> bool:
    arrow = isinstance(column, pa.Array | pa.ChunkedArray)
    return arrow and column.type in (pa.string(), pa.large_string()) and not column.null_count


def _distinct(name: str, labels: np.ndarray) -> list[Any]:
    try:
        distinct = list(dict.fromkeys(labels.tolist()))
        missing = [label for label in distinct if label is None or label != label]
    except TypeError as error:
        raise InputError(f"{name} has a label that is missing or not hashable: {error}.") from None
    if missing:
        raise InputError(f"{name} has a missing label ({missing[0]}); fill or drop those rows.")
    return distinct


def _encode_values(name: str, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if values.dtype == np.int64:
        if len(values) and values.min() >= 0 and values.max() < 4 * len(values):
            used = np.bincount(values) > 0
            return (np.cumsum(used, dtype=np.int32) - 1)[values], np.flatnonzero(used)
        labels, codes = np.unique(values, return_inverse=True)
        return codes.astype(np.int32), labels
    distinct = _distinct(name, values)
    if all(isinstance(label, str) for label in distinct):
        order = _natural_order(pa.array(distinct, pa.string()))
        distinct = [distinct[place] for place in order]
    else:
        distinct.sort(key=_natural_key)
    index = {label: place for place, label in enumerate(distinct)}
    codes = np.fromiter(map(index.__getitem__, values.tolist()), np.int32, len(values))
    return codes, as_array(name, distinct)


def _encode_text(columns: list[Any]) -> tuple[np.ndarray, np.ndarray]:
    chunks = [chunk for column in columns for chunk in getattr(column, "chunks", [column])]
    text = pa.chunked_array([chunk.cast(pa.string()) for chunk in chunks], pa.string())
    if not len(text):
        return np.empty(0, np.int32), np.empty(0, object)
    # Loading a kernel takes longer than Arrow does on a short column.
    codes, words = (_numbered if len(text) > _SHORT_COLUMN else _numbered_by_arrow)(text)
    order = _natural_order(words)
    rank = np.empty(len(order), np.int32)
    rank[order] = np.arange(len(order), dtype=np.int32)
    return codes(rank), words.take(order).to_numpy(zero_copy_only=False)


def _numbered_by_arrow(text: Any) -> tuple[Renumbering, Any]:
    encoded = text.combine_chunks().dictionary_encode()
    return lambda rank: rank[encoded.indices.to_numpy()], encoded.dictionary


def _numbered(text: Any) -> tuple[Renumbering, Any]:
    """Encode strings; return a function that maps new codes to the rows, and the dictionary."""
    codes, bounds = np.empty(len(text), np.int32), even_parts(len(text), 4.0)

    def number(start: int, stop: int) -> Vocabulary:
        own = Vocabulary()
        for chunk in filter(len, text[start:stop].chunks):
            own.add(*_buffers(chunk), codes[start : (start := start + len(chunk))])
        return own

    whole, *others = run_parts(number, bounds)
    shared: dict[int, Any] = {0: slice(None)}
    for start, other in zip(bounds[1:], others, strict=False):
        shared[start] = whole.add(*other.strings, np.empty(len(other.strings[0]) - 1, np.int32))

    def renumbered(rank: np.ndarray) -> np.ndarray:
        def part(start: int, stop: int) -> None:
            own = rank[shared[start]]
            for at in range(start, stop, _SHORT_COLUMN):  # `take` widens its indices in a copy
                run = codes[at : min(at + _SHORT_COLUMN, stop)]
                run[:] = own.take(run)

        run_parts(part, bounds)
        return codes

    buffers = [None, *map(pa.py_buffer, whole.strings)]
    words = pa.Array.from_buffers(pa.large_string(), len(whole.strings[0]) - 1, buffers)
    return renumbered, words.cast(pa.string())


def _buffers(text: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the offsets and the bytes of an array of strings."""
    _, offsets, data = text.buffers()
    offsets = np.frombuffer(offsets, np.int32, len(text) + 1, 4 * text.offset)
    return offsets, np.frombuffer(data or b"", np.uint8)


def is_decimal(label: str) -> bool:
    """Tell whether a label is a plain number."""
    return bool(re.fullmatch(_DECIMAL, label, re.ASCII))


def _natural_key(label: Any) -> tuple[Any, ...]:
    if isinstance(label, numbers.Real):
        return 0, label
    text = str(label)

    def spell(run: re.Match[bytes]) -> bytes:
        digits = run[0].lstrip(b"0")
        return b"0" + bytes([min(len(digits) + 1, 255)]) + digits

    return 1, re.sub(rb"[0-9]+", spell, text.encode()), text


def _natural_order(text: Any) -> np.ndarray:
    """Return the order of distinct strings: by value if all are numbers, else 2 before 10."""
    keys = {}
    if pc.all(pc.match_substring_regex(text, _DECIMAL)).as_py():
        keys["value"] = text.cast(pa.float64())
    if len(text) < _FEW_LABELS:
        keys["runs"] = pa.array([_natural_key(x)[1] for x in text.to_pylist()], pa.binary())
    else:
        offsets, data = _buffers(text)
        spelled = np.zeros(len(offsets), np.int64), np.empty(3 * len(data), np.uint8)
        natural_keys(frozen(offsets), frozen(data), *spelled)
        buffers = [None, *map(pa.py_buffer, spelled)]
        keys["runs"] = pa.Array.from_buffers(pa.large_binary(), len(text), buffers)
    keys["text"] = text
    return pc.sort_indices(pa.table(keys), [(key, "ascending") for key in keys]).to_numpy()
