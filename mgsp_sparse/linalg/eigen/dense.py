"""Dense solves, for problems that are too small to iterate on."""

from collections.abc import Iterator

import numpy as np

from mgsp_kernels.entries import submatrix
from mgsp_kernels.stencil import Stencil
from mgsp_kernels.traverse import Search

from ..._resources import require_memory
from .task import Ritz, Task

_BATCH_ENTRIES = 2**23


def dense_pairs(task: Task) -> Ritz:
    """Return all pairs beside the known vectors, from a matrix that every rank holds whole."""
    operator, comm = task.operator, task.operator.comm
    rows = np.flatnonzero(operator.keys >= 0)
    first = sum(comm.allgather(len(rows))[: comm.rank])
    identity = np.zeros((len(operator.keys), operator.dimension))
    identity[rows, first + np.arange(len(rows))] = 1
    (matrix,) = operator.gram((identity, operator.apply(identity)))
    for known in task.constraints(np.float64):
        (columns,) = operator.gram((identity, known))
        matrix += 3 * columns @ columns.T  # moves them beyond the spectrum, which is in [−1, 1]
    vectors = comm.broadcast(np.linalg.eigh(matrix)[1])
    task.progress.enter("dense")
    return task.measured(identity @ vectors[:, : min(task.count + 1, task.room)])


def stacked_blocks(
    stencil: Stencil, search: Search, components: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield components of one size, their nodes, and their diagonal blocks as a dense stack."""
    sizes = search.sizes[components]
    for size in np.unique(sizes).tolist():
        remedy = "ask for fewer pairs, with solver='auto'"
        require_memory(40 * size**2, f"A dense solve on {size:,} nodes", remedy)
        alike = components[sizes == size]
        for batch in np.array_split(
            alike, min(len(alike), len(alike) * size**2 // _BATCH_ENTRIES + 1)
        ):
            nodes = search.nodes_of(batch)
            matrix = submatrix(stencil, nodes)
            row, column = matrix.per_entry(np.arange(len(nodes))), matrix.indices.astype(np.int64)
            inside = row // size == column // size
            cells = row[inside] * size + column[inside] % size
            stack = np.bincount(cells, matrix.values[inside], len(nodes) * size)
            yield batch, nodes.reshape(-1, size), stack.reshape(-1, size, size)
