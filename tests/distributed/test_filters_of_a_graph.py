"""A graph on a cluster stands for its Laplacian too."""

import numpy as np
import pytest
from scipy.linalg import expm

import mgsp_sparse as mg
from tests.reference import random_case


def test_heat(split):
    case, s = random_case(1, 3, 20), np.random.default_rng(0).normal(size=(3, 20))
    g = split(case.graph)
    expected = expm(-case.matrix("laplacian")) @ s.ravel()
    np.testing.assert_allclose(mg.filters.heat(g, s).compute().ravel(), expected, atol=1e-6)
    with pytest.raises(mg.MGSPError, match="lowpass of a DistributedGraph"):
        mg.filters.lowpass(g, s, 2)
