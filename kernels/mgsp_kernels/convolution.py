"""Sparse matrices of short filters, applied to series.

A series has a row for each channel and a column for each step, in float32, so that the loops over
time fill the vector registers.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy import uint64
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .gaps import Gaps
from .jit import kernel, reassociating
from .threads import even_parts, run_parts

# The steps of one row that stay in the first-level cache, and the taps of one pass over them.
_TILE, TAPS = 2048, 4


def tour_of(sources: np.ndarray) -> np.ndarray:
    """Order the channels so that those which read the same rows come close together.

    The rows then come from the cache, which is up to three times as fast. ``sources[c]`` are the
    rows that channel c reads. The order is that of a breadth-first search (Cuthill and McKee).
    """
    indptr = np.arange(len(sources) + 1) * sources.shape[1]
    pattern = sp.csr_array((np.ones(sources.size), sources.ravel(), indptr), (len(sources),) * 2)
    return reverse_cuthill_mckee(pattern).astype(np.int32)


class Filters(NamedTuple):
    """``out[c, t] = Σ taps[e, l] · x[sources[e], t + l − delay]`` over the entries e of row c.

    The number of taps is a multiple of `TAPS`. Steps outside the series count as zero. The rows
    are visited in the order of `tour`.
    """

    indptr: np.ndarray
    sources: np.ndarray
    taps: np.ndarray
    delay: int
    tour: np.ndarray

    def transposed(self) -> "Filters":
        """Return the filters of the transposed matrix, which run backwards in time."""
        size = len(self.indptr) - 1
        order = np.argsort(self.sources, kind="stable")
        rows = np.repeat(np.arange(size, dtype=np.int32), np.diff(self.indptr))
        indptr = np.r_[0, np.cumsum(np.bincount(self.sources, minlength=size))]
        taps = np.ascontiguousarray(self.taps[order, ::-1])
        return Filters(indptr, rows[order], taps, taps.shape[1] - 1 - self.delay, self.tour)


@reassociating
def _filter_row(filters: Filters, x: np.ndarray, channel: int, out: np.ndarray) -> None:
    indptr, sources, taps, delay, _ = filters
    steps, length = len(out), taps.shape[1]
    head = min(delay, steps)
    tail = max(head, steps + delay + 1 - length)
    out[:] = 0
    for first in range(head, tail, _TILE):
        target = out[first : min(first + _TILE, tail)]
        for entry in range(indptr[channel], indptr[channel + 1]):
            for tap in range(0, length, TAPS):
                row, start, w = x[sources[entry]], first + tap - delay, taps[entry, tap:]
                a, b, c, d = row[start:], row[start + 1 :], row[start + 2 :], row[start + 3 :]
                wa, wb, wc, wd = w[0], w[1], w[2], w[3]
                for t in range(uint64(len(target))):
                    target[t] += wa * a[t] + wb * b[t] + wc * c[t] + wd * d[t]
    for edge in range(head + steps - tail):
        step = edge if edge < head else tail + edge - head
        for entry in range(indptr[channel], indptr[channel + 1]):
            for tap in range(max(0, delay - step), min(length, steps + delay - step)):
                out[step] += taps[entry, tap] * x[sources[entry], step + tap - delay]


@kernel
def _convolve(
    filters: Filters, x: np.ndarray, factors: np.ndarray, out: np.ndarray, start: int, stop: int
) -> None:
    for channel in filters.tour[start:stop]:
        row = out[channel]
        _filter_row(filters, x, channel, row)
        if len(factors):
            for t in range(uint64(len(row))):
                row[t] *= factors[channel, t]


@kernel
def _convolve_at(
    filters: Filters,
    x: np.ndarray,
    gaps: Gaps,
    row: np.ndarray,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    for channel in filters.tour[start:stop]:
        if gaps.indptr[channel] < gaps.indptr[channel + 1]:
            _filter_row(filters, x, channel, row)
        for cell in range(gaps.indptr[channel], gaps.indptr[channel + 1]):
            out[cell] = row[gaps.steps[cell]]


def _parts(filters: Filters, x: np.ndarray) -> list[int]:
    return even_parts(len(x), len(filters.sources) / len(x) * x.shape[1] / 2)


def convolve(
    filters: Filters,
    x: np.ndarray,
    factors: np.ndarray | None = None,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """Return the filtered series, times `factors` cell by cell if they are given."""
    result = np.empty_like(x) if out is None else out
    scales = x[:0] if factors is None else factors
    parts = _parts(filters, x)
    run_parts(lambda *rows: _convolve(filters, x, scales, result, *rows), parts)
    return result


def convolve_at(filters: Filters, x: np.ndarray, gaps: Gaps) -> np.ndarray:
    """Return the filtered series in the cells of `gaps` only."""
    out = np.empty(len(gaps.steps), np.float32)

    def part(start: int, stop: int) -> None:
        _convolve_at(filters, x, gaps, np.empty(x.shape[1], np.float32), out, start, stop)

    run_parts(part, _parts(filters, x))
    return out


@reassociating
def substitute_forward(filters: Filters, x: np.ndarray, unknown: np.ndarray) -> None:
    """Solve for the `unknown` cells, so that filtering gives there what x holds now.

    The filters must be causal and unit lower triangular. Each result then depends only on earlier
    steps, and on earlier channels of its own step.
    """
    indptr, sources, taps, delay, _ = filters
    for step in range(x.shape[1]):
        for channel in range(x.shape[0]):
            if unknown[channel, step]:
                wanted, x[channel, step] = x[channel, step], 0
                for entry in range(indptr[channel], indptr[channel + 1]):
                    for tap in range(max(0, delay - step), delay + 1):
                        wanted -= taps[entry, tap] * x[sources[entry], step + tap - delay]
                x[channel, step] = wanted
