"""Leading singular vectors of the layer and entity unfoldings."""

from typing import Any, NamedTuple

import numpy as np

from mgsp_kernels.blocks import largest_entries
from mgsp_kernels.product import multiply
from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import Rows, Stencil

from .._resources import require_memory
from ..errors import ConvergenceError
from ..graph.operator import perron_bound
from .solvers import strategy
from .solvers.space import Block, Space
from .solvers.task import Task, allowed_residual
from .symmetric import SMALL_GRAPH
from .unfolding import Unfolding


class Axis(NamedTuple):
    """Descending values of one mode, and its orthonormal basis."""

    values: np.ndarray
    basis: np.ndarray


def signed(basis: np.ndarray) -> np.ndarray:
    """Return the columns with each one's largest entry positive."""
    return np.ascontiguousarray(basis * np.where(largest_entries(basis) < 0, -1.0, 1.0))


def layer_axis(unfolding: Unfolding, rank: int) -> Axis:
    """Return the leading layer singular values and vectors."""
    squares, basis = np.linalg.eigh(unfolding.layer_gram)
    squares[squares < 4 * len(squares) * np.finfo(float).eps * squares[-1]] = 0
    return Axis(unfolding.scale * np.sqrt(squares[::-1][:rank]), signed(basis[:, ::-1][:, :rank]))


class _GramSpace(Space):
    """Blocks under ``−(RᵀR + diag(q)) / bound``: two sparse passes, never the product."""

    def __init__(self, rows: Rows, rest: np.ndarray, active: np.ndarray) -> None:
        self._passes = {8: (Stencil.plain(rows), Stencil.plain(rows.transposed(len(rest)), rest))}
        first, second = self._passes[8]
        if rows.values.min() < 0:
            first, second = first.map_values(np.abs), second.map_values(np.abs)
        self.bound = perron_bound(
            lambda x: shift(second, shift(first, x), own_block=x), np.ones((len(rest), 1))
        )
        interval = -1.0, -float(rest[active].min()) / self.bound
        super().__init__(
            second, -1 / self.bound, interval, np.where(active, np.arange(len(rest)), -1)
        )

    def apply(
        self,
        x: Block,
        *,
        scale: float = 1.0,
        own: float = 0.0,
        plus: tuple[tuple[float, Block], ...] = (),
        out: Block | None = None,
    ) -> Block:
        self.shifts += x.shape[1]
        if x.itemsize not in self._passes:
            first, second = self._passes[8]
            self._passes[x.itemsize] = first.astype(x.dtype), second.astype(x.dtype)
        first, second = self._passes[x.itemsize]
        fibres = shift(first, x, self.empty(x.shape[1], x.dtype, first.size))
        out = self.empty(x.shape[1], x.dtype) if out is None else out
        return shift(
            second, fibres, out, scale=scale * self.factor, own=own, plus=plus, own_block=x
        )


def entity_axis(unfolding: Unfolding, rank: int, tol: float, seed: int) -> Axis:
    """Return the leading entity singular values and vectors."""
    size = unfolding.shape[1]
    require_memory(
        8 * (2 * size * rank + min(6 * size * rank, 3 * size**2)),
        f"An entity basis of rank {rank:,} on {size:,} entities",
        "give a smaller rank",
    )
    rows, rest = unfolding.entity_factors()
    active = np.zeros(size, bool)
    active[rows.indices] = True
    solve: Any = _dense if active.sum() <= max(SMALL_GRAPH, 6 * (rank + 8)) else _iterative
    squares, vectors = solve(rows, rest, active, rank, tol, seed)
    # An entity without edges to others is a singular vector by itself.
    lone = np.flatnonzero(~active)
    order = np.argsort(-np.r_[squares, rest[lone]], kind="stable")[:rank]
    solved, basis = order < len(squares), np.zeros((size, rank))
    basis[:, solved] = vectors[:, order[solved]]
    basis[lone[order[~solved] - len(squares)], np.flatnonzero(~solved)] = 1
    return Axis(unfolding.scale * np.sqrt(np.r_[squares, rest[lone]][order]), signed(basis))


def _dense(
    rows: Rows, rest: np.ndarray, active: np.ndarray, rank: int, *_: Any
) -> tuple[np.ndarray, np.ndarray]:
    gram = multiply(rows.transposed(len(rest)), rows, len(rest)).to_scipy()[active][:, active]
    found = np.linalg.eigh(gram.toarray() + np.diag(rest[active]))[1][:, ::-1][:, :rank]
    vectors = np.zeros((len(rest), found.shape[1]))
    vectors[active] = found
    # Taken from the Gram matrix, small singular values would keep only half their digits.
    squares = rest @ vectors**2
    for first in range(0, len(squares), 32):
        image = shift(Stencil.plain(rows), vectors[:, first : first + 32])
        squares[first : first + 32] += np.einsum("ij,ij->j", image, image)
    return squares, vectors


def _iterative(
    rows: Rows, rest: np.ndarray, active: np.ndarray, rank: int, tol: float, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    space = _GramSpace(rows, rest, active)

    def target(values: np.ndarray) -> float:
        return allowed_residual(max(tol * abs(values[0]), 1e-14), abs(values[-1]))

    task = Task(space, rank, target, np.random.default_rng(seed))
    ritz = strategy.solve(task, "chebyshev", None).ritz
    result = np.maximum(-space.bound * ritz.values[:rank], 0), ritz.vectors[:, :rank]
    if task.excess(ritz).max() > 1:
        raise ConvergenceError(
            f"The entity singular vectors stopped at residual {ritz.residuals[:rank].max():.1e}; "
            "raise tol, or change the rank."
        )
    return result
