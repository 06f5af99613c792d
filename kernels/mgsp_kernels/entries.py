"""Passes over stored entries: scaling, tensor coordinates and explicit submatrices."""

from collections.abc import Callable

import numpy as np
from numpy import uint64

from .jit import kernel
from .simd import prefetch
from .stencil import CSR, Stencil, frozen
from .threads import even_parts, row_parts, run_parts


@kernel
def _scale(
    matrix: CSR, left: np.ndarray, right: np.ndarray, out: np.ndarray, start: int, stop: int
) -> None:
    indptr, indices, values = matrix
    for row in range(start, stop):
        for entry in range(uint64(indptr[row]), uint64(indptr[row + 1])):
            out[entry] = values[entry] * (left[row] * right[indices[entry]])


def scaled(matrix: CSR, left: np.ndarray, right: np.ndarray, dtype: type = np.float64) -> CSR:
    """Return ``diag(left) · matrix · diag(right)``."""
    out: np.ndarray = np.empty(len(matrix.values), dtype)
    sides = frozen(left, np.float64), frozen(right, np.float64)
    run_parts(lambda *rows: _scale(matrix, *sides, out, *rows), row_parts(matrix.indptr))
    return matrix.with_values(out)


@kernel
def _coordinates(
    matrix: CSR, layer: np.ndarray, entity: np.ndarray, out: np.ndarray, start: int, stop: int
) -> None:
    indptr, indices, _ = matrix
    for row in range(start, stop):
        for entry in range(uint64(indptr[row]), uint64(indptr[row + 1])):
            out[0, entry], out[1, entry] = layer[row], entity[row]
            out[2, entry], out[3, entry] = layer[indices[entry]], entity[indices[entry]]


def coordinates(matrix: CSR, layer: np.ndarray, entity: np.ndarray) -> np.ndarray:
    """Return the (α, i, β, j) of each entry, given the layer and the entity of each row."""
    out = np.empty((4, len(matrix.values)), np.int32)
    places = frozen(layer, np.int32), frozen(entity, np.int32)
    run_parts(lambda *rows: _coordinates(matrix, *places, out, *rows), row_parts(matrix.indptr))
    return out


@kernel
def _place(
    source: CSR, rows: np.ndarray, indptr: np.ndarray, indices: np.ndarray, values: np.ndarray
) -> None:
    old_indptr, old_indices, old_values = source
    for old_row, row in enumerate(rows):
        if row >= 0:
            free = uint64(indptr[row])
            for entry in range(uint64(old_indptr[old_row]), uint64(old_indptr[old_row + 1])):
                indices[free], values[free] = old_indices[entry], old_values[entry]
                free += uint64(1)


def place_rows(
    source: CSR, rows: np.ndarray, indptr: np.ndarray, indices: np.ndarray, values: np.ndarray
) -> None:
    """Copy row r of `source` to row ``rows[r]`` of a larger matrix, skipping those with −1."""
    _place(source, frozen(rows, np.int64), frozen(indptr), indices, values)


@kernel
def _gather(
    stencil: Stencil, nodes: np.ndarray, position: np.ndarray, ends: np.ndarray,
    out_indices: np.ndarray, out_values: np.ndarray, start: int, stop: int,
) -> None:  # fmt: skip
    """Count each row's entries into `ends`, or write the entries if the outputs are allocated."""
    (indptr, indices, values), diagonal, links, uniform, left, right, pools = stencil
    link_start, link_layer, link_weight = links
    group_of, group_start, members = pools
    layers = len(link_start) - 1
    entities = (len(indptr) - 1) // layers
    write = len(out_indices) > 0
    for row in range(start, stop):
        if row + 16 < stop:
            prefetch(indptr, nodes[row + 16])
            prefetch(indices, indptr[nodes[row + 8]])
            if write:
                prefetch(values, indptr[nodes[row + 8]])
            coming = nodes[row + 3]
            for entry in range(uint64(indptr[coming]), uint64(indptr[coming + 1])):
                prefetch(position, indices[entry])
        node = nodes[row]
        free = (ends[row] if write else 0) + 1
        if write:
            out_indices[free - 1] = row
            out_values[free - 1] = diagonal[node] if len(diagonal) else 0.0
        for entry in range(uint64(indptr[node]), uint64(indptr[node + 1])):
            column = position[indices[entry]]
            if column >= 0:
                if write:
                    out_indices[free], out_values[free] = column, values[entry]
                free += 1
        if len(left) and left[node] != 0:
            layer, entity = divmod(node, entities)
            if len(group_of):
                first, last = group_start[group_of[node]], group_start[group_of[node] + 1]
            elif uniform != 0:
                first, last = 0, layers
            else:
                first, last = link_start[layer], link_start[layer + 1]
            for link in range(first, last):
                if len(group_of):
                    other = np.int64(members[link])
                else:
                    other = (link if uniform != 0 else link_layer[link]) * entities + entity
                if other != node and position[other] >= 0 and right[other] != 0:
                    if write:
                        weight = uniform if uniform != 0 else link_weight[link]
                        out_indices[free] = position[other]
                        out_values[free] = weight * (left[node] * right[other])
                    free += 1
        if not write:
            ends[row + 1] = free


def submatrix(
    stencil: Stencil, nodes: np.ndarray, approve: Callable[[int], None] | None = None
) -> CSR:
    """Return the rows and columns `nodes`, in that order, with the coupling as explicit entries.

    Each row starts with its diagonal; other columns are unsorted and may repeat. `approve` is
    called with the number of entries before they are allocated, and may raise.
    """
    nodes = frozen(nodes, np.int64)
    position = np.full(stencil.size, -1, np.int32)
    position[nodes] = np.arange(len(nodes), dtype=np.int32)
    indptr = np.zeros(len(nodes) + 1, np.int64)
    parts = even_parts(len(nodes), 20.0)

    def gather(count: int) -> CSR:
        out = np.empty(count, np.uint32), np.empty(count)
        run_parts(lambda *rows: _gather(stencil, nodes, position, indptr, *out, *rows), parts)
        return CSR.of(indptr, *out)

    gather(0)
    np.cumsum(indptr, out=indptr)
    if approve is not None:
        approve(int(indptr[-1]))
    return gather(indptr[-1])


@kernel
def _faults(matrix: CSR, n_columns: int, start: int, stop: int) -> int:
    indptr, indices, values = matrix
    faults = 0
    for row in range(start, stop):
        previous = np.int64(-1)
        for entry in range(uint64(indptr[row]), uint64(indptr[row + 1])):
            column = np.int64(indices[entry])
            faults += 0 if previous < column < n_columns and np.isfinite(values[entry]) else 1
            previous = column
    return faults


def is_canonical(matrix: CSR, n_columns: int) -> bool:
    """Tell whether each row's columns ascend and are in range, and the values are finite."""
    return not any(
        run_parts(lambda *rows: _faults(matrix, n_columns, *rows), row_parts(matrix.indptr))
    )
