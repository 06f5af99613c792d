import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.stats import poisson

import mgsp_sparse as mg
from tests.reference import cases, single


@given(cases(directed=[True]), st.booleans(), st.sampled_from([0, 0.3, 40]))
def test_heat_and_wavelets_against_the_exponential(case, normalized, time):
    L, matrix = case.operator("laplacian", normalized), case.matrix("laplacian", normalized)
    s = np.random.default_rng(0).uniform(-1, 1, case.graph.present.shape) * case.graph.present
    assert_allclose(
        mg.filters.heat(L, s, time).ravel(), expm(-time * matrix) @ s.ravel(), atol=1e-7
    )
    bands = mg.filters.wavelets(L, s, [0.5, 2])
    assert_allclose(bands[0].ravel(), expm(-2 * matrix) @ s.ravel(), atol=1e-7)
    assert_allclose(bands.sum(axis=0), s, atol=1e-7)


def test_a_pulse_travels_down_a_one_way_path():
    s = np.eye(1, 900, 1)
    moved = mg.filters.heat(single(sp.eye_array(900, k=-1)).laplacian(), s, 500)
    assert_allclose(moved[0, 1:], poisson.pmf(np.arange(899), 500), atol=1e-9)


def test_what_is_not_sound_or_not_feasible_is_refused():
    g, s = single(sp.eye_array(3, k=-1)), np.ones((1, 3))
    for F in (g.adjacency(), single(-sp.eye_array(3, k=-1)).laplacian()):
        with pytest.raises(mg.InputError, match="without negative weights"):
            mg.filters.heat(F, s)
    with pytest.raises(mg.InputError, match="shorter time"):
        mg.filters.heat(g.laplacian(), s, 1e9)
