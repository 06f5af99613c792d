"""Coupling between the replicas of an entity."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from mgsp_kernels.links import linked_replicas
from mgsp_kernels.stencil import CSR

from .. import _checks
from .._resources import entry_budget, require_memory
from ..errors import InputError
from .edges import canonical, is_symmetric
from .nodes import Nodes

KINDS = ("categorical", "ordinal", "consecutive", "cyclic", "forward")

CouplingLike: TypeAlias = str | ArrayLike | sp.sparray | sp.spmatrix | None


@dataclass(frozen=True, eq=False)
class Coupling:
    """A coupling in one of three forms; the other two fields are empty or zero.

    `links` is a sparse M×M matrix. `uniform` is a weight between all pairs of layers. `consecutive`
    is a weight between each node and the next present node of its entity.
    """

    links: CSR
    uniform: float = 0.0
    consecutive: float = 0.0

    @classmethod
    def none(cls, n_layers: int) -> "Coupling":
        """Return the coupling that joins nothing."""
        return cls(CSR.empty(n_layers))

    @classmethod
    def of_links(cls, links: CSR) -> "Coupling":
        """Wrap a canonical matrix with a zero diagonal, noticing if it is all-to-all."""
        n_layers, weights = links.size, links.values
        if 0 < len(weights) == n_layers * (n_layers - 1) and np.all(weights == weights[0]):
            return cls(CSR.empty(n_layers), uniform=float(weights[0]))
        return cls(links)

    @classmethod
    def parse(cls, kind: CouplingLike, n_layers: int, weight: float = 1.0) -> "Coupling":
        """Return a named coupling, a matrix or None, times `weight`."""
        weight = _checks.number("weight", weight)
        if kind is None:
            return cls.none(n_layers)
        if not isinstance(kind, str):
            return cls.of_links(canonical(_checked_matrix(kind, n_layers) * weight))
        _checks.choice("coupling", kind, KINDS)
        if n_layers == 1:
            return cls.none(n_layers)
        if kind == "categorical":
            return cls(CSR.empty(n_layers), uniform=weight)
        if kind == "consecutive":
            return cls(CSR.empty(n_layers), consecutive=weight)
        return cls.of_links(canonical(_chain(kind, n_layers) * weight))

    def __bool__(self) -> bool:
        return bool(self.uniform or self.consecutive or len(self.links.values))

    @property
    def symmetric(self) -> bool:
        """Whether the coupling has the same weight in both directions."""
        return is_symmetric(self.links)

    @property
    def lightest(self) -> float:
        """The least weight, or 0 if none is negative."""
        return min(float(self.links.values.min(initial=0)), self.uniform, self.consecutive)

    @property
    def heaviest(self) -> float:
        """The greatest weight, or 0 if none is positive."""
        return max(float(self.links.values.max(initial=0)), self.uniform, self.consecutive)

    def times(self, factor: float) -> "Coupling":
        """Return the coupling with every weight multiplied."""
        links = canonical(self.links.to_scipy() * factor)
        return Coupling(links, self.uniform * factor, self.consecutive * factor)

    def among(self, layers: np.ndarray) -> "Coupling":
        """Return the coupling among some layers, in their new order."""
        if len(layers) == 1 or not self:
            return Coupling.none(len(layers))
        if self.uniform or self.consecutive:
            return Coupling(CSR.empty(len(layers)), self.uniform, self.consecutive)
        return Coupling.of_links(canonical(self.links.to_scipy()[layers][:, layers]))

    def on_grid(self) -> CSR:
        """Return the M×M matrix of this coupling on a grid where every node is present."""
        n_layers = self.links.size
        if self.uniform:
            task = f"The matrix that couples all of {n_layers:,} layers"
            require_memory(40 * n_layers**2, task, "leave the coupling implicit")
            return CSR.from_scipy(sp.csr_array(~np.eye(n_layers, dtype=bool)) * self.uniform)
        if self.consecutive:
            return canonical(_chain("ordinal", n_layers) * self.consecutive)
        return self.links

    def matrix(self, nodes: Nodes) -> sp.csr_array:
        """Return the M×M matrix; for `consecutive`, of the pairs of layers that it joins."""
        if not self.consecutive or nodes.aligned:
            return self.on_grid().to_scipy().copy()
        earlier, later = (nodes.layer[rows] for rows in _successive(nodes))
        joined = sp.csr_array((np.ones(len(later), bool), (earlier, later)), (nodes.shape[0],) * 2)
        return (joined + joined.T) * self.consecutive

    def written_out(self, nodes: Nodes) -> CSR:
        """Return the coupling among the held nodes as entries between their rows."""
        if self.consecutive:
            earlier, later = _successive(nodes)
            weights = np.full(2 * len(later), self.consecutive)
            ends = np.r_[later, earlier], np.r_[earlier, later]
            return canonical(sp.csr_array((weights, ends), (len(nodes),) * 2))
        approve = entry_budget("Writing out the coupling", "couple fewer pairs of layers")
        return linked_replicas(self.on_grid(), nodes.starts, nodes.entity, approve)


def _successive(nodes: Nodes) -> tuple[np.ndarray, np.ndarray]:
    """Return each row that has a later replica, and the next of those."""
    rows = nodes.replicas().members.view(np.int32)
    same = np.diff(nodes.entity[rows]) == 0
    return rows[:-1][same], rows[1:][same]


def _chain(kind: str, n_layers: int) -> sp.csr_array:
    forward = sp.eye_array(n_layers, k=-1, format="csr")
    if kind == "cyclic" and n_layers > 2:
        forward = forward + sp.eye_array(n_layers, k=n_layers - 1)
    return forward if kind == "forward" else forward + forward.T


def _checked_matrix(given: CouplingLike, n_layers: int) -> sp.csr_array:
    matrix: sp.sparray = given if sp.issparse(given) else _checks.floats("coupling", given)
    if matrix.shape != (n_layers, n_layers):
        raise InputError(
            f"The coupling has shape {matrix.shape}; give a {n_layers}×{n_layers} matrix, "
            f"a row and a column for each layer, or one of {', '.join(KINDS)}."
        )
    entries = sp.coo_array(matrix)  # repeats must not be summed in a narrow type
    values = _checks.finite_floats("coupling", entries.data)
    matrix = sp.csr_array((values, entries.coords), entries.shape)
    if matrix.diagonal().any():
        layer = np.flatnonzero(matrix.diagonal())[0]
        raise InputError(f"coupling[{layer}, {layer}] is not 0; set the diagonal to zero.")
    return matrix
