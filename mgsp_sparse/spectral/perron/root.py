"""The Perron root of a directed operator without negative entries."""

from typing import NamedTuple

import numpy as np

from mgsp_kernels.entries import submatrix

from ..._resources import entry_budget
from ...errors import ConvergenceError
from ...graph.compact import CompactOperator
from ...linalg.block_operator import Restriction
from ...linalg.eigen.nonsymmetric import DenseBlock, duals
from ...linalg.stencils import row_sums
from ..directed.strong import StrongComponents
from .bisection import bisected_root
from .iteration import TOLERANCE, Root, iterated_root

# Components up to this size are solved densely, and whole operators go by their components.
_SMALL = 100
_SAME = 4 * TOLERANCE
# Rounds of Arnoldi, of about a dozen shifts: before elimination gets its turn, and at the most.
_FEW_ROUNDS, _MOST_ROUNDS = 60, 5000


class Leader(NamedTuple):
    """The component with the largest root; `shared` tells whether another has the same."""

    root: Root
    nodes: np.ndarray
    shared: bool


def directed_radius(F: CompactOperator) -> float:
    """Return the root alone, if possible without looking for components."""
    sums = row_sums(F.stencil)
    if np.ptp(sums) <= TOLERANCE * sums.max():  # the root lies between the row sums
        return float(sums.mean())
    if F.size > _SMALL:
        whole = Restriction(F.stencil, np.arange(F.size))
        if root := iterated_root(whole, _FEW_ROUNDS):
            return root.value
    return leader(F).root.value


def leader(F: CompactOperator) -> Leader:
    """Solve the strong components from the highest bound down, until none can reach the best."""
    parts = StrongComponents(F)
    bounds, best, owner, shared = _upper_bounds(parts), None, 0, False
    small = parts.sizes <= _SMALL
    # Rounding pushes an ill-conditioned root outward, so these values are bounds too.
    values, owners = parts.dense_values(np.flatnonzero(small))
    bounds[small] = 0
    np.maximum.at(bounds, owners, values.real)
    for component in np.argsort(-bounds, kind="stable").tolist():
        # Once the lead is shared, only a root that is truly larger can change the answer.
        if best and shared and bounds[component] <= best.value * (1 + _SAME):
            break
        if best and bounds[component] < best.value * (1 - _SAME):
            break
        root = _root_of(parts, component)
        if best is None or root.value > best.value:
            shared = best is not None and best.value >= root.value * (1 - _SAME)
            best, owner = root, component
        elif root.value >= best.value * (1 - _SAME):
            shared = True
    assert best is not None
    return Leader(best, parts.nodes_of(owner), shared)


def _upper_bounds(parts: StrongComponents) -> np.ndarray:
    """Return the largest row sum in each component."""
    bounds = np.zeros(len(parts.sizes))
    np.maximum.at(bounds, parts.label, row_sums(parts.stencil))
    return bounds


def _root_of(parts: StrongComponents, component: int) -> Root:
    nodes = parts.nodes_of(component)
    if len(nodes) <= _SMALL:
        return _dense_root(parts.dense(component)) or _eliminated(parts, nodes) or _refuse(nodes)
    block = parts.restriction(component)
    return (
        iterated_root(block, _FEW_ROUNDS)
        or _eliminated(parts, nodes)
        or iterated_root(block, _MOST_ROUNDS)
        or _refuse(nodes)
    )


def _dense_root(matrix: np.ndarray) -> Root | None:
    block = DenseBlock(matrix)
    value = block.values.real.max()
    right, left = block.sides(np.array([value]))
    dual = duals(right, left)
    if dual is None or right.residuals[0] * np.linalg.norm(dual) > TOLERANCE * abs(value):
        return None
    return Root(float(value), np.abs(right.vectors[:, 0]), np.abs(dual[:, 0]))


def _eliminated(parts: StrongComponents, nodes: np.ndarray) -> Root | None:
    approve = entry_budget("Writing out the operator", "use an undirected graph (--undirected)")
    return bisected_root(submatrix(parts.stencil, nodes, approve))


def _refuse(nodes: np.ndarray) -> Root:
    raise ConvergenceError(
        f"The spectral radius of a directed component of {len(nodes):,} nodes is too "
        "ill-conditioned to iterate for, and the component too wide to factorise; an "
        "undirected graph (--undirected) gives an upper bound."
    )
