"""The halo of a matrix whose rows are partitioned among ranks.

A rank's rows split into a diagonal block, whose columns it owns, and an off-diagonal block, as in
PETSc's MPIAIJ format. The halo is the second block. Its columns are the ghosts: rows of other
ranks.

On one machine the halo is empty, and the classes here do nothing. Code that calls them, and reduces
through `Halo.comm`, therefore runs unchanged on a cluster, where `distributed.halo` overrides them.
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
    """Maps a rank's local components (`pieces`) to the connected components of the whole matrix."""

    def total(self, values: np.ndarray) -> np.ndarray:
        """Return for each local component the sum of `values` over its global component."""
        return values

    def among(self, pieces: np.ndarray) -> "GlobalComponents":
        """Restrict to some local components; all ranks must keep the same global components."""
        return self

    def first(self, pieces: np.ndarray) -> np.ndarray:
        """Return those local components that represent their global one, which has exactly one."""
        return pieces


class Ranking(NamedTuple):
    """Components by descending size: each row's, the sizes of the largest, and the total number.

    A row whose component is not among those largest has the number ``len(sizes)``.
    """

    of_row: np.ndarray
    sizes: np.ndarray
    n_components: int


class Halo:
    """The empty halo of a matrix on one machine. Methods that read ghosts are collective."""

    comm: Communicator = SERIAL

    def __bool__(self) -> bool:
        return False

    def row_sums(self) -> np.ndarray | float:
        """Return the sum of each row's entries in ghost columns."""
        return 0.0

    def column_sums(self) -> np.ndarray | float:
        """Return, for each local row, the sum of its column on the other ranks."""
        return 0.0

    def product(self, vector: np.ndarray) -> np.ndarray | float:
        """Return the off-diagonal block times the ghost values of `vector`."""
        return 0.0

    def adding_product(
        self, x: np.ndarray, out: np.ndarray, scale: float, buffers: Recycler
    ) -> AbstractContextManager[None]:
        """On exit, add ``scale * product(x)`` to `out`, for a block x in the halo's precision."""
        return nullcontext()

    def weight_inside(self, labels: np.ndarray) -> np.ndarray | float:
        """Return the sum of each row's entries from ghosts that have the same label."""
        return 0.0

    def ghosts(self, values: np.ndarray) -> np.ndarray:
        """Return the values of the ghosts, given each rank's `values` for its own rows."""
        return values[:0]

    def merged(self, edges: CSR) -> CSR:
        """Join the diagonal block `edges` with the halo, and add an empty row for each ghost."""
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
        """Return the halo of ``diag(left) · matrix · diag(right)``."""
        return self

    def renumbered(self, places: np.ndarray, size: int) -> "Halo":
        """Move the rows as `CSR.renumbered` does."""
        return self

    def extended(self, size: int) -> "Halo":
        """Add empty rows, up to `size`."""
        return self

    def folded(self, group: np.ndarray, count: int) -> "Halo":
        """Return the halo after rows and columns are summed into `count` groups."""
        return self

    def global_keys(self, keys: np.ndarray, n_entities: int) -> np.ndarray:
        """Renumber this partition's row keys, so that they do not depend on the partitioning."""
        return keys

    def global_components(
        self, piece: np.ndarray, count: int, labels: np.ndarray | None = None
    ) -> GlobalComponents:
        """Join `count` local components across ranks; with `labels`, only within a label.

        `piece` has each row's local component, or `count` for a row that is in none.
        """
        return GlobalComponents()

    def ranked(self, own: Ranking, most: int) -> Ranking:
        """Turn the ranking of the local components into one of the `most` largest global ones."""
        return own


NO_HALO = Halo()
