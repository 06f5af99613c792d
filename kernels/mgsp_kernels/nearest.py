"""A step of Lloyd's k-means: each row's nearest centre, and the sums for the next centres."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from .jit import kernel
from .stencil import frozen
from .threads import even_parts, run_parts

# Rows are summed in chunks that do not depend on the thread count, so neither does the result.
_CHUNKS = 16
_LEAST_ROWS = 8192
_TILE_NUMBERS = 2**16


class Assignment(NamedTuple):
    """For each row its centre and squared distance; for each centre its rows' sum and weight."""

    labels: np.ndarray
    distances: np.ndarray
    sums: np.ndarray
    weights: np.ndarray


@kernel
def _assign(
    rows: np.ndarray,
    weights: np.ndarray,
    products: np.ndarray,
    halves: np.ndarray,
    labels: np.ndarray,
    distances: np.ndarray,
    totals: np.ndarray,
) -> None:
    for row in range(len(rows)):
        best, nearest = halves[0] - products[row, 0], 0
        for centre in range(1, len(halves)):
            score = halves[centre] - products[row, centre]
            nearest, best = (centre, score) if score < best else (nearest, best)
        source, target, weight, square = rows[row], totals[nearest], weights[row], 0.0
        for column in range(uint64(len(source))):
            target[column] += weight * source[column]
            square += source[column] * source[column]
        target[len(source)] += weight
        labels[row], distances[row] = nearest, square + 2 * best


def assign(rows: np.ndarray, weights: np.ndarray, centres: np.ndarray) -> Assignment:
    """Assign float64 rows to centres; call it under `threads.serial_blas`."""
    rows, weights = frozen(rows, np.float64), frozen(weights, np.float64)
    labels, distances = np.empty(len(rows), np.int64), np.empty(len(rows))
    halves, across = np.einsum("ij,ij->i", centres, centres) / 2, np.ascontiguousarray(centres.T)
    count = min(_CHUNKS, len(rows) // _LEAST_ROWS + 1)
    totals = np.zeros((count, len(centres), rows.shape[1] + 1))
    height = max(64, _TILE_NUMBERS // sum(centres.shape))

    def part(start: int, stop: int) -> None:
        for chunk in range(start, stop):
            end = len(rows) * (chunk + 1) // count
            for first in range(len(rows) * chunk // count, end, height):
                tile = slice(first, min(first + height, end))
                outputs = labels[tile], distances[tile], totals[chunk]
                _assign(rows[tile], weights[tile], rows[tile] @ across, halves, *outputs)

    run_parts(part, even_parts(count, len(rows) / count * sum(centres.shape)))
    total = totals.sum(axis=0)
    return Assignment(labels, np.maximum(distances, 0), total[:, :-1], total[:, -1])
