"""Dense products of tall, skinny blocks, threaded and blocked for the cache.

Call these under `threads.serial_blas`.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from . import narrow
from .jit import kernel
from .simd import prefetch
from .stencil import frozen
from .threads import even_parts, run_parts

# Tiles of this height take BLAS's path for small matrices, which skips packing. One batched
# `matmul` call multiplies many tiles.
_TILE = 128
_RUN_BYTES = 2**19
# Below this many numbers numpy takes a millisecond, so small graphs need not compile a kernel.
_SMALL = 2**18


def _runs(block: np.ndarray, start: int, stop: int) -> Iterator[Callable[[np.ndarray], np.ndarray]]:
    """Yield, for each cache-sized range of rows, a function that views it as a stack of tiles."""
    tile = _TILE if block.shape[1] <= 96 else 8 * _TILE
    most = max(1, _RUN_BYTES // (tile * max(block.shape[1], 16) * block.itemsize))
    while start < stop:
        count = min(most, (stop - start) // tile)
        shape = (count, tile) if count else (1, stop - start)
        rows = slice(start, start := start + shape[0] * shape[1])
        yield lambda any_block, rows=rows, shape=shape: any_block[rows].reshape(*shape, -1)  # type: ignore[misc]


class _Scratch:
    """A reused temporary: with Dask's allocator settings, each new array causes page faults."""

    def __init__(self) -> None:
        self._memory = np.empty(0, np.uint8)

    def __call__(self, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
        size = math.prod(shape) * dtype.itemsize
        if size > len(self._memory):
            self._memory = np.empty(size, np.uint8)
        return np.ndarray(shape, dtype, self._memory)


def gram(pairs: Sequence[tuple[np.ndarray, np.ndarray]]) -> list[np.ndarray]:
    """Return ``aᵀ b`` for each pair, in one pass, summed over tiles in float64."""
    widest = max((b for _, b in pairs), key=lambda block: block.shape[1])

    def part(start: int, stop: int) -> list[np.ndarray]:
        totals = [np.zeros((a.shape[1], b.shape[1])) for a, b in pairs]
        twin, products = _Scratch(), _Scratch()
        for tiles in _runs(widest, start, stop):
            for total, (a, b) in zip(totals, pairs, strict=True):
                left, right = tiles(a), tiles(b)
                if a is b:  # numpy would send aᵀa to syrk, which has no path for small matrices
                    right = twin(left.shape, left.dtype)
                    right[...] = left
                each = products((len(left), *total.shape), np.result_type(a, b))
                total += np.matmul(left.mT, right, out=each).sum(axis=0)
        return totals

    cost = sum(a.shape[1] * b.shape[1] for a, b in pairs) / 50
    parts = run_parts(part, even_parts(len(widest), cost))
    return [np.sum(totals, axis=0) for totals in zip(*parts, strict=True)]


def combine(
    terms: Sequence[tuple[np.ndarray, np.ndarray]], out: np.ndarray, base: np.ndarray | None = None
) -> np.ndarray:
    """Write ``base + Σ block @ matrix`` into `out`, which may be `base` or the first block."""
    terms = [(block, np.ascontiguousarray(matrix, out.dtype)) for block, matrix in terms]
    parts = even_parts(len(out), sum(matrix.size for _, matrix in terms) / 50)
    if narrow.suits(out, *(block for block, _ in terms), out if base is None else base):
        run_parts(partial(narrow.combine, terms, out, base), parts)
        return out
    in_place = np.may_share_memory(terms[0][0], out)

    def part(start: int, stop: int) -> None:
        scratch = _Scratch()
        for tiles in _runs(out, start, stop):
            target, total = tiles(out), None if base is None else tiles(base)
            for block, matrix in terms:
                direct = total is None and not in_place
                product = target if direct else scratch(target.shape, target.dtype)
                # With one column, `matmul` leaves BLAS for a slow loop of its own.
                (np.matmul if len(matrix) > 1 else np.multiply)(tiles(block), matrix, out=product)
                if total is not None:
                    np.add(product, total, out=target)
                elif in_place:
                    target[...] = product
                total = target

    run_parts(part, parts)
    return out


@kernel
def _subtract(
    image: np.ndarray, x: np.ndarray, values: np.ndarray, squares: np.ndarray, start: int, stop: int
) -> None:
    for row in range(start, stop):
        target, source = image[row], x[row]
        for column in range(len(values)):
            target[column] -= values[column] * source[column]
            squares[column] += np.float64(target[column]) ** 2


def residuals(image: np.ndarray, x: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Turn ``image = F x`` into ``F x − x · diag(values)``; return its squared column norms."""
    x, values = frozen(x), frozen(values, x.dtype)
    if x.size < _SMALL:
        image -= x * values
        return np.einsum("ij,ij->j", image, image, dtype=np.float64)

    def part(start: int, stop: int) -> np.ndarray:
        squares = np.zeros(len(values))
        _subtract(image, x, values, squares, start, stop)
        return squares

    return np.sum(run_parts(part, even_parts(len(x), x.shape[1] / 2)), axis=0)


@kernel
def _rescale(
    x: np.ndarray, first: int, rows: np.ndarray, columns: np.ndarray, out: np.ndarray,
    start: int, stop: int,
) -> None:  # fmt: skip
    for row in range(start, stop):
        target, source, factor = out[row], x[row, first:], rows[row]
        for column in range(len(columns)):
            target[column] = source[column] * columns[column] * factor


def rescale(
    x: np.ndarray, first: int, rows: np.ndarray, columns: np.ndarray, out: np.ndarray
) -> np.ndarray:
    """Write ``diag(rows) · x[:, first:] · diag(columns)`` into `out`, in its precision."""
    arrays = frozen(rows, np.float64), frozen(columns, np.float64)
    parts = even_parts(len(x), len(columns) / 2)
    run_parts(lambda *span: _rescale(frozen(x), first, *arrays, out, *span), parts)
    return out


@kernel
def _noise(out: np.ndarray, keys: np.ndarray, seed: np.uint64, start: int, stop: int) -> None:
    for row in range(start, stop):
        target = out[row]
        state = scramble(seed + np.uint64(keys[row]))
        scale = 2.0**-63 if keys[row] >= 0 else 0.0
        for column in range(len(target)):
            target[column] = np.int64(scramble(state + np.uint64(column))) * scale


@kernel
def scramble(state: np.uint64) -> np.uint64:
    """Hash `state` to 64 pseudo-random bits with the SplitMix64 mixer."""
    state = (state + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


def noise(out: np.ndarray, keys: np.ndarray, seed: int) -> np.ndarray:
    """Fill a block with numbers in (−1, 1) that depend on (seed, key of the row, column) alone.

    Rows with a negative key are zero.
    """
    keys = frozen(keys, np.int64)
    parts = even_parts(len(out), out.shape[1])
    run_parts(lambda *span: _noise(out, keys, np.uint64(seed), *span), parts)
    return out


@kernel
def _move(
    x: np.ndarray, origin: np.ndarray, first: int, out: np.ndarray, start: int, stop: int
) -> None:
    width = out.shape[1]
    for row in range(start, stop):
        ahead = origin[min(row + 16, stop - 1)]
        if ahead >= 0:
            for column in range(0, width + 7, 8):
                prefetch(x, ahead * x.shape[1] + first + column)
        target, source = out[row], x[max(origin[row], 0), first:]
        if origin[row] < 0:
            target[:] = 0
        else:
            for column in range(width):
                target[column] = source[column]


def take_rows(x: np.ndarray, origin: np.ndarray, out: np.ndarray, first: int = 0) -> np.ndarray:
    """Fill `out` from ``x[origin, first:]``, with zeros for a negative origin."""
    if out.size < _SMALL:
        out[:] = x.take(origin, axis=0)[:, first : first + out.shape[1]]
        out[origin < 0] = 0
        return out
    x, origin = frozen(x), frozen(origin, np.int64)
    run_parts(lambda *span: _move(x, origin, first, out, *span), even_parts(len(out), out.shape[1]))
    return out


def largest_entries(x: np.ndarray) -> np.ndarray:
    """Return each column's entry of largest magnitude; of near ties, the first."""
    runs = [x[start : start + 4096] for start in range(0, len(x), 4096)]
    # numpy reduces long rows far faster than short ones, so many rows are folded into one.
    folded = [run.reshape(-1, 64, x.shape[1]) if len(run) == 4096 else run[None] for run in runs]
    peaks = np.array([np.abs(run).max(axis=0).max(axis=0) for run in folded])
    bars = peaks.max(axis=0) * (1 - 1e-9)
    found = np.empty(x.shape[1], x.dtype)
    for column, run in enumerate(np.argmax(peaks >= bars, axis=0)):
        entries = runs[run][:, column]
        found[column] = entries[np.argmax(np.abs(entries) >= bars[column])]
    return found
