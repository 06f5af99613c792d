"""Leading singular vectors of the layer and entity unfoldings."""

from typing import NamedTuple

import numpy as np

from mgsp_kernels.blocks import largest_entries
from mgsp_kernels.product import multiply
from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import CSR, Stencil

from ..._resources import require_memory
from ...errors import ConvergenceError
from ...linalg.block_operator import Addends, Block, BlockOperator, FunctionOperator
from ...linalg.eigen import stages
from ...linalg.eigen.arpack import arpack
from ...linalg.eigen.task import ROUNDING, Task, allowed_residual
from ...linalg.stencils import perron_bound
from ..undirected.pairs import dense_limit
from .unfolding import Unfolding

# Products with many columns are taken this many at a time, to bound their memory.
_CHUNK_COLUMNS = 32


class Axis(NamedTuple):
    """Descending values of one mode, and its orthonormal basis."""

    values: np.ndarray
    basis: np.ndarray


def leading_signs(basis: np.ndarray) -> np.ndarray:
    """Return the sign of each column's entry of largest magnitude."""
    return np.where(largest_entries(basis) < 0, -1.0, 1.0)


def with_fixed_signs(basis: np.ndarray) -> np.ndarray:
    """Return the columns with each one's largest entry positive."""
    return np.ascontiguousarray(basis * leading_signs(basis))


def layer_axis(unfolding: Unfolding, rank: int, seed: int) -> Axis:
    """Return the leading layer singular values and vectors."""
    size = unfolding.shape[0]
    if size <= dense_limit(rank):
        remedy = "give a small layer rank, as in rank=(4, 16) (--layer-rank)"
        require_memory(32 * size**2, f"A basis of all {size:,} layers", remedy)
        starts = range(0, size, _CHUNK_COLUMNS)
        identity = (np.eye(size, min(_CHUNK_COLUMNS, size - first), -first) for first in starts)
        squares, basis = np.linalg.eigh(np.hstack(list(map(unfolding.layer_gram_times, identity))))
        squares, basis = squares[::-1], basis[:, ::-1]
    else:
        squares, basis = _leading_layer_pairs(unfolding, rank, seed)
    squares[squares < 4 * size * np.finfo(float).eps * squares[0]] = 0
    return Axis(unfolding.scale * np.sqrt(squares[:rank]), with_fixed_signs(basis[:, :rank]))


def _leading_layer_pairs(
    unfolding: Unfolding, rank: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    if (squares := unfolding.diagonal_layer_gram()) is not None:
        layers = np.argsort(-squares, kind="stable")[:rank]
        return squares[layers], (np.arange(len(squares))[:, None] == layers) * 1.0
    # The solvers find the lowest values, so they get the Gram matrix over minus its trace.
    factor = -1 / (unfolding.squared_norm or 1)
    operator = FunctionOperator(
        lambda x: factor * unfolding.layer_gram_times(x), (-1.0, 0.0), np.arange(unfolding.shape[0])
    )

    def target(values: np.ndarray) -> float:
        return max(1e-10 * abs(values[0]), ROUNDING)

    task = Task(operator, rank, target, np.random.default_rng(seed))
    ritz = arpack(task, None)
    if not task.is_met(ritz):
        raise ConvergenceError("The layer singular vectors did not converge; change the rank.")
    return ritz.values / factor, ritz.vectors


class _GramOperator(BlockOperator):
    """The operator ``−(RᵀR + diag(q)) / bound``, applied as R and then Rᵀ without forming RᵀR."""

    def __init__(self, rows: CSR, rest: np.ndarray, active: np.ndarray) -> None:
        self._passes = {8: (Stencil.plain(rows), Stencil.plain(rows.transposed(len(rest)), rest))}
        first, second = self._passes[8]
        if rows.values.min() < 0:
            first, second = first.map_values(np.abs), second.map_values(np.abs)
        ones = np.ones((len(rest), 1))
        self.bound = perron_bound(lambda x: shift(second, shift(first, x), own_block=x), ones)
        interval = -1.0, -float(rest[active].min()) / self.bound
        super().__init__(interval, np.where(active, np.arange(len(rest)), -1))
        self.longest_row = int(np.diff(second.edges.indptr).max())

    def apply(
        self,
        x: Block,
        *,
        scale: float = 1.0,
        own: float = 0.0,
        plus: Addends = (),
        out: Block | None = None,
    ) -> Block:
        self.shifts += x.shape[1]
        if x.itemsize not in self._passes:
            first, second = self._passes[8]
            self._passes[x.itemsize] = first.astype(x.dtype), second.astype(x.dtype)
        first, second = self._passes[x.itemsize]
        fibres = shift(first, x, self.empty(x.shape[1], x.dtype, first.size))
        out = self.empty(x.shape[1], x.dtype) if out is None else out
        scale *= -1 / self.bound
        return shift(second, fibres, out, scale=scale, own=own, plus=plus, own_block=x)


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
    if active.sum() <= dense_limit(rank):
        squares, vectors = _dense(rows, rest, active, rank)
    else:
        squares, vectors = _iterative(_GramOperator(rows, rest, active), rank, tol, seed)
    # An entity without edges to others is a singular vector by itself.
    isolated = np.flatnonzero(~active)
    all_squares = np.r_[squares, rest[isolated]]
    order = np.argsort(-all_squares, kind="stable")[:rank]
    solved, basis = order < len(squares), np.zeros((size, rank))
    basis[:, solved] = vectors[:, order[solved]]
    basis[isolated[order[~solved] - len(squares)], np.flatnonzero(~solved)] = 1
    return Axis(unfolding.scale * np.sqrt(all_squares[order]), with_fixed_signs(basis))


def _dense(
    rows: CSR, rest: np.ndarray, active: np.ndarray, rank: int
) -> tuple[np.ndarray, np.ndarray]:
    gram = multiply(rows.transposed(len(rest)), rows, len(rest)).to_scipy()[active][:, active]
    found = np.linalg.eigh(gram.toarray() + np.diag(rest[active]))[1][:, ::-1][:, :rank]
    vectors = np.zeros((len(rest), found.shape[1]))
    vectors[active] = found
    # Small singular values are taken as ‖R v‖, since the Gram matrix has only half their digits.
    squares = rest @ vectors**2
    for first in range(0, len(squares), _CHUNK_COLUMNS):
        image = shift(Stencil.plain(rows), vectors[:, first : first + _CHUNK_COLUMNS])
        squares[first : first + _CHUNK_COLUMNS] += np.einsum("ij,ij->j", image, image)
    return squares, vectors


def _iterative(
    operator: _GramOperator, rank: int, tol: float, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    def target(values: np.ndarray) -> float:
        return allowed_residual(max(tol * abs(values[0]), 1e-14), abs(values[-1]))

    task = Task(operator, rank, target, np.random.default_rng(seed))
    ritz = stages.iterate(task, "chebyshev", None).ritz
    if not task.is_met(ritz):
        raise ConvergenceError(
            f"The entity singular vectors stopped at residual {ritz.residuals[:rank].max():.1e}; "
            "raise tol, or change the rank."
        )
    return np.maximum(-operator.bound * ritz.values[:rank], 0), ritz.vectors[:, :rank]
