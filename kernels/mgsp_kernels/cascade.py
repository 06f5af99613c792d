"""The SIS recursion ``p' = 1 − Π (1 − T p)``, and Monte Carlo runs of its Markov chain.

A stencil here must have a diagonal, and explicit row groups if it has all-to-all coupling. `left`
is 0 or 1. `right` is the number of nodes that a row represents, or 0 if it has no replica.
"""

import numpy as np
from numpy import uint64

from .blocks import scramble
from .jit import kernel
from .stencil import Stencil, frozen
from .threads import WORK_PER_THREAD, even_parts, row_parts, run_parts


@kernel
def _any_of(chance: float, count: float) -> float:
    """Return the chance that one of `count` independent events happens."""
    if count <= 1:
        return chance if count == 1 else 0.0
    return -np.expm1(count * np.log1p(-chance))


@kernel
def _from_replicas(stencil: Stencil, p: np.ndarray, out: np.ndarray, start: int, stop: int) -> None:
    """Write each row's probability of failing through all-to-all coupling.

    A prefix and a suffix product over each group leave out the row itself without a division.
    """
    uniform, copies = stencil.uniform, stencil.right
    _, starts, members = stencil.pools
    for group in range(start, stop):
        rows, earlier, later = members[starts[group] : starts[group + 1]], 0.0, 0.0
        for row in rows:
            out[row] = earlier + (1 - earlier) * _any_of(uniform * p[row], copies[row] - 1)
            earlier += (1 - earlier) * _any_of(uniform * p[row], copies[row])
        for row in rows[::-1]:
            out[row] += (1 - out[row]) * later
            later += (1 - later) * _any_of(uniform * p[row], copies[row])


@kernel
def _step(stencil: Stencil, p: np.ndarray, out: np.ndarray, start: int, stop: int) -> None:
    """Write the failure probabilities; `out` already holds those from all-to-all coupling."""
    (indptr, indices, values), diagonal, links, uniform, left, right, _ = stencil
    link_start, link_layer, link_weight = links
    entities = len(p) // (len(link_start) - 1)
    # Updating q as q + (1 − q) t keeps tiny probabilities accurate.
    while start < stop:
        layer, entity = divmod(start, entities)
        rows = min(2048, stop - start, entities - entity)
        tile = out[start : start + rows]
        for row in range(uint64(rows)):
            chance = diagonal[uint64(start) + row] * p[uint64(start) + row]
            tile[row] = chance + tile[row] * (1 - chance) if uniform != 0 else chance
        for link in range(link_start[layer], link_start[layer + 1] if len(left) else 0):
            replica, weight = uint64(link_layer[link] * entities + entity), link_weight[link]
            for row in range(uint64(rows)):
                chance = weight * left[uint64(start) + row] * right[replica + row]
                tile[row] += (1 - tile[row]) * chance * p[replica + row]
        for row in range(uint64(rows)):
            fails, here = tile[row], uint64(start) + row
            for entry in range(uint64(indptr[here]), uint64(indptr[here + uint64(1)])):
                chance = values[entry] * p[indices[entry]]
                fails = chance + fails * (1 - chance)
            tile[row] = min(fails, 1.0)
        start += rows


def step(stencil: Stencil, p: np.ndarray) -> np.ndarray:
    """Return the failure probabilities one step later."""
    out, p = np.empty(len(p)), frozen(p, np.float64)
    if stencil.uniform:
        parts = even_parts(stencil.n_pools, 4 * len(p) / stencil.n_pools)
        run_parts(lambda *span: _from_replicas(stencil, p, out, *span), parts)
    run_parts(lambda *rows: _step(stencil, p, out, *rows), row_parts(stencil.edges.indptr))
    return out


@kernel
def _run(
    stencil: Stencil,
    chances: np.ndarray,
    keys: np.ndarray,
    layer_starts: np.ndarray,
    seed: np.uint64,
    run: int,
    counts: np.ndarray,
    totals: np.ndarray,
    state: np.ndarray,
) -> None:
    for time in range(len(counts)):
        if time:
            _from_replicas(stencil, state, chances, 0, len(stencil.pools.starts) - 1)
            _step(stencil, state, chances, 0, len(state))
        # Each draw depends on (seed, run, step, node) alone, never on the thread.
        stream = scramble(scramble(scramble(seed) + uint64(run)) + uint64(time))
        alive = 0
        for layer in range(counts.shape[1]):
            failed = 0
            for node in range(uint64(layer_starts[layer]), uint64(layer_starts[layer + 1])):
                draw = scramble(stream + uint64(keys[node]))
                fails = (draw >> uint64(11)) * 2.0**-53 < chances[node]
                state[node] = fails
                failed += fails
            counts[time, layer] = failed
            alive += failed
        if not alive:
            return
    for node in range(len(state)):
        totals[node] += state[node]


def simulate(
    stencil: Stencil,
    start: np.ndarray,
    keys: np.ndarray,
    layer_starts: np.ndarray,
    shape: tuple[int, int, int],
    seed: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Return failed nodes by (run, step, layer), and how many runs end with each node failed.

    `keys` identifies the rows in the random draws. `layer_starts` has each layer's first row.
    """
    counts = np.zeros(shape, np.int64)
    nodes = frozen(keys, np.int64), frozen(layer_starts, np.int64)

    def part(first: int, last: int) -> np.ndarray:
        totals, state = np.zeros((2, len(start)))
        for run in range(first, last):
            chances = start.astype(np.float64)
            _run(stencil, chances, *nodes, uint64(seed), run, counts[run], totals, state)
        return totals

    cost = shape[1] * (len(start) + len(stencil.edges.values))
    return counts, np.sum(run_parts(part, even_parts(shape[0], min(cost, WORK_PER_THREAD))), axis=0)
