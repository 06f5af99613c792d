"""ARPACK on a directed block, run again on the deflated operator until no copy is missing."""

from collections import deque

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from ..block_operator import BlockOperator
from .arnoldi import rank_key
from .task import Progress

# As in the symmetric case, ARPACK sees the spectrum moved away from 0, where deflation puts pairs.
_OFFSET = 2.0
_TIE = 1e-9
_BASIS = 40


class _Expired(Exception):
    pass


def leading_subspace(
    operator: BlockOperator, count: int, sign: int, progress: Progress, rng: np.random.Generator
) -> tuple[np.ndarray, bool]:
    """Return orthonormal columns that span the first `count` values or more, and whether they do.

    The first values have the least real part or, for a `sign` of 0, the largest modulus.
    """
    size, inside = len(operator.keys), (operator.keys >= 0)[:, None]
    basis, values = np.empty((size, 0)), np.empty(0, complex)
    recent: deque[np.ndarray] = deque(maxlen=count)
    progress.enter("arpack")

    def deflate(x: np.ndarray) -> np.ndarray:
        return (x - basis @ (basis.T @ x)) * inside

    def moved(x: np.ndarray) -> np.ndarray:
        progress.iterations += operator.shifts % _BASIS == _BASIS - 1
        if progress.expired:
            raise _Expired
        recent.append(deflate(x.reshape(-1, 1)))
        return deflate(operator.apply(recent[-1], scale=-sign or 1, own=sign * _OFFSET))

    while True:
        asked = max(1, count - len(values))
        try:
            found, vectors = eigs(
                LinearOperator((size, size), moved, dtype=np.float64),
                asked,
                which="LR" if sign else "LM",
                v0=deflate(rng.normal(size=(size, 1))).ravel(),
                ncv=min(max(3 * asked, _BASIS), operator.dimension - basis.shape[1]),
                tol=1e-13,
                maxiter=2000,
                rng=rng,
            )
        except (ArpackError, _Expired):
            at_hand = np.hstack([basis, *recent, rng.normal(size=(size, count)) * inside])
            return np.ascontiguousarray(np.linalg.qr(at_hand)[0]), False
        keys = np.sort(rank_key(values, sign))
        best = rank_key(_OFFSET - found if sign else found, sign).min()
        # Ties are followed for a while, so that the left and right sets hold the same values.
        margin = _TIE if len(values) < 2 * count + 8 else -_TIE
        if len(keys) >= count and best > keys[count - 1] + margin:
            return basis, True
        added = scipy.linalg.orth(deflate(np.hstack([vectors.real, vectors.imag])), rcond=1e-7)
        basis = np.ascontiguousarray(np.hstack([basis, np.linalg.qr(deflate(added))[0]]))
        values = np.linalg.eigvals(basis.T @ operator.apply(basis)).astype(complex)
        progress.tell("arpack", min(len(values), count), count)
