"""The spectral radius of an operator without negative entries, and its Perron vectors."""

from typing import NamedTuple

import numpy as np

from mgsp_kernels.threads import serial_blas

from ..graph import ShiftOperator
from .directed import DirectedProblem
from .request import Request
from .solve import solved

_TOLERANCE = 1e-9


class Perron(NamedTuple):
    """The radius, and vectors ≥ 0 with ``leftᵀ right = 1`` on the component that sets it.

    `shared` tells whether another component has the same radius.
    """

    radius: float
    right: np.ndarray
    left: np.ndarray
    shared: bool


def perron(F: ShiftOperator) -> Perron:
    """Solve for the radius and its vectors, also where F is reducible or defective."""
    request = Request(1, tol=_TOLERANCE)
    if F.symmetric:
        joint = solved(F, request)
        vector = np.abs(joint.vectors[:, 0])
        return Perron(max(float(joint.values[0]), 0), vector, vector, joint.cuts_multiplicity)
    with serial_blas():
        problem = DirectedProblem(F, request)
        owner = int(problem.owners[0])
        block = problem.block_pairs(owner, problem.values)[0]
    right, left = np.zeros((2, F.shape[0]))
    nodes = problem.nodes_of(owner)
    right[nodes], left[nodes] = np.abs(block.right[:, 0]), np.abs(block.left[:, 0])
    return Perron(float(abs(problem.values[0])), right, left / (left @ right), bool(problem.cuts))
