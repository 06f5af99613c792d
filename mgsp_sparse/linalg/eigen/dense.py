"""Small components, solved apart and together with all others of their size."""

from collections.abc import Iterator

import numpy as np

from mgsp_kernels.entries import submatrix
from mgsp_kernels.stencil import Stencil
from mgsp_kernels.traverse import Search

from ..._resources import require_memory

_BATCH_ENTRIES = 2**23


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
