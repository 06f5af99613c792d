"""The arrays from which the kernels apply a graph's adjacency and Laplacian."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from mgsp_kernels.entries import scaled, submatrix
from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import Pools, Rows, Stencil, frozen

from .._resources import entry_budget
from .._team import ALONE, Team
from ..errors import InputError
from .coupling import Coupling
from .edges import canonical
from .structure import Structure
from .support import Support

# Up to here, reading each other replica costs no more than summing them all first.
_MOST_LAYERS_LINKED_DIRECTLY = 3
# Coupling is written out only while that adds at most this many entries a node.
_LIGHT_COUPLING = 4


class Scalings(NamedTuple):
    """``F = diag(left) · A · diag(right) + diag(diagonal)``; an empty diagonal is zero."""

    left: np.ndarray
    right: np.ndarray
    diagonal: np.ndarray


def adjacency_stencil(structure: Structure, support: Support) -> Stencil:
    """Return the edges with their coupling, on rows that start with the structure's nodes."""
    edges, coupling = structure.edges.extended(support.size), structure.coupling
    if not coupling:
        return Stencil.plain(edges)
    if support.nodes.full:
        return grid_stencil(edges, coupling, np.ones(support.nodes.shape, bool))
    if coupling.uniform:
        return _pooled_stencil(edges, coupling.uniform, support)
    links = coupling.written_out(support.nodes)
    return Stencil.plain(canonical(edges.to_scipy() + links.to_scipy()))


def grid_stencil(edges: Rows, coupling: Coupling, present: np.ndarray) -> Stencil:
    """Return the edges with their coupling, on a row for every node of a grid."""
    plain = Stencil.plain(edges)
    if not coupling:
        return plain
    # A lone replica is left out: taking it from the sum of all replicas would leave rounding.
    joined = frozen((present & (present.sum(axis=0) > 1)).ravel(), np.float64)
    coupled = plain._replace(left=joined, right=joined)
    if coupling.uniform and len(present) > _MOST_LAYERS_LINKED_DIRECTLY:
        return coupled._replace(links=coupling.links, uniform=coupling.uniform)
    return coupled._replace(links=coupling.on_grid())


def _pooled_stencil(edges: Rows, weight: float, support: Support) -> Stencil:
    """Couple all rows of each entity; a lump's diagonal holds the coupling inside it."""
    copies, entity = support.copies, support.along(1)
    plain = Stencil.plain(edges, weight * (copies - 1) if support.lumped else None)
    pools = Pools.grouping(entity, support.nodes.shape[1])
    if pools.sizes.max() < 2:
        return plain
    joined = frozen(np.sqrt(copies) * (pools.sizes[entity] > 1))
    return plain._replace(uniform=weight, left=joined, right=joined, pools=pools)


def degree_sums(adjacency: Stencil, coupling: Coupling, support: Support) -> np.ndarray:
    """Return the weight that enters a node of each row."""
    if support.lumped:
        others = support.nodes.shape[0] - 1
        degrees = row_sums(Stencil.plain(adjacency.edges)) + coupling.uniform * others
    else:
        degrees = row_sums(adjacency)
    if not np.isfinite(degrees).all():
        raise InputError("The weights of a node add up to infinity; scale the weights down.")
    return degrees


def scalings(kind: str, normalized: bool, directed: bool, degrees: np.ndarray) -> Scalings:
    """Return what makes an operator of the adjacency, as far as in-degrees tell."""
    left = right = np.ones(len(degrees))
    if normalized and directed and kind == "laplacian":
        left = reciprocal(degrees)
    elif normalized:
        left = right = reciprocal(np.sqrt(degrees))
    if kind == "adjacency":
        return Scalings(left, right, np.empty(0))
    return Scalings(-left, right, (degrees > 0) * 1.0 if normalized else degrees)


def represented(adjacency: Stencil, factors: Scalings) -> Stencil:
    """Return the operator that these factors make of an adjacency."""
    stencil = rescaled(adjacency, factors.left, factors.right)
    return plus_diagonal(stencil, factors.diagonal) if len(factors.diagonal) else stencil


def plus_diagonal(stencil: Stencil, diagonal: np.ndarray) -> Stencil:
    """Return ``stencil + diag(diagonal)``."""
    total = stencil.diagonal + diagonal if len(stencil.diagonal) else diagonal
    return stencil._replace(diagonal=frozen(total))


def rescaled(stencil: Stencil, left: np.ndarray, right: np.ndarray) -> Stencil:
    """Return ``diag(left) · stencil · diag(right)``."""
    result = stencil._replace(edges=scaled(stencil.edges, left, right))
    if len(stencil.diagonal):
        result = result._replace(diagonal=frozen(stencil.diagonal * left * right))
    if stencil.coupled:
        result = result._replace(
            left=frozen(stencil.left * left), right=frozen(stencil.right * right)
        )
    return result


def reciprocal(values: np.ndarray) -> np.ndarray:
    """Return 1 / values, and 0 for 0."""
    return np.divide(1.0, values, out=np.zeros(values.shape), where=values != 0)


def real_block(x: np.ndarray) -> np.ndarray:
    """View columns as a C-ordered real block; a complex column becomes two."""
    return np.ascontiguousarray(x).view(x.real.dtype)


def row_sums(stencil: Stencil) -> np.ndarray:
    """Return the sum of each row."""
    return shift(stencil, np.ones((stencil.size, 1))).ravel()


def perron_bound(
    product: Callable[[np.ndarray], np.ndarray], x: np.ndarray, team: Team = ALONE
) -> float:
    """Bound the spectral radius of a matrix without negative entries, from a positive column."""
    # Collatz–Wielandt: max (Ax / x) is a bound for every positive x. Hubs make the row sums
    # (x = 1) a poor choice, so x moves towards the Perron vector while that pays.
    ratio = product(x) / x
    bound = float(team.most(ratio.max()))
    while bound > 0:
        x = np.maximum(x * np.sqrt(ratio / bound), 1e-100)
        ratio = product(x) / x
        bound, previous = min(bound, float(team.most(ratio.max()))), bound
        if bound > 0.95 * previous:
            break
    return bound * (1 + 1e-12)


def explicit(stencil: Stencil, rows: np.ndarray | None = None) -> sp.csr_array:
    """Return some rows and columns of a stencil, by default all, as a canonical matrix."""
    approve = entry_budget("Writing out the operator", "work with the operator itself")
    rows = np.arange(stencil.size) if rows is None else rows
    matrix = submatrix(stencil, rows, approve).to_scipy().copy()
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def has_light_coupling(stencil: Stencil) -> bool:
    """Tell whether the coupling, written out, would keep memory at O(entries + n)."""
    layers, sizes = stencil.links.size, stencil.pools.sizes
    if len(sizes):
        entries = int(sizes @ (sizes - 1))
    else:
        links = layers * (layers - 1) if stencil.uniform else len(stencil.links.values)
        entries = links * (stencil.size // layers)
    return entries <= _LIGHT_COUPLING * stencil.size + len(stencil.edges.values)
