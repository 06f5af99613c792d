"""The kernels and the conditional distribution, against dense numpy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mgsp_kernels.convolution import convolve, substitute_forward
from mgsp_kernels.gaps import Gaps, interpolate, local_means
from mgsp_kernels.regression import Design, regress
from mgsp_sparse.timeseries import neighbors
from mgsp_sparse.timeseries.autoregression import Autoregression
from mgsp_sparse.timeseries.precision import fill_gaps


def random_model(rng, channels, order):
    others = [rng.permutation(np.delete(np.arange(channels), c))[:2] for c in range(channels)]
    sources = np.column_stack([np.arange(channels), np.array(others)]).astype(np.int32)
    weights = rng.normal(size=(*sources.shape, order + 1)).astype(np.float32) * 0.3 / order
    weights[:, :, 0] *= sources < sources[:, :1]
    weights[:, 0, :2] = 1, -0.6
    return Autoregression(sources, weights, rng.uniform(0.2, 1, channels).astype(np.float32), False)


def dense_filter(model, steps):
    """B, on series that are flattened channel by channel."""
    channels = len(model.sources)
    matrix = np.zeros((channels * steps,) * 2)
    for lag in range(model.order + 1):
        spatial = np.zeros((channels, channels))
        spatial[np.arange(channels)[:, None], model.sources] = model.weights[:, :, lag]
        matrix += np.kron(spatial, np.eye(steps, k=-lag))
    return matrix


cases = given(
    seed=st.integers(0, 999),
    channels=st.integers(1, 5),
    order=st.sampled_from([1, 3, 5]),
    steps=st.integers(1, 40),
)


@cases
def test_filters_are_the_dense_matrix_and_its_transpose(seed, channels, order, steps):
    rng = np.random.default_rng(seed)
    model, x = random_model(rng, channels, order), rng.standard_normal((channels, steps), "f")
    B = dense_filter(model, steps)
    np.testing.assert_allclose(convolve(model.filters, x).ravel(), B @ x.ravel(), atol=1e-5)
    back = convolve(model.transposed_filters, x)
    np.testing.assert_allclose(back.ravel(), B.T @ x.ravel(), atol=1e-5)
    solved = x.copy()
    substitute_forward(model.filters, solved, np.ones(x.shape, bool))
    np.testing.assert_allclose(B @ solved.ravel(), x.ravel(), atol=1e-3)


def test_a_series_longer_than_a_tile():
    rng = np.random.default_rng(0)
    model, x = random_model(rng, 3, 3), rng.standard_normal((3, 5000), "f")
    lagged = np.stack([np.pad(x, ((0, 0), (lag, 0)))[:, :5000] for lag in range(4)], axis=1)
    expected = np.einsum("csl,cslt->ct", model.weights, lagged[model.sources])
    np.testing.assert_allclose(convolve(model.filters, x), expected, atol=1e-5)


def conditioned(model, x, known, weights):
    B, gaps = dense_filter(model, x.shape[1]), ~known.ravel()
    Q = B.T @ (weights.reshape(-1, 1) * B)
    covariance = np.linalg.inv(Q[np.ix_(gaps, gaps)])
    return -covariance @ Q[np.ix_(gaps, ~gaps)] @ x[known], covariance.diagonal()


@cases
def test_gaps_get_their_conditional_mean(seed, channels, order, steps):
    rng = np.random.default_rng(seed)
    model, x = random_model(rng, channels, order), rng.standard_normal((channels, steps), "f")
    known, filled = rng.random(x.shape) < 0.7, x.copy()
    precision = fill_gaps(model, filled, known)
    mean, variances = conditioned(model, x, known, precision.precisions)
    assert np.array_equal(filled[known], x[known])
    assert np.all(np.abs(filled[~known] - mean) < 0.1 * np.sqrt(variances))


def test_variances_in_single_gaps_long_gaps_and_outages():
    rng = np.random.default_rng(1)
    model, x = random_model(rng, 5, 1), rng.standard_normal((5, 200), "f")
    known = rng.random(x.shape) < 0.9
    known[1, 30:70] = known[:, 120:140] = False
    precision = fill_gaps(model, x, known)
    ratios = precision.variances(known, rng) / conditioned(model, x, known, precision.precisions)[1]
    assert 0.9 < np.median(ratios) < 1.1
    assert np.all((np.sqrt(ratios) > 0.5) & (np.sqrt(ratios) < 1.5))


def test_regression_is_weighted_ridge():
    rng = np.random.default_rng(0)
    x, known = rng.standard_normal((3, 1200), "f"), rng.random((3, 1200)) < 0.8
    x[0, 1:] += x[1, :-1]
    weights, sources = rng.uniform(0.5, 2, x.shape).astype("f"), np.int32([[0, 1], [1, 2], [2, 0]])
    penalties = np.array([[[50.0, 10], [10, 50]]])
    found = regress(Design(x, known, weights, sources, 2), penalties, np.zeros((3, 2), np.int32), 0)
    for channel, (_, other) in enumerate(sources):
        used = np.flatnonzero(known[channel, 1:]) + 1
        X = np.column_stack([x[channel, used - 1], x[other, used], x[other, used - 1]])
        w = weights[channel, used] / weights[channel, used].mean()
        penalty = np.array([[50.0, 0, 0], [0, 50, 10], [0, 10, 50]])  # the noise has variance 1
        expected = np.linalg.solve(X.T @ (w[:, None] * X) + penalty, X.T @ (w * x[channel, used]))
        np.testing.assert_allclose(found[channel].ravel()[1:], expected, atol=0.01)


@given(seed=st.integers(0, 999), steps=st.integers(1, 30))
def test_gap_kernels(seed, steps):
    rng = np.random.default_rng(seed)
    x, known, time = rng.random((3, steps), "f"), rng.random((3, steps)) < 0.4, np.arange(steps)
    lines = [
        np.interp(time, time[k], r[k]) if k.any() else 0 * r for r, k in zip(x, known, strict=True)
    ]
    np.testing.assert_allclose(interpolate(x.copy(), known), lines, atol=1e-6)
    distance = np.abs(time[:, None] - time)
    depths = np.where(known[:, None], distance, 255).min(axis=2)[~known]
    assert np.array_equal(Gaps.of(known).depths(steps), depths)
    means = local_means(x, known, np.int32([[0], [1], [2]]), np.float32([1]), 0.5, 2.0)
    expected = (2 + (x * known) @ 0.5**distance) / (2 + known @ 0.5**distance)
    np.testing.assert_allclose(means, expected, rtol=1e-5)


@pytest.mark.parametrize(("exact_work", "recall"), [(np.inf, 0.999), (0, 0.95)])
def test_neighbors_are_the_most_correlated(monkeypatch, exact_work, recall):
    monkeypatch.setattr(neighbors, "_EXACT_WORK", exact_work)
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((600, 256), "f")
    x = sum(np.roll(noise, shift, axis=0) for shift in range(12))[rng.permutation(600)]
    x *= rng.choice(np.float32([-1, 1]), (600, 1))
    found = neighbors.most_correlated(x, 8, np.empty((600, 0), np.int32), rng)
    unit = x / np.linalg.norm(x, axis=1, keepdims=True)
    best = np.argsort(-np.abs(unit @ unit.T))[:, 1:9]
    assert np.mean([np.isin(a, b).mean() for a, b in zip(found, best, strict=True)]) > recall
