"""The joint spectrum and its transform."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _checks
from ..errors import InputError
from ..graph import MultilayerGraph, ShiftOperator
from ..graph.tabular import Tabular, numbered
from .orderwise import gains
from .variation import total_variation


@dataclass(frozen=True, eq=False, repr=False)
class JointSpectrum(Tabular):
    """The first k eigenpairs ``F ⋄ V = λ V`` of an operator; see `spectrum`.

    Attributes
    ----------
    operator : ShiftOperator
    values : numpy.ndarray, shape (k,)
        Complex on a directed graph.
    vectors : numpy.ndarray, shape (M·N, k)
        Right eigenvectors of unit length, each with its largest entry real and positive.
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
    _spare: np.ndarray | None = field(default=None)

    def __post_init__(self) -> None:
        for array in (self.values, self.vectors, self.left_vectors, self.residuals):
            _checks.read_only(array)

    def _columns(self) -> dict[str, np.ndarray]:
        return numbered("v", self.tensors)

    def __repr__(self) -> str:
        ends = f"{self.values[0]:.6g} to {self.values[-1]:.6g}"
        state = "" if self.converged else ", NOT converged"
        return f"<JointSpectrum: {len(self.values)} {self.which} values from {ends}{state}>"

    @property
    def graph(self) -> MultilayerGraph:
        """The graph of the operator."""
        return self.operator.graph

    @property
    def tensors(self) -> np.ndarray:
        """The right eigen-tensors, shape (M, N, k)."""
        return self.vectors.reshape(*self.graph.present.shape, -1)

    @property
    def left_tensors(self) -> np.ndarray:
        """The left eigen-tensors, shape (M, N, k)."""
        return self.left_vectors.reshape(self.tensors.shape)

    def transform(self, s: Any) -> np.ndarray:
        """Return the joint Fourier coefficients (M-JGFT) of a signal.

        Parameters
        ----------
        s : array_like, shape (M, N) or (M, N, batch)

        Returns
        -------
        numpy.ndarray, shape (k,) or (k, batch)
        """
        s = _checks.signal(s, self.graph.present)
        return (self.left_vectors.T @ s.reshape(len(self.vectors), *s.shape[2:]).conj()).conj()

    def inverse(self, c: Any) -> np.ndarray:
        """Return the signal with these coefficients; with k < M·N, a signal's projection.

        Parameters
        ----------
        c : array_like, shape (k,) or (k, batch)

        Returns
        -------
        numpy.ndarray, shape (M, N) or (M, N, batch)
        """
        c = _checks.finite("c", _checks.floats("c", c, allow_complex=True))
        if c.ndim not in (1, 2) or len(c) != len(self.values):
            raise InputError(
                f"c has shape {c.shape}; give one row for each of {len(self.values)} values."
            )
        return (self.vectors @ c).reshape(*self.graph.present.shape, *c.shape[1:])

    def total_variation(self, *, norm: int = 1) -> np.ndarray:
        """Return each eigen-tensor's total variation on the graph's adjacency.

        Parameters
        ----------
        norm : {1, 2}

        Returns
        -------
        numpy.ndarray, shape (k,)
        """
        return total_variation(self.graph, self.tensors, norm=norm)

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

    def filter(self, s: Any, response: Any) -> np.ndarray:
        """Weigh a signal's k components, and drop the rest.

        Parameters
        ----------
        s : array_like, shape (M, N) or (M, N, batch)
        response : callable or array_like
            A function of the eigenvalues, or one weight for each.

        Returns
        -------
        numpy.ndarray, of the same shape
        """
        return self.inverse((self.transform(s).T * gains("response", response, self.values)).T)
