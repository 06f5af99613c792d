"""Fused block Gram–Schmidt against a long Krylov basis, limited by memory bandwidth alone.

The basis has a vector in each row, and the block one in each column. BLAS would copy the basis
before each product, and read it once for each of the steps that are fused here.
"""

import numpy as np
from numpy import uint64

from .buffers import aligned_empty
from .jit import kernel, step
from .simd import Vector, add_product, add_scaled, lane_sum, load, prefetch, store, zeros
from .threads import even_parts, run_parts

# Vectors are padded with zeros to a multiple of this length, and processed in such pieces.
PIECE = 16
_LANES = (0,) * PIECE
# This many rows of the block stay in the L1 cache while all basis vectors are read.
_TILE = 512
# GROUP columns are processed at a time, against _RUN basis vectors that stay in the L2 cache.
GROUP, _RUN = 4, 32
# The work for a piece of one column, against a typical basis.
_PIECE_COST = 80


@step
def _combine(
    basis: np.ndarray, weights: np.ndarray, tile: np.ndarray, first: int, end: int
) -> None:
    """Add four combinations of all vectors, from `first` to `end`, to the rows of a tile."""
    length = basis.shape[1]
    # Taking vectors in pairs halves the stores. An odd last one is paired with itself, at weight 0.
    for j in range(0, len(basis), 2):
        paired = j + 1 < len(basis)
        one, two = weights[j], weights[j + paired]
        a0, a1, a2, a3 = one[0], one[1], one[2], one[3]
        b0, b1, b2, b3 = two[0] * paired, two[1] * paired, two[2] * paired, two[3] * paired
        for at in range(0, end - first, PIECE):
            place = j * length + first + at
            _prefetch_piece(basis, place + 2 * length)
            _prefetch_piece(basis, place + 3 * length)
            u = load(basis, place, _LANES, None)
            v = load(basis, place + paired * length, _LANES, None)
            _add(tile, at, a0, u, b0, v)
            _add(tile, at + _TILE, a1, u, b1, v)
            _add(tile, at + 2 * _TILE, a2, u, b2, v)
            _add(tile, at + 3 * _TILE, a3, u, b3, v)


@step
def _overlap(basis: np.ndarray, tile: np.ndarray, sums: np.ndarray, first: int, end: int) -> None:
    """Add the products of all vectors with four rows of a tile to `sums`."""
    length = basis.shape[1]
    for j in range(len(basis)):
        s0 = s1 = s2 = s3 = zeros(basis, _LANES)
        for at in range(0, end - first, PIECE):
            _prefetch_piece(basis, (j + 2) * length + first + at)
            piece = load(basis, j * length + first + at, _LANES, None)
            s0 = add_product(s0, piece, load(tile, at, _LANES, None))
            s1 = add_product(s1, piece, load(tile, at + _TILE, _LANES, None))
            s2 = add_product(s2, piece, load(tile, at + 2 * _TILE, _LANES, None))
            s3 = add_product(s3, piece, load(tile, at + 3 * _TILE, _LANES, None))
        sums[j, 0] += lane_sum(s0)
        sums[j, 1] += lane_sum(s1)
        sums[j, 2] += lane_sum(s2)
        sums[j, 3] += lane_sum(s3)


@step
def _add(tile: np.ndarray, at: int, a: float, u: Vector, b: float, v: Vector) -> None:
    store(tile, at, add_scaled(add_scaled(load(tile, at, _LANES, None), a, u), b, v), None)


@step
def _prefetch_piece(basis: np.ndarray, at: int) -> None:
    """Prefetch a piece, since the hardware prefetcher stops at each jump to the next vector."""
    prefetch(basis, at)
    prefetch(basis, at + 8)


@kernel
def _sweep(
    basis: np.ndarray,
    x: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
    tile: np.ndarray,
    start: int,
    stop: int,
) -> None:
    count, width = len(basis), x.shape[1]
    used, measured = basis[count - len(weights) :], basis[count - len(sums) :]
    for first in range(start * PIECE, stop * PIECE, _TILE):
        end = first + _TILE if first + _TILE < stop * PIECE else stop * PIECE
        rows = x[first:end]
        for at in range(0, tile.size, PIECE):
            store(tile, at, zeros(tile, _LANES), None)
        for j in range(0, len(used), _RUN):
            for column in range(0, width, GROUP):
                _combine(used[j : j + _RUN], weights[j:, column:], tile[column:], first, end)
        for column in range(width):
            own, copy = tile[column], basis[count - width + column]
            for row in range(uint64(0 if len(used) else len(rows))):
                own[row] = rows[row, column]
            for row in range(uint64(0 if len(measured) else len(rows))):
                rows[row, column] = own[row]
            for at in range(0, end - first, PIECE):
                store(copy, first + at, load(own, at, _LANES, None), None)
        for j in range(0, len(measured), _RUN):
            for column in range(0, width, GROUP):
                _overlap(measured[j : j + _RUN], tile[column:], sums[j:, column:], first, end)


class Sweeps:
    """Gram–Schmidt passes over a basis whose last `width` vectors are the block being added.

    The width is 1 or a multiple of 4.
    """

    def __init__(self, length: int, width: int) -> None:
        self._width = width
        self._pieces, self._tiles = length // PIECE, dict[int, np.ndarray]()

    def __call__(
        self, basis: np.ndarray, x: np.ndarray, weights: np.ndarray, measured: int
    ) -> np.ndarray:
        """Overwrite the block, and return its inner products with the last `measured` vectors.

        The block becomes the combination `weights` of the last ``len(weights)`` basis vectors, or a
        copy of x if `weights` is empty. If `measured` is 0, the block is also copied to x.
        """
        if self._width == 1:
            return _sweep_one(basis, x[:, 0], weights[:, 0], measured)[:, None]

        def part(start: int, stop: int) -> np.ndarray:
            sums = np.zeros((measured, self._width))
            if start not in self._tiles:
                self._tiles[start] = aligned_empty((self._width, _TILE), np.float64)
            _sweep(basis, x, np.ascontiguousarray(weights), sums, self._tiles[start], start, stop)
            return sums

        first, *others = run_parts(part, even_parts(self._pieces, _PIECE_COST * self._width))
        return sum(others, first)


def _sweep_one(basis: np.ndarray, x: np.ndarray, weights: np.ndarray, measured: int) -> np.ndarray:
    """Do a pass of `Sweeps` for one column, where BLAS is as fast because it copies nothing."""
    own = basis[-1]
    if len(weights):
        own[:] = weights @ basis[len(basis) - len(weights) :]
    else:
        own[: len(x)], own[len(x) :] = x, 0
    if not measured:
        x[:] = own[: len(x)]
    return basis[len(basis) - measured :] @ own
