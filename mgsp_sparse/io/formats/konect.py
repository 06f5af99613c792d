"""KONECT's out.* files: ``% sym|asym|bip WEIGHTS``, counts, then ``from to [weight [time]]``."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..edge_list import ONLY_LAYER, EdgeList
from ..events.bins import Bin, parse_width
from ..events.event_log import EventLog, event_log
from ..files import Source
from ..tables.text_table import TextTable
from .numbered import all_ids, indices, warn_of_count, warn_of_zeros

_BANNER = re.compile(
    rb"\s*%[ \t]*(sym|asym|bip)\b[ \t]*([\w-]*).*\n?"
    rb"(?:\s*%[ \t]*(\d{1,18})(?:[ \t]+(\d{1,18})[ \t]+(\d{1,18}))?[ \t]*(?:\n|\Z))?"
)
_SIMPLE = ("", "unweighted", "posweighted", "signed", "weighted")
# Here a pair may be listed many times, and each row is an edge of its own.
_MULTIPLE = ("positive", "multiposweighted", "multisigned", "multiweighted")
_COLUMNS = ("source", "target", "weight", "time")
_WEIGHT, _TIME = 2, 3


def read(file: Source, *, bin: Bin | None = None) -> EdgeList:
    """Read a network as one layer, or with `bin` as a layer for each bin of its timestamps."""
    banner = _BANNER.match(file.text)
    if banner is None:
        raise file.error(1, "a KONECT file starts with '% sym', '% asym' or '% bip'.")
    sides, kind = banner[1].decode(), banner[2].decode()
    if kind not in (*_SIMPLE, *_MULTIPLE, "dynamic"):
        known = ", ".join([*_SIMPLE[1:], *_MULTIPLE, "dynamic"])
        raise file.error(1, f"{kind[:40]!r} is none of KONECT's kinds of weight: {known}.")
    n_edges, n_left, n_right = (None if n is None else int(n) for n in banner.groups()[2:])

    table = TextTable(file, delimiter="space", names=_COLUMNS, least=2)
    file.record.columns |= {role: f"column {n}" for n, role in enumerate(table.names[:3], 1)}
    left, right = indices(table, 0), indices(table, 1)
    weight = table.numbers(_WEIGHT) if len(table.names) > _WEIGHT else np.ones(len(table))
    if kind != "positive" or n_edges != weight.sum():  # a row may stand for several edges
        warn_of_count(file, n_edges, len(table))
    warn_of_zeros(file, weight)

    if sides == "bip":
        ends = _labels(left, "left:"), _labels(right, "right:")
        groups = {"left:": all_ids(file, left, n_left), "right:": all_ids(file, right, n_right)}
    else:
        ends = _labels(left), _labels(right)
        # Unequal counts are those of the two columns, and not of the nodes.
        groups = {"": all_ids(file, np.r_[left, right], n_left if n_left == n_right else None)}
    if kind == "dynamic":
        if bin is not None:
            raise file.error(1, "a dynamic network adds and removes edges, so it cannot be binned.")
        pairs = np.c_[left, right]
        kept = _final_edges(table, np.sort(pairs) if sides == "sym" else pairs, weight)
        ends, weight = (ends[0].take(kept), ends[1].take(kept)), np.ones(len(kept))
    edges = _layered(table, ends, bin, kind)
    edges.weight, edges.directed = weight, np.full(len(weight), sides == "asym")
    edges.entities = [f"{side}{id}" for side, ids in groups.items() for id in ids.tolist()]
    if sides == "bip":
        sizes = [len(ids) for ids in groups.values()]
        edges.attributes["side"] = np.repeat(np.array(["left", "right"], object), sizes)
    return edges


def _labels(ids: np.ndarray, prefix: str = "") -> pa.ChunkedArray:
    text = pa.chunked_array([ids]).cast(pa.string())
    return pc.binary_join_element_wise(prefix, text, "") if prefix else text


def _layered(
    table: TextTable,
    ends: tuple[pa.ChunkedArray, pa.ChunkedArray],
    bin: Bin | None,
    kind: str,
) -> EdgeList:
    file, timed = table.source, len(table.names) > _TIME
    if bin is not None:
        if not timed:
            raise file.invalid("bin= (--bin) needs timestamps, and there is no fourth column.")
        file.record.columns["time"] = "column 4"
        return event_log(
            table, {"time": _TIME}, ends, parse_width(bin), dates=None, local_ids=False
        )
    if timed and kind != "dynamic":
        file.record.guess("All times were read as one layer; bin= (--bin) makes layers of them.")
    return EventLog(*ends, ONLY_LAYER) if kind in _MULTIPLE else EdgeList(*ends, ONLY_LAYER)


def _final_edges(table: TextTable, pairs: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Return the rows that add an edge which no later row changes."""
    times = table.numbers(_TIME) if len(table.names) > _TIME else np.zeros(len(table))
    latest_first = np.argsort(times, kind="stable")[::-1]
    last = latest_first[np.unique(pairs[latest_first], axis=0, return_index=True)[1]]
    kept = last[change[last] > 0]
    if not len(kept):
        raise table.source.invalid("every edge of this dynamic network is removed by its end.")
    record = table.source.record
    record.drop(int(np.count_nonzero(change)) - len(kept), "removed or added again")
    record.guess("Edges come and go in this network; it was read as it stands at the end.")
    return kept
