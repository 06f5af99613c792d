"""Supernodal sparse ``A = L D U`` without pivoting, and triangular solves for blocks.

The pattern is symmetric, so row j of U and column j of L share their indices. A supernode is a set
of consecutive rows with one pattern. It is stored as a dense panel, whose columns are the supernode
itself and then the clique that its elimination leaves.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from .jit import kernel
from .min_degree import Cliques
from .simd import Lanes, add_scaled, load, store, zeros
from .stencil import CSR


class Panels(NamedTuple):
    """The symbolic factorisation, with rows and columns numbered by their `place` in `order`.

    Panel p's rows start at ``bounds[p]``, its `columns` at ``column_starts[p]`` and its values at
    ``value_starts[p]``. The panels that contain column j are listed in `users` from
    ``user_starts[j]`` on.
    """

    order: np.ndarray
    place: np.ndarray
    bounds: np.ndarray
    column_starts: np.ndarray
    columns: np.ndarray
    value_starts: np.ndarray
    user_starts: np.ndarray
    users: np.ndarray


class Factored(NamedTuple):
    """Lᵀ, D and U in elimination `order`.

    Row j has ``spans[j, 2]`` off-diagonal entries. Their `columns` start at ``spans[j, 1]`` and
    their values at ``spans[j, 0]``.
    """

    order: np.ndarray
    spans: np.ndarray
    columns: np.ndarray
    lower: np.ndarray
    pivots: np.ndarray
    upper: np.ndarray


@kernel
def _list_columns(
    cliques: Cliques, supernodes: np.ndarray, panels: Panels, cursor: np.ndarray
) -> None:
    """List the panels of each column, and from that the ascending columns of each panel."""
    _, _, starts, members, spans = cliques
    _, place, bounds, column_starts, columns, _, user_starts, users = panels
    for writing in range(2):
        for panel in range(len(bounds) - 1):
            supernode = supernodes[panel]
            for entry in range(starts[supernode] - 1, starts[supernode + 1]):
                first, count = bounds[panel], bounds[panel + 1] - bounds[panel]
                if entry >= starts[supernode]:
                    first, count = place[uint64(members[entry])], spans[entry]
                for column in range(uint64(first), uint64(first + count)):
                    if writing:
                        users[uint64(cursor[column])] = panel
                    cursor[column] += 1
        if not writing:
            for column in range(len(place)):
                user_starts[column + 1] = user_starts[column] + cursor[column]
                cursor[column] = user_starts[column]
    for panel in range(len(bounds) - 1):
        cursor[panel] = column_starts[panel]
    for column in range(len(place)):
        for entry in range(uint64(user_starts[column]), uint64(user_starts[column + 1])):
            columns[uint64(cursor[users[entry]])] = column
            cursor[users[entry]] += 1


@kernel
def _postorder(
    cliques: Cliques,
    supernode_of: np.ndarray,
    parent: np.ndarray,
    ends: np.ndarray,
    supernodes: np.ndarray,
) -> None:
    """Postorder the elimination tree, which improves locality and leaves the fill unchanged."""
    _, _, starts, members, _ = cliques
    count = len(supernodes)
    for supernode in range(count):
        parent[supernode] = count
        for entry in range(uint64(starts[supernode]), uint64(starts[supernode + 1])):
            other = supernode_of[uint64(members[entry])]
            parent[supernode] = other if other < parent[supernode] else parent[supernode]
        ends[supernode] += 1  # the size of its subtree, for now
        ends[parent[supernode]] += ends[supernode]
    for supernode in range(count - 1, -1, -1):
        size, ends[supernode] = ends[supernode], ends[parent[supernode]] - 1
        supernodes[ends[supernode]] = supernode
        ends[parent[supernode]] -= size


def panels_of(cliques: Cliques) -> Panels:
    """Compute the symbolic factorisation from a minimum-degree ordering."""
    size, heights = len(cliques.order), np.diff(cliques.bounds)
    count, (supernode_of, place) = len(heights), np.empty((2, size), np.int64)
    supernode_of[cliques.order] = np.repeat(np.arange(count), heights)
    parent, supernodes = np.empty((2, count), np.int64)
    _postorder(cliques, supernode_of, parent, np.zeros(count + 1, np.int64), supernodes)
    heights = heights[supernodes]
    bounds = np.r_[0, np.cumsum(heights)]
    order = cliques.order[
        np.arange(size) + np.repeat(cliques.bounds[supernodes] - bounds[:-1], heights)
    ]
    place[order] = np.arange(size)
    before = np.r_[0, np.cumsum(cliques.spans[: cliques.starts[-1]])]
    column_starts = np.r_[0, np.cumsum(heights + np.diff(before[cliques.starts])[supernodes])]
    panels = Panels(
        order=order,
        place=place,
        bounds=bounds,
        column_starts=column_starts,
        columns=np.empty(column_starts[-1], np.uint32),
        value_starts=np.r_[0, np.cumsum(heights * np.diff(column_starts))],
        user_starts=np.zeros(size + 1, np.int64),
        users=np.empty(column_starts[-1], np.uint32),
    )
    _list_columns(cliques, supernodes, panels, np.zeros(size, np.int64))
    return panels


@kernel
def _factor_rows(
    panels: Panels,
    matrix: CSR,
    mirror: CSR,
    values: np.ndarray,
    pivots: np.ndarray,
    spans: np.ndarray,
    reached: np.ndarray,
    scratch: np.ndarray,
) -> bool:
    """Factorise row by row (left-looking); return False at a pivot that is not positive."""
    order, place, bounds, column_starts, columns, value_starts, user_starts, users = panels
    row, total, sides = scratch[0], scratch[1], len(values)
    for j in range(len(order)):
        using = users[user_starts[j] : user_starts[j + 1]]
        home = using[-1]
        first, end = column_starts[home] + j - bounds[home], column_starts[home + 1]
        at = value_starts[home] + (j - bounds[home]) * (end - column_starts[home] + 1)
        spans[j, 0], spans[j, 1], spans[j, 2] = at + 1, first + 1, end - first - 1
        for side in range(sides):
            indptr, indices, entries = mirror if side else matrix
            own, other = values[side], values[sides - 1 - side]
            for entry in range(uint64(indptr[order[j]]), uint64(indptr[order[j] + 1])):
                column = place[indices[entry]]
                row[uint64(column)] += entries[entry] if column >= j else 0.0
            for panel in using:
                skipped, top = reached[panel], bounds[panel]
                width = column_starts[panel + 1] - column_starts[panel]
                height = (j if panel == home else bounds[panel + 1]) - top
                count, start = uint64(width - skipped), uint64(value_starts[panel] + skipped)
                targets = columns[column_starts[panel] + skipped :]
                if height % 2:
                    factor = other[start] * pivots[uint64(top)]
                    for k in range(count):
                        row[targets[k]] -= factor * own[start + k]
                    start += uint64(width)
                if height < 2:
                    continue
                # Rows of a panel are summed densely, in pairs, and scattered once.
                for above in range(top + height % 2, top + height, 2):
                    second = start + uint64(width)
                    factor, next_factor = other[start] * pivots[above], other[second]
                    next_factor *= pivots[above + 1]
                    for k in range(count):
                        total[k] += factor * own[start + k] + next_factor * own[second + k]
                    start = second + uint64(width)
                for k in range(count):
                    row[targets[k]] -= total[k]
                    total[k] = 0
            if not side:
                pivots[j] = row[j]
            if not pivots[j] > 0:
                return False
            inverse = 1 / pivots[j]
            for k in range(uint64(end - first)):
                column = columns[uint64(first) + k]
                own[uint64(at) + k], row[column] = row[column] * inverse, 0
        for panel in using:
            reached[panel] += 1
    return True


def factorise(panels: Panels, matrix: CSR, mirror: CSR | None = None) -> Factored | None:
    """Return the factors, or None if a pivot is not positive.

    `mirror` is the transpose of a matrix that is not symmetric.
    """
    size = matrix.size
    values = np.empty((1 if mirror is None else 2, panels.value_starts[-1]))
    pivots, spans = np.empty(size), np.empty((size, 3), np.uint32)
    workspace = np.zeros(size, np.int64), np.zeros((2, size))
    mirror = matrix if mirror is None else mirror
    if not _factor_rows(panels, matrix, mirror, values, pivots, spans, *workspace):
        return None
    return Factored(panels.order, spans, panels.columns, values[-1], pivots, values[0])


@kernel
def substitute(
    factors: Factored, b: np.ndarray, x: np.ndarray, out: np.ndarray, lanes: Lanes
) -> None:
    """Write ``(L D U)⁻¹ b`` into `out`, with `x` as workspace.

    All blocks are C-ordered and as wide as `lanes`. If b has fewer rows than the factors, the
    missing ones count as zero and are left out of the result.
    """
    order, spans, columns, lower, pivots, upper = factors
    width, nothing, size = uint64(len(lanes)), zeros(x, lanes), len(order)
    for j in range(size):
        given = load(b, order[j] * width, lanes, None) if order[j] < len(b) else nothing
        store(x, uint64(j) * width, given, None)
    for j in range(size):
        known = add_scaled(nothing, -1, load(x, uint64(j) * width, lanes, None))
        value, column = uint64(spans[j, 0]), uint64(spans[j, 1])
        for k in range(uint64(spans[j, 2])):
            at = columns[column + k] * width
            store(x, at, add_scaled(load(x, at, lanes, None), lower[value + k], known), None)
    for j in range(size - 1, -1, -1):
        total = nothing
        value, column = uint64(spans[j, 0]), uint64(spans[j, 1])
        # The nearest column has only just been solved, so it comes last.
        for k in range(np.int64(spans[j, 2]) - 1, -1, -1):
            solved = load(x, columns[column + uint64(k)] * width, lanes, None)
            total = add_scaled(total, -upper[value + uint64(k)], solved)
        total = add_scaled(total, 1 / pivots[j], load(x, uint64(j) * width, lanes, None))
        store(x, uint64(j) * width, total, None)
        if order[j] < len(b):
            store(out, order[j] * width, total, None)
