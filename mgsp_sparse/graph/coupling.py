"""Coupling between the replicas of an entity, as an M×M matrix."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from mgsp_kernels.stencil import Rows

from .. import _checks
from .._resources import require_memory
from ..errors import InputError
from .edges import canonical

KINDS = ("categorical", "ordinal", "cyclic", "forward")

# Up to here, reading each other replica costs no more than summing them all first.
_MOST_LAYERS_LINKED_DIRECTLY = 3


def coupling_matrix(kind: Any, n_layers: int, weight: float = 1.0) -> Rows:
    """Return the coupling of a named kind or a matrix, times `weight`; None means no coupling."""
    weight = _checks.number("weight", weight)
    if kind is None:
        return Rows.empty(n_layers)
    if isinstance(kind, str):
        matrix = _named(_checks.choice("coupling", kind, KINDS), n_layers)
    else:
        matrix = kind if sp.issparse(kind) else _checks.floats("coupling", kind)
        if matrix.shape != (n_layers, n_layers):
            raise InputError(
                f"The coupling has shape {matrix.shape}; give a {n_layers}×{n_layers} matrix, "
                f"a row and a column for each layer, or one of {', '.join(KINDS)}."
            )
        entries = sp.coo_array(matrix)  # repeats must not be summed in a narrow type
        values = _checks.finite_floats("coupling", entries.data).astype(np.float64)
        matrix = sp.csr_array((values, entries.coords), entries.shape)
        if matrix.diagonal().any():
            layer = np.flatnonzero(matrix.diagonal())[0]
            raise InputError(f"coupling[{layer}, {layer}] is not 0; set the diagonal to zero.")
    return canonical(matrix.astype(np.float64) * weight)


def _named(kind: str, n_layers: int) -> sp.csr_array:
    if kind == "categorical":
        require_memory(40 * n_layers**2, f"Coupling all of {n_layers:,} layers", "use 'ordinal'")
        return sp.csr_array(~np.eye(n_layers, dtype=bool))
    forward = sp.eye_array(n_layers, k=-1, format="csr")
    if kind == "cyclic" and n_layers > 2:
        forward = forward + sp.eye_array(n_layers, k=n_layers - 1)
    return forward if kind == "forward" else forward + forward.T


def split_uniform(coupling: Rows) -> tuple[Rows, float]:
    """Return the links to follow one by one, and the all-to-all weight; one of them is void."""
    n_layers, weights = coupling.size, coupling.values
    full = n_layers > _MOST_LAYERS_LINKED_DIRECTLY and len(weights) == n_layers * (n_layers - 1)
    if full and np.all(weights == weights[0]):
        return Rows.empty(n_layers), float(weights[0])
    return coupling, 0.0
