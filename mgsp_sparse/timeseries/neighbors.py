"""The few other channels on which each channel is regressed."""

import numpy as np

from mgsp_kernels.correlations import best_candidates

from .chunks import by_channels, spread

# All pairs are compared, over this many steps, while that takes at most these multiplications.
_STEPS, _EXACT_WORK = 4096, 4e10
# Otherwise the search starts from this many pivots, and takes some rounds over fewer steps.
_PIVOTS, _NEAR_PIVOTS = 4096, 3
_ROUNDS, _SEARCH_STEPS, _FOLLOWED = 4, 256, 8
# A neighbour in the user's graph counts as this much more correlated than it is.
_GRAPH_BONUS = 0.1


def most_correlated(
    x: np.ndarray, count: int, in_graph: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return up to `count` other channels for each, from the most correlated down.

    Gaps of x hold zeros or estimates. `in_graph` lists each channel's neighbours in the user's
    graph, padded with −1.
    """
    count = min(count, len(x) - 1)
    if not count:
        return np.empty((len(x), 0), np.int32)
    rows = _unit_rows(x, _STEPS)
    if len(x) ** 2 * rows.shape[1] <= _EXACT_WORK:
        found = _most_alike(rows, np.arange(len(x)), count + 1)
    else:
        found = _descend(_unit_rows(x, _SEARCH_STEPS), count, in_graph, rng)
    bonus = np.r_[np.full(in_graph.shape[1], _GRAPH_BONUS), np.zeros(found.shape[1])]
    return best_candidates(rows, np.hstack([in_graph, found]), bonus, found[:, :0], count)


def _unit_rows(x: np.ndarray, most_steps: int) -> np.ndarray:
    rows = x.take(spread(x.shape[1], most_steps), axis=1)
    rows /= np.sqrt(np.maximum(np.einsum("ct,ct->c", rows, rows), 1e-20))[:, None]
    return rows


def _most_alike(rows: np.ndarray, among: np.ndarray, count: int) -> np.ndarray:
    found, others = np.empty((len(rows), count), np.int32), rows[among].T

    def compare(channels: slice) -> None:
        scores = -np.abs(rows[channels] @ others)
        found[channels] = among[np.argpartition(scores, count - 1)[:, :count]]

    by_channels(compare, len(rows), len(among))
    return found


def _descend(
    rows: np.ndarray, count: int, in_graph: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Search by nearest-neighbour descent (Dong, Charikar and Li, 2011), in linear time.

    A neighbour's neighbour is likely to be one too. The search starts from the channels that are
    most correlated with the same random pivot.
    """
    size, count = len(rows), max(count, min(2 * _FOLLOWED, len(rows) - 1))
    pivots = _most_alike(
        rows, rng.choice(size, min(_PIVOTS, size // 16 + _NEAR_PIVOTS), replace=False), _NEAR_PIVOTS
    )
    # Channels next to each other in this order share one of their nearest pivots.
    order = np.argsort(pivots.ravel(), kind="stable") // _NEAR_PIVOTS
    following = order[(np.arange(len(order))[:, None] + rng.integers(1, 64, count)) % len(order)]
    found = following[np.argsort(order, kind="stable")].reshape(size, -1)
    found = best_candidates(rows, found, np.zeros(found.shape[1]), found[:, :0], count)
    for _ in range(_ROUNDS):
        # The channels that chose this one, as far as a few random slots hold them.
        reverse = found[:, :_FOLLOWED].copy()
        choosers, slots = rng.permutation(size), rng.integers(reverse.shape[1], size=found.shape)
        reverse[found[choosers], slots] = choosers[:, None]
        direct = np.hstack([found, reverse, in_graph])
        onward = rng.permuted(np.hstack([found, reverse]), axis=1)[:, :_FOLLOWED]
        found = best_candidates(rows, direct, np.zeros(direct.shape[1]), onward, count)
    return found
