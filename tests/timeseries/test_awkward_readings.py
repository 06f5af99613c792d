"""Readings with regular gaps, readings unlike those of the fit, and how estimates are shown."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy.signal import lfilter

import mgsp_sparse as mg

STEPS = np.arange(480)


def rmse(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.fixture(scope="module")
def truth():
    rng = np.random.default_rng(0)
    common = 3 * np.sin(STEPS * np.pi / 12) + lfilter([0.4], [1, -0.9], rng.normal(size=480))
    values = 20 + np.outer(common, [0.6, 1, 1.2, 1.5]) + 0.3 * rng.normal(size=(480, 4))
    return pd.DataFrame(values, pd.date_range("2025-03-20", periods=480, freq="h"), list("abcd"))


@pytest.mark.parametrize(
    "cells",
    [
        np.s_[STEPS % 24 < 8, :],
        np.s_[STEPS % 24 < 8, 1],
        np.s_[STEPS % 6 > 0, 1],
        np.s_[(STEPS - 5) % 24 < 3, :],
    ],
    ids=["nights", "nights of one channel", "a slower channel", "three hours"],
)
def test_gaps_that_recur_every_day_are_filled_better_than_by_lines(truth, cells):
    gaps = np.zeros(truth.shape, bool)
    gaps[cells] = True
    given = truth.mask(gaps)
    with pytest.warns(mg.MGSPWarning, match="each cycle of 24"):
        filled = mg.SensorModel().fit(given).fill(given).to_frame()
    lines = given.interpolate(limit_direction="both")
    model, trivial = (rmse((each - truth).to_numpy()[gaps]) for each in (filled, lines))
    assert model < trivial


def test_a_channel_with_few_readings_is_named(truth):
    with pytest.warns(mg.MGSPWarning, match=r"1 channel \(b\) may be too narrow"):
        mg.SensorModel().fit(truth.assign(b=truth["b"][-60:]))


def test_bounds_of_the_fit_give_way_to_later_readings(truth):
    mild = truth - truth.min()
    model, frost = mg.SensorModel().fit(mild), mild - 1
    coldest = frost["d"].argmin()
    assert model.denoise(frost).values[coldest, 3] < 0


def test_readings_far_from_those_of_the_fit_are_named(truth):
    model = mg.SensorModel().fit(truth)
    for job in (model.fill, lambda readings: model.forecast(readings, 3)):
        with pytest.warns(mg.MGSPWarning, match=r"\(c\) are far from those of the fit"):
            job(truth.assign(c=truth["c"] + 100))


def test_a_constant_channel_that_starts_to_vary_is_named(truth):
    model = mg.SensorModel().fit(truth.assign(a=0.0))
    with pytest.warns(mg.MGSPWarning, match=r"only one value in 1 channel \(a\)"):
        model.fill(truth.assign(a=1.0 * (STEPS > 400)))


def test_estimates_are_written_and_drawn_like_their_readings(truth, tmp_path):
    given = truth.round(1).assign(pump=1.0 * (truth["a"] > 20))
    given = given.mask(np.random.default_rng(0).random(given.shape) < 0.1)
    filled = mg.SensorModel().fit(given).fill(given)
    mg.write_readings(filled, tmp_path / "out.csv", std=True)
    text = pd.read_csv(tmp_path / "out.csv", index_col=0, dtype=str)
    assert text[["a", "a_std"]].stack().str.fullmatch(r"\d+(\.\d\d?)?").all()
    errors = np.abs(text[given.columns].astype(float).to_numpy() - filled.values)
    assert np.all(errors <= 0.05 * filled.std)
    (panel,) = mg.plot.readings(filled, ["pump"]).child_axes
    heights = panel.collections[0].get_paths()[0].vertices[:, 1]
    pyplot.close(panel.figure)
    assert (heights.min(), heights.max()) == (0, 1)
