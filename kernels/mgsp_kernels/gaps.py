"""The gaps of series, which have a row for each channel and a column for each step."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from .jit import kernel
from .threads import even_parts, row_parts, run_parts


class Gaps(NamedTuple):
    """Some cells, channel by channel: those of channel c are ``steps[indptr[c]:indptr[c + 1]]``."""

    indptr: np.ndarray
    steps: np.ndarray

    @classmethod
    def of(cls, known: np.ndarray) -> "Gaps":
        """List the cells that are not known."""
        counts = known.shape[1] - np.count_nonzero(known, axis=1)
        indptr = np.r_[0, np.cumsum(counts)]
        gaps = cls(indptr, np.empty(indptr[-1], np.uint32))
        run_parts(lambda *rows: _list_gaps(known, gaps, *rows), even_parts(*known.shape))
        return gaps

    def per_cell(self, of_channel: np.ndarray) -> np.ndarray:
        """Repeat a value of each channel for each of its cells."""
        return np.repeat(of_channel, np.diff(self.indptr))

    def add_to(self, x: np.ndarray, values: np.ndarray, keep: float = 1.0) -> None:
        """Set these cells of a series to `keep` times their value, plus `values`."""
        parts = even_parts(len(x), len(values) / len(x))
        run_parts(lambda *rows: _add_to(self, x, values, np.float32(keep), *rows), parts)

    def depths(self, n_steps: int) -> np.ndarray:
        """Return each cell's distance from the nearest known step of its channel, up to 255."""
        out = np.empty(len(self.steps), np.uint8)
        _depths(self, n_steps, out)
        return out


@kernel
def _list_gaps(known: np.ndarray, gaps: Gaps, start: int, stop: int) -> None:
    for channel in range(start, stop):
        cell, step = gaps.indptr[channel], 0
        while cell < gaps.indptr[channel + 1]:  # without a branch that could be mispredicted
            gaps.steps[cell] = step
            cell += not known[channel, step]
            step += 1


@kernel
def _add_to(
    gaps: Gaps, x: np.ndarray, values: np.ndarray, keep: np.float32, start: int, stop: int
) -> None:
    for channel in range(start, stop):
        row = x[channel]
        for cell in range(gaps.indptr[channel], gaps.indptr[channel + 1]):
            row[gaps.steps[cell]] = keep * row[gaps.steps[cell]] + values[cell]


@kernel
def _depths(gaps: Gaps, n_steps: int, out: np.ndarray) -> None:
    indptr, steps = gaps
    for channel in range(len(indptr) - 1):
        first, last = indptr[channel], indptr[channel + 1] - 1
        depth = 255
        for cell in range(first, last + 1):
            inside = steps[cell] == (steps[cell - 1] + 1 if cell > first else 0)
            out[cell] = depth = min(depth + 1, 255) if inside else 1
        depth = 255
        for cell in range(last, first - 1, -1):
            inside = steps[cell] + 1 == (steps[cell + 1] if cell < last else n_steps)
            depth = depth + 1 if inside else 1
            out[cell] = min(out[cell], depth)


@kernel
def _interpolate(x: np.ndarray, known: np.ndarray, start: int, stop: int) -> None:
    for channel in range(start, stop):
        row, before = x[channel], -1
        for step in range(len(row)):
            if known[channel, step]:
                left = row[before] if before >= 0 else row[step]
                for between in range(before + 1, step):
                    row[between] = left + (row[step] - left) * (between - before) / (step - before)
                before = step
        row[before + 1 :] = row[before] if before >= 0 else 0


def interpolate(x: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Fill the gaps by straight lines, in place; the first and last known values are held."""
    run_parts(lambda *rows: _interpolate(x, known, *rows), even_parts(*x.shape))
    return x


@kernel
def _local_means(
    x: np.ndarray,
    known: np.ndarray,
    groups: np.ndarray,
    shares: np.ndarray,
    decay: np.float32,
    prior: np.float32,
    sums: np.ndarray,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    totals, counts, later_counts = sums[0], sums[1], sums[2]
    for channel in range(start, stop):
        totals[:], counts[:] = 0, 0
        for member in range(groups.shape[1]):
            row, used = x[groups[channel, member]], known[groups[channel, member]]
            share = shares[member]
            for t in range(uint64(len(totals))):
                totals[t] += share * np.float32(used[t]) * row[t]
                counts[t] += share * np.float32(used[t])
        later_totals, total, count = out[channel], np.float32(0), np.float32(0)
        tiny = np.float32(1e-20)  # keeps a long gap from reaching the slow subnormal numbers
        for t in range(len(totals) - 1, -1, -1):
            later_totals[t], later_counts[t] = total, count
            total, count = decay * (total + totals[t] + tiny), decay * (count + counts[t] + tiny)
        total, count = np.float32(0), np.float32(0)
        for t in range(len(totals)):
            total, count = decay * total + (totals[t] + tiny), decay * count + (counts[t] + tiny)
            later_totals[t] = (prior + total + later_totals[t]) / (prior + count + later_counts[t])


def local_means(
    x: np.ndarray,
    known: np.ndarray,
    groups: np.ndarray,
    shares: np.ndarray,
    decay: float,
    prior: float,
) -> np.ndarray:
    """Average the known cells around each cell, with weights that `decay` both ways in time.

    Channel c draws on the channels ``groups[c]``, with these `shares`. The value 1 joins every
    mean with the weight `prior`.
    """
    out, constants = np.empty_like(x), (np.float32(decay), np.float32(prior))

    def part(start: int, stop: int) -> None:
        sums = np.empty((3, x.shape[1]), np.float32)
        _local_means(x, known, groups, shares, *constants, sums, out, start, stop)

    run_parts(part, even_parts(len(x), 8 * x.shape[1]))
    return out


@kernel
def _solve_tridiagonal(
    pivots: np.ndarray, multipliers: np.ndarray, b: np.ndarray, x: np.ndarray, start: int, stop: int
) -> None:
    carried = np.float32(0)
    for cell in range(uint64(start), uint64(stop)):
        x[cell] = value = b[cell] - carried
        carried = multipliers[cell] * value
    value = np.float32(0)
    for cell in range(stop - 1, start - 1, -1):
        x[cell] = value = x[cell] / pivots[cell] - multipliers[cell] * value


def solve_tridiagonal(
    gaps: Gaps, pivots: np.ndarray, multipliers: np.ndarray, b: np.ndarray
) -> np.ndarray:
    """Solve with the factors ``L D Lᵀ`` of a matrix on the gaps that joins no two channels."""
    x = np.empty_like(b)
    bounds = gaps.indptr[row_parts(gaps.indptr, 4)].tolist()
    run_parts(lambda *cells: _solve_tridiagonal(pivots, multipliers, b, x, *cells), bounds)
    return x
