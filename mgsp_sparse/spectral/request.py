"""What passes between `spectrum` and the symmetric and directed solves."""

from typing import NamedTuple

import numpy as np

from ..graph.values import NodeValues
from .checkpoint import Checkpoint


class Start(NamedTuple):
    """Blocks of an earlier result's vectors, and its operator's known lowest eigenvector."""

    vectors: list[NodeValues]
    near_null: NodeValues | None


class Request(NamedTuple):
    """The checked arguments of `spectrum`.

    An `incidental` solve is a small part of a larger job. It prefers SuperLU to our factorisation,
    whose kernels take seconds to compile on first use.
    """

    k: int
    which: str = "low"
    solver: str = "auto"
    tol: float = 1e-8
    seed: int = 0
    deadline: float = np.inf
    max_iterations: float = np.inf
    start: Start | None = None
    checkpoint: Checkpoint | None = None
    incidental: bool = False


class Effort(NamedTuple):
    """How a solve went. `spare` holds further Ritz vectors, for a warm start."""

    converged: bool
    methods: tuple[str, ...]
    iterations: int = 0
    shifts: int = 0
    spare: np.ndarray | None = None


class Pairs(NamedTuple):
    """Eigenpairs on an operator's rows. `cuts` tells whether the next value equals the last."""

    values: np.ndarray
    vectors: np.ndarray
    residuals: np.ndarray
    cuts: bool
    effort: Effort
    left_vectors: np.ndarray | None = None
