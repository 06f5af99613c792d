"""Bridges, the edges whose removal disconnects a graph, by Tarjan's depth-first search."""

from typing import NamedTuple

import numpy as np

from .jit import kernel
from .stencil import CSR, frozen


class Tree(NamedTuple):
    """Each row's parent, and how many nodes are cut off without that edge (0 unless a bridge)."""

    parent: np.ndarray
    cut_off: np.ndarray


@kernel
def _search(
    matrix: CSR, sizes: np.ndarray, tree: Tree, below: np.ndarray, work: np.ndarray
) -> None:
    indptr, indices, _ = matrix
    parent, cut_off = tree
    reached, earliest, cursor, order = work[0], work[1], work[2], work[3]
    clock = 0
    for root in range(len(parent)):
        if reached[root] >= 0:
            continue
        first, row = clock, np.int64(root)
        while row >= 0:
            if reached[row] < 0:
                reached[row], earliest[row], order[clock] = clock, clock, row
                cursor[row], below[row] = indptr[row], sizes[row]
                clock += 1
            if cursor[row] < indptr[row + 1]:
                other = np.int64(indices[cursor[row]])
                cursor[row] += 1
                if reached[other] < 0:
                    parent[other], row = row, other
                elif other != parent[row]:
                    earliest[row] = min(earliest[row], reached[other])
                continue
            above = parent[row]
            if above >= 0:
                earliest[above] = min(earliest[above], earliest[row])
                below[above] += below[row]
            row = above
        for row in order[first + 1 : clock]:
            if earliest[row] == reached[row]:
                cut_off[row] = min(below[row], below[root] - below[row])


def search_tree(matrix: CSR, sizes: np.ndarray) -> Tree:
    """Find the bridges of a symmetric matrix whose row r represents ``sizes[r]`` nodes."""
    size = matrix.size
    tree = Tree(np.full(size, -1), np.zeros(size, np.int64))
    _search(matrix, frozen(sizes, np.int64), tree, np.empty(size, np.int64), np.full((4, size), -1))
    return tree
