"""Alarms on readings: their rate, their blame, and that no score uses a later row."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mgsp_sparse as mg
from mgsp_sparse.timeseries.autoregression import Autoregression
from mgsp_sparse.timeseries.residuals import Past, residuals

SENSORS = 6
PUMP, FLOW, CONSTANT, STEADY = range(SENSORS, SENSORS + 4)
TRAINING = 3000


def plant(n_steps, seed=0):
    """Sensors with a common cause and a daily rhythm, a pump, and two channels that hardly move."""
    rng, state = np.random.default_rng(seed), np.zeros((n_steps, SENSORS))
    shocks = rng.normal(size=(n_steps, 1)) + 0.3 * rng.normal(size=state.shape)
    for step in range(1, n_steps):
        state[step] = 0.7 * state[step - 1] + shocks[step]
    hours = np.arange(n_steps)[:, None]
    sensors = 20 + state + 2 * np.sin(2 * np.pi * hours / 24 + np.arange(SENSORS))
    pump = (hours % 24 >= 16).astype(float)
    flow = pump * (30 + rng.normal(size=pump.shape))
    steady = 2.974 + 0.001 * rng.normal(size=pump.shape)
    values = np.hstack([sensors, pump, flow, np.full_like(pump, 5), steady])
    return pd.DataFrame(values, pd.date_range("2024-01-01", periods=n_steps, freq="h"))


@pytest.fixture(scope="module")
def readings():
    return plant(TRAINING + 20_000)


@pytest.fixture(scope="module")
def model(readings):
    return mg.SensorModel().fit(readings[:TRAINING])


@pytest.fixture
def later(readings):
    return readings[TRAINING:].copy()


def with_gaps(frame, seed=0):
    rng = np.random.default_rng(seed)
    runs = np.repeat(rng.random((len(frame) // 20, frame.shape[1])) < 0.1, 20, axis=0)
    return frame.mask(runs | (rng.random(frame.shape) < 0.1))


def test_residuals_are_those_of_the_dense_conditional_distribution():
    rng, size = np.random.default_rng(0), 4
    same_step = np.eye(size) + np.tril(rng.normal(size=(size, size)), -1)
    lagged, variances = 0.2 * rng.normal(size=(size, size)), rng.uniform(0.5, 2, size)
    sources = (np.arange(size)[:, None] + np.arange(size)).astype(np.int32) % size
    weights = np.stack([np.take_along_axis(b, sources, 1) for b in (same_step, lagged)], axis=2)
    model = Autoregression(sources, weights.astype("f4"), variances.astype("f4"), False)
    x = rng.normal(size=(size, 9)).astype(np.float32)
    found, _, _ = residuals(model, x, 0 * x, 0 * x, Past.unknown(model))

    inverse = np.linalg.inv(same_step)
    covariance = inverse * variances @ inverse.T
    surprise = x[:, 1:] + inverse @ lagged @ x[:, :-1]
    for channel in range(size):
        others = np.arange(size) != channel
        gains = np.linalg.solve(covariance[others][:, others], covariance[others, channel])
        std = np.sqrt(covariance[channel, channel] - gains @ covariance[others, channel])
        expected = (surprise[channel] - gains @ surprise[others]) / std
        np.testing.assert_allclose(found[channel, 1:], expected, atol=1e-4)


@pytest.mark.parametrize("rate", [0.1, 0.01, 0.001])
def test_the_rate_of_false_alarms_holds_on_new_readings(model, later, rate):
    assert rate / 3 < model.detect(later, rate).active.mean() < 2 * rate


def test_a_rate_too_small_to_check_is_extrapolated_with_a_warning(model, later):
    with pytest.warns(mg.MGSPWarning, match="extrapolated"):
        alarms = model.detect(later, 1e-7)
    assert alarms.threshold > model.detect(later[:5], 1e-4).threshold
    assert not alarms.active.any()


def test_an_offset_within_the_usual_range_is_found_and_blamed(model, later):
    later.iloc[100:130, 2] += 4
    alarms = model.detect(later[:200])
    assert alarms.active[100:105].any()
    assert alarms.behind(100, until=129)[0][0] == 2


def test_a_pump_that_runs_at_the_wrong_hours_is_found(model, later):
    later.iloc[100:108, [PUMP, FLOW]] = later.iloc[112:120, [PUMP, FLOW]].to_numpy()
    assert model.detect(later[:200]).active[100:108].all()


def test_a_constant_channel_that_moves_is_blamed(model, later):
    later.iloc[50:55, CONSTANT] = 5.1
    alarms = model.detect(later[:100])
    assert alarms.active[50:55].all()
    assert alarms.behind(52)[0][0] == CONSTANT


@pytest.mark.parametrize("channel", [0, STEADY])
def test_a_stuck_sensor_is_blamed_for_as_long_as_it_is_stuck(model, later, channel):
    later.iloc[100:300, channel] = later.iloc[100, channel]
    alarms = model.detect(later[:400])
    assert alarms.active[110:300].all()
    assert {alarms.behind(row)[0][0] for row in range(110, 300)} == {channel}
    assert alarms.active[320:].mean() < 0.1


def test_a_sensor_at_its_detection_limit_is_not_stuck():
    values = np.maximum(np.random.default_rng(0).normal(size=(800, 1)), 0.25)
    values[5] = 0.1
    model = mg.SensorModel().fit(values[:600])
    values[650:] = 0.25
    assert not model.detect(values[600:]).active[70:].any()


def test_gaps_and_the_rows_after_them_raise_no_alarm(model, later):
    assert model.detect(with_gaps(later)).active.mean() < 0.015
    outage = np.arange(len(later)) % 50 >= 37
    later[outage] = np.nan
    alarms = model.detect(later)
    assert not alarms.scores[outage].any()
    assert alarms.active[~outage].mean() < 0.015
    assert alarms.active[::50].mean() < 0.02


def test_a_fit_to_readings_with_gaps_keeps_the_rate_on_whole_ones(readings, later):
    model = mg.SensorModel().fit(with_gaps(readings[:TRAINING]))
    assert 0.005 < model.detect(later).active.mean() < 0.015


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_coarser_printing_raises_no_alarm(model, later, dtype):
    assert model.detect(later.round(2).astype(dtype)).active.mean() < 0.015


def test_a_few_anomalies_in_the_training_data_do_no_harm(model, readings, later):
    training = readings[:TRAINING].copy()
    for start in (300, 1100, 1900, 2600):
        training.iloc[start : start + 25, 2] += 15
    training.iloc[[700, 2200], 4] = 500
    training.iloc[1500:1560, 0] = training.iloc[1500, 0]
    spoiled = mg.SensorModel().fit(training)
    assert 0.003 < spoiled.detect(later).active.mean() < 0.02
    later = later[:300].copy()
    later.iloc[100:130, 2] += 4
    later.iloc[200:230, 0] = later.iloc[200, 0]
    alarms = spoiled.detect(later)
    assert alarms.active[210:230].all()
    assert alarms.scores[100:130].mean() > 0.9 * model.detect(later).scores[100:130].mean()


def test_a_state_that_fills_much_of_the_latest_training_rows_is_normal(readings):
    switching = readings[: 2 * TRAINING].copy()
    rows = np.arange(len(switching))
    switching.iloc[(rows > TRAINING // 2) & (rows % 300 >= 260), 2] += 15
    model = mg.SensorModel().fit(switching[:TRAINING])
    milder = (switching[TRAINING:] + readings[TRAINING : 2 * TRAINING]) / 2
    assert model.detect(milder).active.mean() < 0.01


def test_of_two_channels_that_disagree_the_one_that_left_its_level_is_blamed():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(1100, 1)) + 0.05 * rng.normal(size=(1100, 2))
    model = mg.SensorModel().fit(values[:1000])
    for channel in (0, 1):
        later = values[1000:].copy()
        later[50:80, channel] += 4
        alarms = model.detect(later)
        (first, worst), (_, other) = alarms.behind(50, until=79)
        assert first == channel
        assert worst == pytest.approx(alarms.scores[50:80].mean(), rel=0.02)
        assert other < 0.9 * worst


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.sets(st.integers(1, 119), max_size=12), st.booleans())
def test_pieces_give_the_scores_of_the_whole(model, readings, cuts, timed):
    frame = with_gaps(readings[TRAINING + 5 : TRAINING + 125].round(2))
    frame.iloc[40:70, 1] = 21.37
    whole = frame if timed else frame.to_numpy()
    ends, alarms, scores = sorted({0, 1, 2, 120, *cuts}), None, []
    for start, stop in pairwise(ends):
        alarms = model.detect(whole[start:stop], after=alarms)
        scores.append(alarms.scores)
    np.testing.assert_allclose(np.concatenate(scores), model.detect(whole).scores, atol=2e-3)


def test_rows_that_are_missing_between_pieces_are_a_gap(model, later):
    whole, first = model.detect(later[:90].drop(later.index[40:50])), model.detect(later[:40])
    for _ in range(2):  # going on leaves the earlier result as it was
        second = model.detect(later[50:90], after=first)
        np.testing.assert_allclose(second.scores, whole.scores[50:], atol=2e-3)
        assert dict(second.behind(0)) == pytest.approx(dict(whole.behind(50)), abs=2e-3)


def test_readings_without_times_find_their_place_in_the_rhythm(model, later):
    timed, untimed = model.detect(later[7:900]), model.detect(later[7:900].to_numpy())
    np.testing.assert_allclose(untimed.scores[100:], timed.scores[100:], atol=2e-3)


def test_after_must_be_this_models_result_for_earlier_rows(model, later):
    with pytest.raises(mg.InputError, match="only the rows that follow"):
        model.detect(later[5:20], after=model.detect(later[:10]))
    other = mg.SensorModel().fit(later[:100])
    for wrong in (other.detect(later[:10], 0.1), "alarms"):
        with pytest.raises(mg.InputError, match="this model's detect"):
            model.detect(later[10:20], after=wrong)


@pytest.mark.parametrize("values", [np.ones((24, 1)), np.zeros((200, 3)), np.eye(30)])
def test_degenerate_readings_have_finite_scores(values):
    model = mg.SensorModel().fit(values)
    assert model.detect(values, 0.1).active.mean() <= 0.1
    alarms = model.detect(values + 1e30, 0.1)
    assert np.isfinite(alarms.scores).all()
    assert alarms.active[10:].all()
