"""k-means on the rows of an embedding, and the choice of k.

scikit-learn's takes longer to import than a small graph takes to cluster, and has its own threads.
"""

from operator import itemgetter
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from mgsp_kernels.nearest import Assignment, assign
from mgsp_kernels.threads import serial_blas

from ..linalg.communicator import SERIAL, Communicator


class Effort(NamedTuple):
    """The limits of a k-means run. Several starts run on a sample, and the best on all rows."""

    starts: int
    smallest_sample: int
    sample_per_cluster: int
    sample_steps: int
    final_steps: int


THOROUGH = Effort(10, 5000, sample_per_cluster=500, sample_steps=300, final_steps=30)
QUICK = Effort(2, 2000, sample_per_cluster=60, sample_steps=15, final_steps=1)
# With many clusters, the sample has fewer rows for each, and there are fewer starts.
_AMPLE_SAMPLE, _FEWEST_PER_CLUSTER = 20_000, 30
_WORK_PER_START = 5e7
# Lloyd's steps end once the centres move by less than this share of the rows' variance.
_TOLERANCE = 1e-4


def kmeans(
    rows: np.ndarray,
    count: int,
    seed: int,
    weights: np.ndarray | None = None,
    effort: Effort = THOROUGH,
    comm: Communicator = SERIAL,
) -> np.ndarray:
    """Return a label for each row; there are fewer than `count` if too few rows differ."""
    rng = np.random.default_rng(seed)
    ample = min(effort.sample_per_cluster * count, _AMPLE_SAMPLE)
    size = max(effort.smallest_sample, ample, _FEWEST_PER_CLUSTER * count)
    weights = np.ones(len(rows)) if weights is None else weights
    total = comm.allreduce_sum(len(rows))
    share = -(-size * len(rows) // total)
    sample = rng.choice(len(rows), share, replace=False) if total > size else slice(None)

    def choose(samples: list[tuple[np.ndarray, np.ndarray]]) -> list[np.ndarray]:
        chosen, their_weights = map(np.concatenate, zip(*samples, strict=True))
        return [_best_centres(chosen, count, rng, their_weights, effort)] * comm.size

    start = comm.on_root((rows[sample], weights[sample]), choose)
    with serial_blas():
        _, found = _lloyd(
            np.ascontiguousarray(rows, float), weights, start, effort.final_steps, comm
        )
    return found.labels


def _best_centres(
    sample: np.ndarray, count: int, rng: np.random.Generator, weights: np.ndarray, effort: Effort
) -> np.ndarray:
    """Run several starts, and return the centres with the lowest inertia."""
    rows = np.ascontiguousarray(sample, np.float64)
    affordable = min(1, _WORK_PER_START / (rows.size * count))
    starts = max(1, int(affordable * effort.starts))
    with serial_blas():
        firsts = [_pivoted_qr_start(rows, count)] if count <= min(rows.shape) else []
        firsts += [_kmeans_plus_plus(rows, weights, count, rng) for _ in range(len(firsts), starts)]
        fits = (_lloyd(rows, weights, first, effort.sample_steps, SERIAL) for first in firsts)
        return min(fits, key=lambda fit: float(fit[1].distances @ weights))[0]


def _pivoted_qr_start(rows: np.ndarray, count: int) -> np.ndarray:
    """Pick centres by column-pivoted QR, which takes one from each nearly orthogonal cluster."""
    return rows[qr(rows.T, mode="r", pivoting=True, check_finite=False)[1][:count]]


def _kmeans_plus_plus(
    rows: np.ndarray, weights: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Pick centres by greedy k-means++ (Arthur and Vassilvitskii, 2007)."""
    squares, trials = np.einsum("ij,ij->i", rows, rows), 2 + int(np.log(count))
    chosen, distances = list[int](), np.full(len(rows), np.inf)
    for _ in range(count):
        cumulative = np.cumsum(weights * distances if chosen else weights)
        draws = cumulative[-1] * rng.random(trials if chosen else 1)
        candidates = np.minimum(np.searchsorted(cumulative, draws), len(rows) - 1)
        after = squares - 2 * rows[candidates] @ rows.T + squares[candidates, None]
        np.clip(after, 0, distances, out=after)
        best = np.argmin(after @ weights)
        chosen.append(candidates[best])
        distances = after[best]
    return rows[chosen]


def _lloyd(
    rows: np.ndarray, weights: np.ndarray, start: np.ndarray, most_steps: int, comm: Communicator
) -> tuple[np.ndarray, Assignment]:
    """Run Lloyd's algorithm, and return the centres and the rows' assignment to them."""
    current, found = start, assign(rows, weights, start)
    variance = comm.allreduce_max(
        rows[:: len(rows) // 1000 + 1].var(axis=0).mean() if len(rows) else 0.0
    )
    for _ in range(most_steps):
        sums, sizes = comm.allreduce_sum(found.sums), comm.allreduce_sum(found.weights)
        empty = sizes == 0
        moved = np.where(empty[:, None], current, sums / (sizes + empty)[:, None])
        if empty.any():  # such a cluster starts again from the row that fits worst
            worst = [(found.distances.max(), rows[found.distances.argmax()])] if len(rows) else []
            distance, row = max(comm.allreduce_sum(worst), key=itemgetter(0))
            if distance > 1e-12 * variance:
                moved[np.argmax(empty)] = row
        if np.square(moved - current).sum() <= _TOLERANCE * variance:
            break
        current, found = moved, assign(rows, weights, moved)
    return current, found


def unit_rows(rows: np.ndarray) -> np.ndarray:
    """Scale each row to unit length, so that degree does not decide the cluster."""
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]
    return rows / np.where(lengths > 0, lengths, 1)


def largest_gap(values: np.ndarray, least: int = 2) -> int:
    """Return the number of values before the largest eigengap, and `least` or more if possible."""
    gaps = np.abs(np.diff(values))[least - 1 :]
    if not len(gaps):
        return min(least, len(values))
    return least + int(np.argmax(gaps >= gaps.max() * (1 - 1e-9)))


def by_size(
    labels: np.ndarray, weights: np.ndarray | None = None, comm: Communicator = SERIAL
) -> np.ndarray:
    """Renumber clusters by descending size, and equal ones by their first row. −1 stays."""
    sizes = comm.bincount(labels.ravel() + 1, weights)[1:]
    found, places = np.unique(labels, return_index=True)
    first = np.full(len(sizes) + 1, np.iinfo(np.int64).max)
    first[found] = places + (comm.rank << 32)
    first = comm.allreduce(first[:-1], np.minimum)
    return np.r_[np.argsort(np.lexsort((first, -sizes))), -1][labels]
