"""The entries that lead into one part of a graph from the other parts.

A whole graph has none, so each method here adds nothing. Code that asks the border, and sums
through its team, runs unchanged on a part of a graph on a cluster.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import numpy as np

from mgsp_kernels.buffers import Recycler
from mgsp_kernels.stencil import CSR

from .communicator import SERIAL, Communicator

# Local moves, as in the Louvain method: from edges, volumes, labels and free rows to new labels.
LocalMoves = Callable[[CSR, np.ndarray, np.ndarray, np.ndarray], np.ndarray]


class GlobalComponents:
    """Tells which of a part's pieces continue in other parts, as one connected whole."""

    def total(self, values: np.ndarray) -> np.ndarray:
        """Return for each piece the sum of the values of its whole."""
        return values

    def among(self, pieces: np.ndarray) -> "GlobalComponents":
        """Return the joints of some pieces, which must be those of entire wholes."""
        return self

    def first(self, pieces: np.ndarray) -> np.ndarray:
        """Return those of these pieces that stand for their whole; each whole has one."""
        return pieces


class Ranking(NamedTuple):
    """Each row's component, from the largest down; the sizes of the first; the number of all.

    A row whose component is not among those first has the rank ``len(sizes)``.
    """

    of_row: np.ndarray
    sizes: np.ndarray
    n_components: int


class Halo:
    """The border of a whole graph. `lightest` and `joins_layers` tell of all parts' edges."""

    comm: Communicator = SERIAL
    lightest: float = 0.0
    joins_layers: bool = False
    # Whether an algorithm that visits the rows one by one, without exchanges, sees every edge.
    allows_serial_sweeps = True

    def __bool__(self) -> bool:
        return False

    def row_sums(self) -> np.ndarray | float:
        """Return the weight that enters each row."""
        return 0.0

    def column_sums(self) -> np.ndarray | float:
        """Return the weight that leaves each row for other parts."""
        return 0.0

    def product(self, vector: np.ndarray) -> np.ndarray | float:
        """Return what the other parts' values add to the product of each row."""
        return 0.0

    def adding_product(
        self, x: np.ndarray, out: np.ndarray, scale: float, buffers: Recycler
    ) -> AbstractContextManager[None]:
        """Add `scale` times that to `out` on leaving, for a block in the border's own precision."""
        return nullcontext()

    def weight_inside(self, labels: np.ndarray) -> np.ndarray | float:
        """Return the weight that enters each row from rows with its label."""
        return 0.0

    def ghosts(self, values: np.ndarray) -> np.ndarray:
        """Return the values of the other parts' rows that the entries come from."""
        return values[:0]

    def merged(self, edges: CSR) -> CSR:
        """Return a part's own edges with these entries, and an empty row for each ghost."""
        return edges

    def relabelled(
        self,
        move: LocalMoves,
        edges: CSR,
        volumes: np.ndarray,
        labels: np.ndarray,
        free: np.ndarray,
        converged: Callable[[np.ndarray, np.ndarray], bool],
    ) -> np.ndarray:
        """Apply local moves; partitions repeat them until new and old labels have `converged`."""
        return move(edges, volumes, labels, free)

    def mapped(self, function: Callable[[np.ndarray], np.ndarray]) -> "Halo":
        """Apply a function to the weights."""
        return self

    def rescaled(self, left: np.ndarray, right: np.ndarray) -> "Halo":
        """Return the border of ``diag(left) · matrix · diag(right)``."""
        return self

    def renumbered(self, places: np.ndarray, size: int) -> "Halo":
        """Move the rows as `CSR.renumbered` does."""
        return self

    def extended(self, size: int) -> "Halo":
        """Add empty rows, up to `size`."""
        return self

    def folded(self, entity: np.ndarray, n_entities: int) -> "Halo":
        """Return the border of the sum of all layers, given each row's entity."""
        return self

    def global_components(
        self, piece: np.ndarray, count: int, labels: np.ndarray | None = None
    ) -> GlobalComponents:
        """Join pieces along the entries, or those within a label; a row in none has `count`."""
        return GlobalComponents()

    def ranked(self, own: Ranking, most: int) -> Ranking:
        """Turn the ranking of a part's components into that of the `most` largest in the graph."""
        return own


NO_HALO = Halo()
