"""Sensor placement, against brute force and planted models."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mgsp_sparse as mg
from mgsp_sparse.timeseries import placement


def variance_left(covariance, chosen):
    across = covariance[chosen]
    return np.trace(covariance - across.T @ np.linalg.solve(across[:, chosen], across))


@given(seed=st.integers(0, 999), size=st.integers(1, 8))
def test_each_choice_is_the_best_by_brute_force(seed, size):
    factor = np.random.default_rng(seed).normal(size=(size, size + 3))
    covariance, chosen = factor @ factor.T, []
    left = np.trace(covariance)
    for channel, gain in placement.greedy(covariance.copy(), np.arange(size)):
        options = {c: variance_left(covariance, [*chosen, c]) for c in {*range(size)} - {*chosen}}
        chosen.append(channel)
        left -= gain
        assert options[channel] == pytest.approx(min(options.values()), abs=1e-8)
        assert left == pytest.approx(options[channel], abs=1e-8)


def families(spreads, size=4, steps=600):
    """Return families of channels, each of which follows one signal."""
    rng = np.random.default_rng(0)
    signals = np.repeat(rng.normal(size=(steps, len(spreads))), size, axis=1)
    return (signals + 0.2 * rng.normal(size=signals.shape)) * np.repeat(spreads, size)


@pytest.fixture(scope="module")
def three_families():
    values = families([1, 3, 2])
    frame = pd.DataFrame(values, columns=[f"{name}{n}" for name in "abc" for n in range(4)])
    return values, mg.SensorModel().fit(frame.assign(constant=500.0, empty=np.nan))


def test_the_widest_family_comes_first_and_the_variance_is_that_of_the_readings(three_families):
    values, model = three_families
    placed = model.place_sensors(3)
    assert [name[0] for name in placed.channels] == ["b", "c", "a"]
    columns, covariance = [list(model.channels).index(c) for c in placed.channels], np.cov(values.T)
    expected = [variance_left(covariance, columns[:n]) / np.trace(covariance) for n in (1, 2, 3)]
    np.testing.assert_allclose(placed.remaining_variance, expected, atol=0.03)
    assert placed.top(1) == [(placed.channels[0], placed.remaining_variance[0])]
    assert list(placed.to_frame()) == ["channel", "remaining_variance"]
    assert "3 channels" in repr(placed)


def test_a_constant_channel_comes_last_and_an_empty_one_never(three_families):
    _, model = three_families
    placed = model.place_sensors(13)
    assert placed.channels[-1] == "constant"
    assert len(set(placed.channels) - {"empty"}) == 13
    assert placed.remaining_variance[-1] == pytest.approx(0, abs=1e-4)
    for count in (0, 14, 1.5):
        with pytest.raises(mg.InputError, match="from 1 to 13"):
            model.place_sensors(count)


def test_groups_of_channels_give_the_same_order(three_families, monkeypatch):
    _, model = three_families
    whole = model.place_sensors(3)
    monkeypatch.setattr(placement, "_MOST_GROUP", 8)
    monkeypatch.setattr(placement, "_LINKS", 2)
    in_groups = model.place_sensors(6)
    assert list(dict.fromkeys(name[0] for name in in_groups.channels)) == ["b", "c", "a"]
    assert np.all(in_groups.remaining_variance[:3] > whole.remaining_variance - 1e-4)
    assert in_groups.remaining_variance[-1] < 0.07


def test_the_units_of_a_quantity_do_not_matter():
    columns = [("pressure", site) for site in "ab"] + [("flow", site) for site in "abcd"]
    values = families([1000, 1])[:, 2:]
    frame = pd.DataFrame(values, columns=pd.MultiIndex.from_tuples(columns))
    first, second = mg.SensorModel().fit(frame).place_sensors(2).channels
    assert "flow" in first
    assert "pressure" in second
