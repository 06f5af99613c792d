"""The entries of a split matrix whose columns lie in other parts, and the halos that they need."""

import copy
from typing import Any, NamedTuple

import numpy as np

from mgsp_kernels.blocks import take_rows
from mgsp_kernels.buffers import Recycler, aligned
from mgsp_kernels.entries import scaled
from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import Rows, Stencil

from .group import Remote
from .routes import by_owner, packed


class Piece(NamedTuple):
    """The entries from one other part: the rows that have any, by that part's halo."""

    rows: Any  # a slice if most rows have some
    matrix: Rows


Pieces = dict[int, Piece]


def split(
    matrix: Rows, owner: np.ndarray, column: np.ndarray, rank: int
) -> tuple[Rows, Pieces, dict[int, np.ndarray]]:
    """Return a part's own entries, its pieces, and the nodes that it needs of each other part.

    Each entry's column is given as its owner and its position there.
    """
    own, row = owner == rank, matrix.per_entry(np.arange(matrix.size, dtype=np.int32))

    def gathered(entries: Any, rows: Any, columns: np.ndarray) -> Rows:
        counts = np.bincount(row[entries], minlength=matrix.size)[rows]
        return Rows.of(np.r_[0, np.cumsum(counts)], columns, matrix.values[entries])

    pieces, wanted, foreign = {}, {}, np.flatnonzero(~own)
    for part, places in by_owner(owner[foreign]).items():
        entries = foreign[places]
        needed = np.bincount(column[entries]) > 0
        rows = np.flatnonzero(np.bincount(row[entries]))
        chosen = slice(None) if 4 * len(rows) > matrix.size else rows
        columns = (np.cumsum(needed, dtype=np.int32) - 1)[column[entries]]
        pieces[part], wanted[part] = (
            Piece(chosen, gathered(entries, chosen, columns)),
            np.flatnonzero(needed),
        )
    return gathered(own, slice(None), column[own]), pieces, wanted


class Border:
    """Each part's pieces, and which of its nodes each other part needs."""

    def __init__(self, pieces: Remote, wanted: Remote) -> None:
        self.group, self.pieces = pieces.group, pieces
        self._plan = self.group.exchange(wanted)
        sizes = self.group.call(_sizes, self._plan).fetch()
        self.halo_size = sum(sum(own.values()) for own in sizes)
        self._steps = sorted(
            {(to - rank) % len(sizes) for rank, own in enumerate(sizes) for to in own}
        )

    def halos(self, values: Remote) -> Remote:
        """Return, by part, the rows of `values` that the pieces' columns stand for."""
        return self.group.exchange(self.group.call(packed, self._plan, values))

    def changed(self, function: Any, *arguments: Any) -> "Border":
        """Return the border with ``function(pieces, *arguments)`` for its pieces."""
        result = copy.copy(self)
        result.pieces = self.group.call(function, self.pieces, *arguments)
        return result

    def rescaled(self, left: Remote, right: Remote) -> "Border":
        """Return the border of ``diag(left) · matrix · diag(right)``."""
        return self.changed(_rescaled, left, self.halos(right))

    def add(self, x: Remote, out: Remote, scale: float, buffers: Remote) -> None:
        """Add `scale` times the product with a block to `out`."""
        group = self.group
        # One partner at a time, so that no halo in memory is larger than a part.
        for step in self._steps:
            partner = (group.rank + step) % group.size
            halo = group.exchange(group.call(_pack_block, self._plan, partner, x, buffers))
            group.call(_add, self.pieces, halo, out, scale, buffers)
            del halo


def map_pieces(pieces: Pieces, function: Any, *arguments: Any) -> Pieces:
    """Apply ``function(values, *arguments)`` to the entries."""
    return {
        part: Piece(rows, m.with_values(function(m.values, *arguments)))
        for part, (rows, m) in pieces.items()
    }


def _sizes(plan: dict[int, np.ndarray]) -> dict[int, int]:
    return {part: len(nodes) for part, nodes in plan.items()}


def _rescaled(pieces: Pieces, left: np.ndarray, right: dict[int, np.ndarray]) -> Pieces:
    return {
        part: Piece(rows, scaled(m, left[rows], right[part])) for part, (rows, m) in pieces.items()
    }


def _pack_block(
    plan: dict[int, np.ndarray], to: int, x: np.ndarray, buffers: Recycler
) -> dict[int, np.ndarray]:
    if to not in plan:
        return {}
    return {to: take_rows(x, plan[to], buffers.empty((len(plan[to]), x.shape[1]), x.dtype))}


def _add(
    pieces: Pieces, halos: dict[int, np.ndarray], out: np.ndarray, scale: float, buffers: Recycler
) -> None:
    for part, halo in halos.items():
        rows, matrix = pieces[part]
        sums = out[rows]
        shift(
            Stencil.plain(matrix),
            aligned(halo, buffers.empty),
            sums,
            scale=scale,
            plus=((1, sums),),
        )
        if not isinstance(rows, slice):
            out[rows] = sums
