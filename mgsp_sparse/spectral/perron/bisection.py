"""The Perron root and vectors of an irreducible matrix without negative entries, by elimination.

``σ I − B`` has only positive pivots exactly if σ > ρ(B). Unlike an eigensolver, that test is not
upset by a preferred direction, which makes ρ ill-conditioned, or by the crowded values of a ring.
"""

import numpy as np

from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import CSR, Stencil

from ...linalg.precondition import factorization
from .iteration import Root

_PRECISION = 1e-13
# The multiplications of one elimination; there are about 45.
_MOST_WORK = 1e10


def bisected_root(matrix: CSR) -> Root | None:
    """Bisect for the root, unless the factors are too large; each row must hold its diagonal.

    A vector whose range passes that of floats has zeros or NaN.
    """
    mirror = matrix.transposed()
    panels = factorization.plan(factorization.both_ways(matrix, mirror), _MOST_WORK)
    if panels is None:
        return None
    sums = shift(Stencil.plain(matrix), np.ones((matrix.size, 1)))
    largest = float(sums.max())

    def factors(sigma: float) -> factorization.Factors | None:
        sides = (factorization.shifted(side, -1 / largest, -sigma) for side in (matrix, mirror))
        return factorization.Factors.of(panels, *sides)

    low, high = sums.min() / largest, 1 + _PRECISION
    while high - low > 2 * _PRECISION * high:
        middle = (low + high) / 2
        low, high = (low, middle) if factors(middle) else (middle, high)
    above, vectors = factors(high * (1 + _PRECISION)), np.ones((2, matrix.size, 1))
    with np.errstate(all="ignore"):
        for _ in range(8):
            vectors[:] = (above.solve(vectors[0]), above.T.solve(vectors[1])) if above else np.nan
            vectors /= vectors.max(axis=1, keepdims=True)
    return Root((low + high) / 2 * largest, vectors[0, :, 0], vectors[1, :, 0])
