import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

from mgsp_kernels import blocks
from mgsp_kernels.buffers import Recycler
from mgsp_kernels.product import multiply
from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import CSR, Stencil
from tests.reference import random_case


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("width", [1, 2, 8, 11, 16, 24, 32, 33, 70])
@pytest.mark.parametrize("coupling", ["categorical", "ordinal"])
def test_fused_terms_at_every_width(dtype, width, coupling):
    case = random_case(0, 5, 90, coupling=coupling, absent=0.2, density=0.05)
    x, first, second = np.random.default_rng(1).normal(size=(3, 450, width)).astype(dtype)
    expected = 2 * case.matrix("laplacian", True) @ x - 3 * x + 0.5 * first - second
    stencil = case.operator("laplacian", True).stencil_in(dtype)
    out = shift(stencil, x, first, scale=2, own=-3, plus=((0.5, first), (-1, second)))
    assert out.dtype == dtype
    np.testing.assert_allclose(out, expected, atol=200 * np.finfo(dtype).eps)


def test_rectangular_shift_and_product():
    a, b = (sp.random_array(shape, density=0.1, rng=0) for shape in [(70, 30), (30, 50)])
    x = np.arange(90.0).reshape(30, 3)
    np.testing.assert_allclose(shift(Stencil.plain(CSR.from_scipy(a)), x), a @ x)
    product = multiply(CSR.from_scipy(a), CSR.from_scipy(b), 50).to_scipy(50)
    np.testing.assert_allclose(product.toarray(), (a @ b).toarray())


@pytest.mark.parametrize("rows", [5, 128, 30_001])
def test_tiled_algebra(rows):
    a, b = np.random.default_rng(0).normal(size=(2, rows, 24))
    np.testing.assert_allclose(blocks.gram([(a, b), (a, a)]), [a.T @ b, a.T @ a], atol=1e-9)
    c = b[:1] + np.eye(24)
    expected = a @ c + b @ c.T
    np.testing.assert_allclose(blocks.combine([(a, c), (b, c.T)], a), expected, atol=1e-11)


def test_recycled_memory_is_never_shared_with_a_live_view():
    recycler, shape = Recycler(keep=2), (2**17, 8)
    view = recycler.empty(shape, np.float64).reshape(-1)[5:]
    other = recycler.empty(shape, np.float64)
    assert not np.may_share_memory(view, other)
    address = other.ctypes.data
    del other
    assert recycler.empty(shape, np.float64).ctypes.data == address


def test_a_larger_block_takes_the_place_of_a_kept_one():
    recycler, shape = Recycler(keep=4), (2**18, 8)
    tracemalloc.start()
    try:
        recycler.empty(shape, np.float32)
        double = recycler.empty(shape, np.float64)
        assert tracemalloc.get_traced_memory()[1] < 1.1 * double.nbytes
    finally:
        tracemalloc.stop()
