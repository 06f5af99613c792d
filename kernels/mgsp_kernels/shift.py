"""The product of a stencil with a block of signals, fused with the terms of a recurrence."""

from typing import Any

import numpy as np
from numpy import uint64

from .buffers import aligned_empty
from .jit import kernel
from .simd import (
    CACHE_LINE,
    FREE_MASKS,
    Lanes,
    add_scaled,
    lanes_for,
    load,
    prefetch,
    prefetch_row,
    store,
    zeros,
)
from .stencil import CSR, Pools, Stencil, frozen
from .threads import even_parts, row_parts, run_parts

Term = tuple[float, np.ndarray]

# Rows of x are prefetched this many entries before they are needed.
LOOK_AHEAD = 48
GROUP_AHEAD = 16
TILE_BYTES = 8192
PIECE = 64


@kernel
def _sum_grid_replicas(
    right: np.ndarray, x: np.ndarray, sums: np.ndarray, column: int, lanes: Any, count: Any,
    start: int, stop: int,
) -> None:  # fmt: skip
    entities, width = sums.shape
    # Short runs of entities stay in cache while every layer is added to them.
    for first in range(start, stop, 256):
        for layer_start in range(0, len(right), entities):
            for entity in range(first, min(first + 256, stop)):
                node, at = layer_start + entity, entity * width + column
                total = load(sums, at, lanes, count) if layer_start else zeros(x, lanes)
                signal = load(x, node * width + column, lanes, count)
                store(sums, at, add_scaled(total, right[uint64(node)], signal), count)


@kernel
def _sum_groups(
    pools: Pools,
    right: np.ndarray,
    x: np.ndarray,
    sums: np.ndarray,
    column: int,
    lanes: Any,
    count: Any,
    start: int,
    stop: int,
) -> None:
    _, starts, members = pools
    width, last = sums.shape[1], len(members) - 1
    for group in range(start, stop):
        total = zeros(x, lanes)
        for place in range(starts[group], starts[group + 1]):
            ahead = members[uint64(min(place + GROUP_AHEAD, last))]
            prefetch_row(x, ahead * width + column, lanes, True)
            row = members[uint64(place)]
            total = add_scaled(total, right[row], load(x, row * width + column, lanes, count))
        store(sums, group * width + column, total, count)


