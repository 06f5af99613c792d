import numpy as np
import pytest

from mgsp_kernels import blocks, narrow


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("rows", [301, 40_003])
@pytest.mark.parametrize("width", [1, 16, 17, 32, 33])
@pytest.mark.parametrize("into", ["new", "base", "first block"])
def test_combine_agrees_with_numpy_wherever_it_writes(dtype, rows, width, into):
    rng = np.random.default_rng(0)
    terms = [
        (rng.normal(size=(rows, inner)).astype(dtype), rng.normal(size=(inner, width)))
        for inner in (width, 1, 7)
    ]
    base = None if into == "new" else rng.normal(size=(rows, width)).astype(dtype)
    expected = sum(block @ matrix for block, matrix in terms) + (0 if base is None else base)
    out = {"new": np.full((rows, width), np.nan, dtype), "base": base, "first block": terms[0][0]}
    assert narrow.suits(out[into]) == (rows > 301 and width < 33)
    found = blocks.combine(terms, out[into], base)
    np.testing.assert_allclose(found, expected, atol=300 * np.finfo(dtype).eps)
