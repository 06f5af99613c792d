"""Eigenpairs of one strongly connected block, right and left."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

Product = Callable[[np.ndarray], np.ndarray]

# As in the symmetric case, ARPACK sees the spectrum moved away from 0, where deflation puts pairs.
_OFFSET = 2.0
_TIE = 1e-9


class Unfinished(Exception):
    """ARPACK gave up, or its time ran out."""


class BlockPairs(NamedTuple):
    """Eigenvalues with their right and left eigenvectors as columns."""

    values: np.ndarray
    right: np.ndarray
    left: np.ndarray


def rank_key(values: np.ndarray, sign: int) -> np.ndarray:
    """Return what is smallest for the wanted end: ``sign · Re λ``, or −|λ| for sign 0."""
    return sign * values.real if sign else -np.abs(values)


def ranked(values: np.ndarray, sign: int, scale: float) -> np.ndarray:
    """Return the order of values from the wanted end; ties go by real, then imaginary part."""
    key = rank_key(values, sign)
    order = np.argsort(key, kind="stable")
    tier = np.cumsum(np.diff(key[order], prepend=-np.inf) > 1e-12 * scale)
    real = np.zeros(len(order)) if sign else -values.real[order]
    return order[np.lexsort((-values.imag[order], real, tier))]


def dense_pairs(block: np.ndarray) -> BlockPairs:
    """Return every pair of a small block."""
    values, left, right = scipy.linalg.eig(block, left=True)
    return BlockPairs(values, right, left)


def leading_subspace(
    product: Product, size: int, count: int, sign: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the first `count` values or more, with vectors, of an operator of norm at most 1."""
    basis, values, rotation = np.empty((size, 0)), np.empty(0, complex), np.empty((0, 0))

    def deflate(x: np.ndarray) -> np.ndarray:
        return x - basis @ (basis.T @ x)

    def moved(x: np.ndarray) -> np.ndarray:
        x = deflate(x.reshape(-1, 1))
        return deflate(_OFFSET * x - sign * product(x) if sign else product(x))

    # A run on the deflated operator finds lost copies, and shows when there are none.
    while True:
        asked = max(1, count - len(values))
        try:
            found, vectors = eigs(
                LinearOperator((size, size), moved, dtype=np.float64), asked,
                which="LR" if sign else "LM", v0=deflate(rng.normal(size=size)),
                ncv=min(max(3 * asked, 40), size - basis.shape[1]), tol=1e-13, maxiter=2000,
                rng=rng,
            )  # fmt: skip
        except ArpackError as error:
            raise Unfinished from error
        keys = np.sort(rank_key(values, sign))
        best = rank_key(sign * (_OFFSET - found) if sign else found, sign).min()
        # Ties are followed for a while, so that the left and right sets hold the same values.
        margin = _TIE if len(values) < 2 * count + 8 else -_TIE
        if len(keys) >= count and best > keys[count - 1] + margin:
            return values, basis @ rotation
        added = scipy.linalg.orth(deflate(np.hstack([vectors.real, vectors.imag])), rcond=1e-7)
        basis = np.hstack([basis, np.linalg.qr(deflate(added))[0]])
        values, rotation = np.linalg.eig(basis.T @ product(basis))
        values = values.astype(complex)
