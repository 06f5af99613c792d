"""The spectral radius of an operator without negative entries, and its Perron vectors."""

from typing import NamedTuple

import numpy as np

from mgsp_kernels.threads import serial_blas

from ...errors import DefectiveError
from ...graph.compact import CompactOperator
from ..joint.spectrum import converged_pairs
from ..request import Request
from .root import TOLERANCE, dominant_component


class Perron(NamedTuple):
    """The radius, and vectors ≥ 0 with ``leftᵀ right = 1`` on the dominant component.

    `shared` tells whether another component has the same radius.
    """

    radius: float
    right: np.ndarray
    left: np.ndarray
    shared: bool


def perron(F: CompactOperator) -> Perron:
    """Solve for the radius and its vectors, also where F is reducible or defective."""
    if F.symmetric:
        pairs = converged_pairs(F, Request(1, tol=TOLERANCE))
        vector = np.abs(pairs.vectors[:, 0])
        return Perron(max(float(pairs.values[0]), 0), vector, vector, pairs.cuts)
    with serial_blas():
        root, nodes, shared = dominant_component(F)
    right, left = np.zeros((2, F.size))
    right[nodes], left[nodes] = root.right, root.left
    if not left @ right > 1e-290:
        raise DefectiveError(
            "The edges lead so strongly in one direction that the Perron vectors exceed the range "
            "of float64, so the nodes cannot be ranked; rank a smaller part of the graph.",
            np.array([root.value]),
        )
    return Perron(root.value, right, left / (left @ right), shared)
