"""Order-wise spectra: a basis for the layers and one for the entities."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mgsp_kernels.threads import serial_blas

from ... import _checks
from ..._resources import require_memory
from ...errors import InputError
from ...graph import MultilayerGraph, ShiftOperator, compact_of, structure_of
from ...graph.signals import (
    Signal,
    SignalLike,
    checked_coefficients,
    coefficients_in_form_of,
    in_form_of,
    is_sparse,
    on_nodes,
)
from ...graph.tabular import Tabular, numbered
from ...graph.values import NodeValues
from ..variation import total_variation
from .modes import Bases, Factors, along, core_slices, from_coefficients, to_coefficients
from .unfolding import Unfolding

# A function of the eigenvalues, or one weight for each.
Response: TypeAlias = Callable[..., ArrayLike] | ArrayLike

AXES = ("both", "layer", "entity")
# Up to this many nodes, the error is computed from the dense difference, which is more accurate.
SMALL_TENSOR = 1000


@dataclass(frozen=True, eq=False, repr=False)
class OrderwiseSpectrum(Tabular):
    """The result of `hosvd`, `tucker` or `orthogonal_cp`, with descending values on each axis.

    Attributes
    ----------
    operator : ShiftOperator
    method : {"hosvd", "tucker", "orthogonal_cp"}
    layer_values, layer_basis : numpy.ndarray, shapes (p,) and (M, p)
    entity_values, entity_basis : numpy.ndarray, shapes (q,) and (N, q)
        These four belong to the first two modes, which index the targets of the edges.
    right_layer_values, right_layer_basis, right_entity_values, right_entity_basis : numpy.ndarray
        These belong to the sources of the edges. On an undirected graph they equal the first four.
    values : numpy.ndarray, shape (p, q)
        ``γ_α · σ_i``, or the weights λ of the orthogonal CP model.
    iterations : int
    converged : bool
        False if a fit ended at its limit of iterations; `error` is still that of these bases.
    """

    operator: ShiftOperator
    method: str
    layer_values: np.ndarray
    layer_basis: np.ndarray
    entity_values: np.ndarray
    entity_basis: np.ndarray
    right_layer_values: np.ndarray
    right_layer_basis: np.ndarray
    right_entity_values: np.ndarray
    right_entity_basis: np.ndarray
    values: np.ndarray
    iterations: int = 0
    converged: bool = True

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                _checks.read_only(value)

    def _columns(self) -> dict[str, np.ndarray]:
        right = {} if self.operator.symmetric else numbered("right_e", self.right_entity_basis)
        return numbered("e", self.entity_basis) | right

    def __repr__(self) -> str:
        return f"<OrderwiseSpectrum: {self.method} of rank {self.values.shape}>"

    @property
    def graph(self) -> MultilayerGraph:
        """The graph of the operator."""
        return self.operator.graph

    def _factors(self, side: str = "left") -> Factors:
        if _checks.choice("side", side, ("left", "right")) == "left":
            return self.layer_basis, self.entity_basis
        return self.right_layer_basis, self.right_entity_basis

    def core(self) -> np.ndarray:
        """Compute the core tensor; that of the orthogonal CP model is diagonal.

        Returns
        -------
        numpy.ndarray, shape (p, q, p, q)
        """
        rank = self.values.shape
        require_memory(16 * self.values.size**2, f"A core of rank {rank}", "lower the rank")
        if self.method == "orthogonal_cp":
            return np.diag(self.values.ravel()).reshape(rank * 2)
        with serial_blas():
            parts = core_slices(compact_of(self.operator), self._factors(), self._factors("right"))
            return np.stack(list(parts), 2)

    @cached_property
    def error(self) -> float:
        """``‖F − model‖ / ‖F‖`` in the Frobenius norm, computed on first use.

        Above 1,000 nodes it is a difference of norms, so errors below about 1e-7 are not resolved.
        """
        F, left, right = self.operator, self._factors(), self._factors("right")
        scale = F.norm_bound or 1
        if F.shape[0] <= SMALL_TENSOR:
            core = self.core().reshape(self.values.size, -1)
            return dense_error(F, np.kron(*left) @ core @ np.kron(*right).T)
        if self.method == "orthogonal_cp":
            return error_from_norms(F, np.sum((self.values / scale) ** 2))
        if self.values.size == F.shape[0]:  # with full bases, only loss of orthogonality remains
            return float(sum(np.abs(b.T @ b - np.eye(len(b))).max() for b in (*left, *right)))
        with serial_blas():
            parts = core_slices(compact_of(F), left, right)
            return error_from_norms(F, sum(np.sum((part / scale) ** 2) for part in parts))

    def transform(self, s: SignalLike, *, axis: str = "both", side: str = "left") -> Signal:
        """Return ``E_fᵀ s E_e``: the paper's Fourier (M-GFT) or singular (M-GST) transform.

        Parameters
        ----------
        s : array_like or sparse.COO, shape (M, N) or (M, N, batch)
        axis : {"both", "layer", "entity"}
        side : {"left", "right"}
            Which factors of a directed graph to use.

        Returns
        -------
        numpy.ndarray or sparse.COO
            Of shape (p, q), (p, N) or (M, q), and then the batch.
        """
        values = on_nodes(s, structure_of(self.graph).nodes)
        return coefficients_in_form_of(s, to_coefficients(values, self._chosen(axis, side)))

    def inverse(self, c: SignalLike, *, axis: str = "both", side: str = "left") -> Signal:
        """Return ``E_f c E_eᵀ``; with truncated bases, that is the signal's projection.

        Parameters
        ----------
        c : array_like or sparse.COO
            Coefficients as `transform` returns them.
        axis : {"both", "layer", "entity"}
        side : {"left", "right"}

        Returns
        -------
        numpy.ndarray or sparse.COO, shape (M, N) or (M, N, batch)
            A sparse result has the present nodes alone.
        """
        weights, nodes = checked_coefficients(c), structure_of(self.graph).nodes
        chosen, shape = self._chosen(axis, side), list(nodes.shape)
        for place, basis in chosen.items():
            shape[place] = basis.shape[1]
        if list(weights.shape[:2]) != shape or weights.ndim > 3:
            raise InputError(
                f"c has shape {weights.shape}; for axis={axis!r} it must start with {tuple(shape)}."
            )
        if is_sparse(c):
            return in_form_of(c, from_coefficients(weights, chosen, nodes))
        size = 8 * nodes.cells * math.prod(weights.shape[2:])
        require_memory(size, f"A signal of shape {nodes.shape}", "pass c as a sparse.COO")
        for place, basis in chosen.items():
            weights = along(place, basis, weights)
        return weights

    def filter(
        self, s: SignalLike, *, layer: Response | None = None, entity: Response | None = None
    ) -> Signal:
        """Return ``E_f g(γ) E_fᵀ s E_e f(σ) E_eᵀ``, zero on absent nodes.

        Parameters
        ----------
        s : array_like or sparse.COO, shape (M, N) or (M, N, batch)
        layer, entity : callable or array_like, optional
            g and f: a function of that axis's values, or one weight for each. An axis without
            one is left as it is; an axis with one loses what lies outside its basis.

        Returns
        -------
        numpy.ndarray or sparse.COO, as `s`
        """
        nodes = structure_of(self.graph).nodes
        values, bases, weighted = on_nodes(s, nodes), {}, {}
        axes = ("layer", layer, self.layer_values), ("entity", entity, self.entity_values)
        for place, (name, response, spectrum) in enumerate(axes):
            if response is not None:
                bases[place] = self._factors()[place]
                weighted[place] = bases[place] * gains(name, response, spectrum)
        if not bases:
            return in_form_of(s, values.map(np.copy))
        return in_form_of(s, from_coefficients(to_coefficients(values, bases), weighted, nodes))

    def total_variation(self, *, norm: int = 1) -> np.ndarray:
        """Return the total variation of each ``f_α ∘ e_i`` on the graph's adjacency.

        Parameters
        ----------
        norm : {1, 2}

        Returns
        -------
        numpy.ndarray, shape (p, q)
        """
        nodes = structure_of(self.graph).nodes.all_present("The variation of a product")
        of_entity = self.entity_basis[nodes.entity]
        signals = (
            NodeValues.of(nodes, f[nodes.layer, None] * of_entity) for f in self.layer_basis.T
        )
        return np.array([total_variation(self.graph, s, norm=norm) for s in signals])

    def ranking(self, *, norm: int = 1) -> np.ndarray:
        """Return the components (α, i) from the lowest total variation to the highest.

        Parameters
        ----------
        norm : {1, 2}

        Returns
        -------
        numpy.ndarray of int, shape (p·q, 2)
        """
        order = np.argsort(self.total_variation(norm=norm), axis=None, kind="stable")
        return np.column_stack(np.unravel_index(order, self.values.shape))

    def _chosen(self, axis: str, side: str) -> Bases:
        _checks.choice("axis", axis, AXES)
        bases = enumerate(self._factors(side))
        return {place: basis for place, basis in bases if axis in ("both", AXES[place + 1])}


def gains(name: str, response: Response, values: np.ndarray) -> np.ndarray:
    """Evaluate a response: a function of an array or of one number, or a list of weights."""
    weights: Any = response
    if callable(response):
        with np.errstate(all="ignore"):
            try:
                weights = response(values.copy())
            except (TypeError, ValueError):
                weights = [response(value) for value in values]
        weights = np.full(values.shape, weights) if np.ndim(weights) == 0 else weights
    weights = _checks.floats(name, weights, allow_complex=np.iscomplexobj(values))
    if weights.shape != values.shape:
        raise InputError(
            f"{name} gives shape {weights.shape}; give one weight for each of {len(values)} values."
        )
    if (bad := ~np.isfinite(weights)).any():
        raise InputError(f"{name} is {weights[bad][0]} at {values[bad][0]:g}; it must be finite.")
    return weights


def dense_error(F: ShiftOperator, model: np.ndarray) -> float:
    """Return the relative distance of a small operator from a flattened model."""
    matrix, scale = F.flatten().toarray(), F.norm_bound or 1.0
    return float(np.linalg.norm((matrix - model) / scale) / (np.linalg.norm(matrix / scale) or 1))


def error_from_norms(F: ShiftOperator, captured: float) -> float:
    """Return the relative error of a projection of ``F / ‖F‖`` with this squared norm."""
    total = Unfolding(compact_of(F)).squared_norm
    return float(np.sqrt(max(1 - captured / total, 0))) if total else 0.0
