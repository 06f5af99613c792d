"""The solvers on an operator that is no stencil."""

import numpy as np
import pytest

from mgsp_sparse.linalg.block_operator import FunctionOperator
from mgsp_sparse.linalg.solve.conjugate_gradients import ConjugateGradients

RNG = np.random.default_rng(0)
MATRIX = np.cov(RNG.normal(size=(30, 90))) + np.eye(30)
X, Y = RNG.normal(size=(2, 30, 4))


@pytest.fixture
def operator():
    return FunctionOperator(lambda x: MATRIX @ x, (1.0, np.trace(MATRIX)), np.arange(30))


def test_the_result_may_overwrite_a_term(operator):
    y = Y.copy()
    operator.apply(X, scale=2, own=3, plus=((-1, y),), out=y)
    np.testing.assert_allclose(y, 2 * MATRIX @ X + 3 * X - Y)
    assert operator.shifts == 4


def test_conjugate_gradients(operator):
    found = ConjugateGradients(operator, None).reduce(Y.copy(), np.full(4, 1e-12), 60)
    np.testing.assert_allclose(found, np.linalg.solve(MATRIX, Y), atol=1e-10)