@kernel
def _shift_rows(
    stencil: Stencil, x: np.ndarray, same: np.ndarray, sums: np.ndarray, out: np.ndarray,
    factors: tuple[float, float, float, float], first: np.ndarray, second: np.ndarray,
    tile: np.ndarray, column: int, lanes: Any, count: Any, start: int, stop: int,
) -> None:  # fmt: skip
    (indptr, indices, values), diagonal, links, uniform, left, right, pools = stencil
    link_start, link_layer, link_weight = links
    group_of = pools.of_row
    scale, own, first_factor, second_factor = factors
    width, step = x.shape[1], len(lanes)
    entities = max(1, (len(indptr) - 1) // (len(link_start) - 1))
    look_until = uint64(max(len(indices) - LOOK_AHEAD, 0))
    misaligned = x.ctypes.data % uint64(CACHE_LINE) != 0
    nothing = zeros(x, lanes)
    while start < stop:
        layer, entity = divmod(start, entities)
        rows = min(len(tile) // step, stop - start, entities - entity)
        base = start * width + column
        # Coupling is applied first, a tile at a time. The processor reads far ahead in these
        # regular loops, which it cannot do between rows of uneven length.
        if len(left):
            for row in range(rows):
                total = nothing
                if uniform != 0:
                    group = (
                        np.int64(group_of[uint64(start + row)]) if len(group_of) else entity + row
                    )
                    others = load(sums, group * width + column, lanes, count)
                    signal = load(x, base + row * width, lanes, count)
                    others = add_scaled(others, -right[uint64(start + row)], signal)
                    total = add_scaled(nothing, uniform * left[uint64(start + row)], others)
                store(tile, row * step, total, None)
            for link in range(link_start[layer], link_start[layer + 1]):
                replica, strength = link_layer[link] * entities + entity, link_weight[link]
                for row in range(rows):
                    weight = strength * left[uint64(start + row)] * right[uint64(replica + row)]
                    signal = load(x, (replica + row) * width + column, lanes, count)
                    total = add_scaled(load(tile, row * step, lanes, None), weight, signal)
                    store(tile, row * step, total, None)
        entry = uint64(indptr[start])
        for row in range(rows):
            at, total = base + row * width, nothing
            prefetch_row(out, at + rows * width, lanes, False)  # for the next tile
            prefetch_row(same, at + rows * width, lanes, False)
            prefetch_row(first, at + rows * width, lanes, False)
            if len(left):
                total = add_scaled(nothing, scale, load(tile, row * step, lanes, None))
            if len(diagonal):
                weight = scale * diagonal[uint64(start + row)] + own
                total = add_scaled(total, weight, load(same, at, lanes, count))
            elif own != 0:
                total = add_scaled(total, own, load(same, at, lanes, count))
            if first_factor != 0:
                total = add_scaled(total, first_factor, load(first, at, lanes, count))
            if second_factor != 0:
                total = add_scaled(total, second_factor, load(second, at, lanes, count))
            end = uint64(indptr[uint64(start + row + 1)])
            while entry < end:
                # A hub's row is summed in pieces; one long sum would lose digits in float32.
                piece, piece_end = nothing, min(end, entry + uint64(PIECE))
                look = uint64(LOOK_AHEAD if piece_end <= look_until else 0)
                while entry < piece_end:
                    ahead = indices[entry + look] * width + column
                    prefetch_row(x, ahead, lanes, True)
                    if misaligned:
                        prefetch(x, ahead + step - 1)
                    signal = load(x, indices[entry] * width + column, lanes, count)
                    piece = add_scaled(piece, values[entry], signal)
                    entry += uint64(1)
                total = add_scaled(total, scale, piece)
            store(out, at, total, count)
        start += rows


@kernel
def _shift_uncoupled(
    edges: CSR,
    diagonal: np.ndarray,
    x: np.ndarray,
    same: np.ndarray,
    out: np.ndarray,
    factors: tuple[float, float, float, float],
    first: np.ndarray,
    second: np.ndarray,
    column: int,
    lanes: Lanes,
    count: int | None,
    start: int,
    stop: int,
) -> None:
    """Do `_shift_rows` without coupling, so that all loop variables fit in registers."""
    indptr, indices, values = edges
    scale, own, first_factor, second_factor = factors
    width, offset, nothing = uint64(x.shape[1]), uint64(column), zeros(x, lanes)
    look_until = uint64(len(indices) - LOOK_AHEAD if len(indices) > LOOK_AHEAD else 0)
    entry = uint64(indptr[start])
    for row in range(uint64(start), uint64(stop)):
        at, end, total = row * width + offset, uint64(indptr[row + uint64(1)]), nothing
        look = uint64(LOOK_AHEAD if end <= look_until else 0)
        while True:
            piece, piece_end = nothing, min(end, entry + uint64(PIECE))
            while entry < piece_end:
                prefetch_row(x, indices[entry + look] * width + offset, lanes, True)
                signal = load(x, indices[entry] * width + offset, lanes, count)
                piece = add_scaled(piece, values[entry], signal)
                entry += uint64(1)
            total = add_scaled(total, scale, piece)
            if entry == end:
                break
        if len(diagonal) or own != 0:
            weight = scale * diagonal[row] + own if len(diagonal) else own
            total = add_scaled(total, weight, load(same, at, lanes, count))
        if first_factor != 0:
            total = add_scaled(total, first_factor, load(first, at, lanes, count))
        if second_factor != 0:
            total = add_scaled(total, second_factor, load(second, at, lanes, count))
        store(out, at, total, count)


@kernel
def _shift_signal(
    stencil: Stencil, factors: tuple[float, float, float, float], x: np.ndarray, same: np.ndarray,
    sums: np.ndarray, out: np.ndarray, first: np.ndarray, second: np.ndarray,
    tile: np.ndarray, start: int, stop: int,
) -> None:  # fmt: skip
    """Shift one signal. It cannot fill a register, so dense terms are vectorised across rows."""
    (indptr, indices, values), diagonal, links, uniform, left, right, pools = stencil
    link_start, link_layer, link_weight = links
    group_of = pools.of_row
    scale, own, first_factor, second_factor = factors
    entities = max(1, (len(indptr) - 1) // (len(link_start) - 1))
    while start < stop:
        layer, entity = divmod(start, entities)
        size = min(len(tile), stop - start, entities - entity)
        rows, at = uint64(size), uint64(start)
        tile[:] = 0
        if len(left):
            if len(group_of):
                for row in range(rows):
                    others = sums[group_of[at + row]] - right[at + row] * x[at + row]
                    tile[row] = uniform * others
            elif uniform != 0:
                for row in range(rows):
                    others = sums[uint64(entity) + row] - right[at + row] * x[at + row]
                    tile[row] = uniform * others
            for link in range(link_start[layer], link_start[layer + 1]):
                replica, strength = uint64(link_layer[link] * entities + entity), link_weight[link]
                for row in range(rows):
                    tile[row] += strength * right[replica + row] * x[replica + row]
            for row in range(rows):
                tile[row] *= scale * left[at + row]
        if len(diagonal):
            for row in range(rows):
                tile[row] += scale * diagonal[at + row] * same[at + row]
        for factor, term in ((own, same), (first_factor, first), (second_factor, second)):
            if factor != 0:
                for row in range(rows):
                    tile[row] += factor * term[at + row]
        entry = uint64(indptr[at])
        for row in range(rows):
            # The sum is in float64, so that a hub's long row keeps its digits.
            total, end = 0.0, uint64(indptr[at + row + uint64(1)])
            while entry < end:
                total += values[entry] * x[indices[entry]]
                entry += uint64(1)
            out[at + row] = tile[row] + scale * total
        start += size


def shift(
    stencil: Stencil,
    x: np.ndarray,
    out: np.ndarray | None = None,
    *,
    scale: float = 1.0,
    own: float = 0.0,
    plus: tuple[Term, ...] = (),
    own_block: np.ndarray | None = None,
) -> np.ndarray:
    """Return ``scale · F x + own · x`` plus up to two ``(factor, block)`` terms.

    Blocks are C-ordered, two-dimensional and in the stencil's precision. `out` may be a block
    of `plus`, but not `x`. For rectangular edges, `own_block` takes the place of `x` under the
    diagonal and `own`.
    """
    x, width = frozen(x), x.shape[1]
    result = aligned_empty((stencil.size, width), x.dtype) if out is None else out
    (first_factor, first), (second_factor, second) = (*plus, (0.0, x), (0.0, x))[:2]
    factors = (float(scale), float(own), float(first_factor), float(second_factor))
    terms = frozen(first), frozen(second)
    same = x if own_block is None else frozen(own_block)
    sums = aligned_empty((stencil.n_pools, width), x.dtype)
    panels = _panels(width, x.itemsize)

    def sum_groups(start: int, stop: int) -> None:
        for panel in panels:
            if len(stencil.pools.of_row):
                _sum_groups(stencil.pools, stencil.right, x, sums, *panel, start, stop)
            else:
                _sum_grid_replicas(stencil.right, x, sums, *panel, start, stop)

    def apply(start: int, stop: int) -> None:
        if width == 1:
            columns = (block.reshape(-1) for block in (x, same, sums, result, *terms))
            _shift_signal(stencil, factors, *columns, np.empty(TILE_BYTES // 8), start, stop)
            return
        if not stencil.coupled:
            arrays = stencil.edges, stencil.diagonal, x, same, result
            for panel in panels:
                _shift_uncoupled(*arrays, factors, *terms, *panel, start, stop)
            return
        tile = aligned_empty((TILE_BYTES // x.itemsize,), x.dtype)
        for panel in panels:
            _shift_rows(stencil, x, same, sums, result, factors, *terms, tile, *panel, start, stop)

    cost = 1 + width / 8
    if len(sums):
        run_parts(sum_groups, even_parts(len(sums), stencil.size / len(sums) * cost))
    run_parts(apply, row_parts(stencil.edges.indptr, cost))
    return result


def _panels(width: int, itemsize: int) -> list[tuple[int, Lanes, int | None]]:
    """Split the columns into panels (first column, lanes, count) that each fit one vector.

    Each panel width is compiled separately, so widths are limited to two cache lines.
    """
    panels, column = [], 0
    while column < width:
        left = min(width - column, 2 * CACHE_LINE // itemsize)
        lanes = lanes_for(max(left, 16 if column else 8))
        count = min(left, len(lanes))
        panels.append((column, lanes, count if FREE_MASKS or count < len(lanes) else None))
        column += count
    return panels
