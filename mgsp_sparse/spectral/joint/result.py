"""The joint spectrum and its transform."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ... import _checks
from ..._html import Columns
from ..._words import counted
from ...errors import InputError
from ...graph import MultilayerGraph, ShiftOperator, structure_of
from ...graph.signals import (
    Signal,
    SignalLike,
    checked_coefficients,
    coefficients_in_form_of,
    in_form_of,
    on_nodes,
)
from ...graph.support import BY_ENTITY, Support
from ...graph.tabular import Tabular, numbered, pads, unpadded
from ...graph.values import NodeValues
from ..tensor.orderwise import Response, gains
from ..variation import total_variation

if TYPE_CHECKING:
    import sparse

_USE_SPARSE = "use sparse_tensors, or to_frame()"


@pads("vectors", _USE_SPARSE, flat=True)
@pads("left_vectors", "use transform", flat=True)
@pads("_spare", _USE_SPARSE, flat=True)
@dataclass(frozen=True, eq=False, repr=False)
class JointSpectrum(Tabular):
    """The first k eigenpairs ``F ⋄ V = λ V`` of an operator; see `spectrum`.

    Attributes
    ----------
    operator : ShiftOperator
    values : numpy.ndarray, shape (k,)
        Complex on a directed graph.
    vectors : numpy.ndarray, shape (M·N, k)
        Right eigenvectors of unit length, each with its largest entry real and positive. Made on
        first use; `sparse_tensors` has them without the padding.
    left_vectors : numpy.ndarray, shape (M·N, k)
        U with ``UᴴV = I``. On an undirected graph this is `vectors`.
    residuals : numpy.ndarray, shape (k,)
        ``‖F v − λ v‖₂``, computed in float64.
    which : str
    converged : bool
        False only in the partial result of a `ConvergenceError`.
    cuts_multiplicity : bool
        Whether the next value cannot be told from the last, so that these vectors are one
        choice among many.
    solver : str
        The methods that ran, joined by "+".
    iterations, shifts : int
        Outer iterations, and the number of single signals shifted.
    """

    operator: ShiftOperator
    values: np.ndarray
    vectors: np.ndarray
    left_vectors: np.ndarray
    residuals: np.ndarray
    which: str
    converged: bool
    cuts_multiplicity: bool
    solver: str
    iterations: int
    shifts: int
    _spare: np.ndarray | NodeValues | None = None

    def __post_init__(self) -> None:
        for array in (self.values, self.residuals):
            _checks.read_only(array)

    def _columns(self) -> dict[str, NodeValues]:
        return numbered("v", unpadded(self, "vectors"))

    def _preview(self) -> Columns:
        return {"value": self.values, "residual": self.residuals}

    def __repr__(self) -> str:
        ends = f"{self.values[0]:.6g} to {self.values[-1]:.6g}"
        state = "" if self.converged else ", NOT converged"
        return (
            f"<JointSpectrum: {counted(len(self.values), self.which + ' value')} from "
            f"{ends}{state}>"
        )

    @property
    def graph(self) -> MultilayerGraph:
        """The graph of the operator."""
        return self.operator.graph

    @property
    def tensors(self) -> np.ndarray:
        """The right eigen-tensors, shape (M, N, k)."""
        return unpadded(self, "vectors").padded(_USE_SPARSE)

    @property
    def left_tensors(self) -> np.ndarray:
        """The left eigen-tensors, shape (M, N, k)."""
        return unpadded(self, "left_vectors").padded("use transform")

    @cached_property
    def sparse_tensors(self) -> "sparse.COO":
        """The right eigen-tensors as a sparse array, shape (M, N, k)."""
        return unpadded(self, "vectors").to_sparse(zero_fill=True)

    def _coefficients(self, s: NodeValues) -> np.ndarray:
        duals = unpadded(self, "left_vectors")
        support = Support(duals.nodes, BY_ENTITY if duals.idle_matter else None)
        return (support.coordinates(duals).T @ support.coordinates(s).conj()).conj()

    def _combined(self, c: np.ndarray) -> NodeValues:
        return unpadded(self, "vectors").map(lambda vectors: vectors @ c)

    def transform(self, s: SignalLike) -> Signal:
        """Return the joint Fourier coefficients (M-JGFT) of a signal.

        Parameters
        ----------
        s : array_like or sparse.COO, shape (M, N) or (M, N, batch)

        Returns
        -------
        numpy.ndarray or sparse.COO, shape (k,) or (k, batch)
        """
        values = on_nodes(s, structure_of(self.graph).nodes)
        return coefficients_in_form_of(s, self._coefficients(values))

    def inverse(self, c: SignalLike) -> Signal:
        """Return the signal with these coefficients; with k < M·N, a signal's projection.

        Parameters
        ----------
        c : array_like or sparse.COO, shape (k,) or (k, batch)

        Returns
        -------
        numpy.ndarray or sparse.COO, shape (M, N) or (M, N, batch)
        """
        weights = checked_coefficients(c)
        if weights.ndim not in (1, 2) or len(weights) != len(self.values):
            raise InputError(
                f"c has shape {weights.shape}; give one row for each of {len(self.values)} values."
            )
        return in_form_of(c, self._combined(weights))

    def total_variation(self, *, norm: int = 1) -> np.ndarray:
        """Return each eigen-tensor's total variation on the graph's adjacency.

        Parameters
        ----------
        norm : {1, 2}

        Returns
        -------
        numpy.ndarray, shape (k,)
        """
        return total_variation(self.graph, unpadded(self, "vectors"), norm=norm)

    def ranking(self, *, norm: int = 1) -> np.ndarray:
        """Return the pairs' positions from the lowest total variation to the highest.

        Parameters
        ----------
        norm : {1, 2}

        Returns
        -------
        numpy.ndarray of int, shape (k,)
        """
        return np.argsort(self.total_variation(norm=norm), kind="stable")

    def filter(self, s: SignalLike, response: Response) -> Signal:
        """Weigh a signal's k components, and drop the rest.

        Parameters
        ----------
        s : array_like or sparse.COO, shape (M, N) or (M, N, batch)
        response : callable or array_like
            A function of the eigenvalues, or one weight for each.

        Returns
        -------
        numpy.ndarray or sparse.COO, as `s`
        """
        c = self._coefficients(on_nodes(s, structure_of(self.graph).nodes))
        return in_form_of(s, self._combined((c.T * gains("response", response, self.values)).T))
