"""`SensorModel` as a user meets it, against planted truth and the trivial methods."""

import numpy as np
import pandas as pd
import pytest

import mgsp_sparse as mg
from benchmarks import readings_data
from mgsp_sparse import _resources

BAND = 1.645


def rmse(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.fixture(scope="module")
def truth():
    hours = pd.date_range("2026-03-02", periods=1500, freq="h")
    return pd.DataFrame(readings_data.field(1500, 9), hours, list("abcdefghi"))


@pytest.fixture(scope="module")
def gappy(truth):
    values = truth.to_numpy().copy()
    readings_data.make_gaps(values)
    return pd.DataFrame(values, truth.index, truth.columns)


@pytest.fixture(scope="module")
def model(gappy):
    return mg.SensorModel().fit(gappy[:1000])


def test_fill_beats_interpolation_and_its_bands_hold(model, gappy, truth):
    later, gaps = gappy[1000:], gappy[1000:].isna().to_numpy()
    filled = model.fill(later)
    errors = (filled.values - truth[1000:].to_numpy())[gaps]
    lines = (later.interpolate(limit_direction="both") - truth[1000:]).to_numpy()[gaps]
    assert rmse(errors) < 0.3 * rmse(lines)
    assert 0.85 < np.mean(np.abs(errors) < BAND * filled.std[gaps]) < 0.95
    assert np.array_equal(filled.filled, gaps)
    assert np.array_equal(filled.values[~gaps], later.to_numpy()[~gaps])
    assert not filled.std[~gaps].any()
    assert filled.to_frame().index.equals(later.index)


def test_bands_widen_when_all_channels_are_out(model, truth):
    given = truth[1000:].copy()
    given.iloc[100:120, 0] = given.iloc[300:320] = np.nan
    std = model.fill(given).std[:, 0]
    assert std[310] > 3 * std[110]
    assert std[310] > 1.2 * std[300]


def test_validation_reports_the_trivial_methods(model):
    found = model.validation
    assert found.rmse["model"] < 0.5 * min(found.rmse["interpolation"], found.rmse["profile"])
    table = found.to_frame()
    assert table["channel"].tolist() == list("abcdefghi")
    assert set(table["long_gaps"]) == {"model"}


def test_forecasts_beat_the_last_value_and_their_bands_hold(model, truth):
    values, origins = truth.to_numpy(), range(1000, 1490, 10)
    forecasts = [model.forecast(truth[origin - 30 : origin], 6) for origin in origins]
    errors = np.array(
        [f.values - values[o : o + 6] for f, o in zip(forecasts, origins, strict=True)]
    )
    last = np.array([values[o - 1] - values[o : o + 6] for o in origins])
    assert rmse(errors) < 0.9 * rmse(last)
    assert 0.83 < np.mean(np.abs(errors) < BAND * np.array([f.std for f in forecasts])) < 0.96
    assert forecasts[0].to_frame().index.equals(truth.index[1000:1006])


def test_a_forecast_gives_way_to_the_last_reading_where_that_is_better():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(400, 2))
    # The second channel was noise at first, and then became a slow walk far from that level.
    values[310:, 1] = 20 + 0.01 * values[310:, 1].cumsum()
    found = mg.SensorModel().fit(values).forecast(values, 5).values
    assert np.all(found[:, 1] == values[-1, 1])
    assert np.all(np.abs(found[:, 0]) < 1)


def test_a_rhythm_is_found_and_followed_without_times():
    rng = np.random.default_rng(0)
    pattern = np.tile(rng.normal(size=(17, 4)), (40, 1))
    values = pattern + 0.1 * rng.normal(size=pattern.shape)
    model = mg.SensorModel().fit(values[:500])
    for first in (0, 523):
        assert rmse(model.forecast(values[first:600], 40).values - pattern[600:640]) < 0.1


@pytest.mark.parametrize("fitted_on_noise", [False, True])
def test_denoising_beats_a_moving_average(model, truth, fitted_on_noise):
    noisy = truth + 0.5 * np.random.default_rng(1).normal(size=truth.shape)
    found = (mg.SensorModel().fit(noisy) if fitted_on_noise else model).denoise(noisy)
    averages = [noisy.rolling(w, center=True, min_periods=1).mean() - truth for w in (3, 5, 7)]
    errors = found.values - truth.to_numpy()
    assert rmse(errors) < 0.85 * min(rmse(each.to_numpy()) for each in averages)
    assert 0.83 < np.mean(np.abs(errors) < BAND * found.std) < 0.97


def test_odd_channels():
    rng, steps = np.random.default_rng(0), np.arange(600)
    level = rng.normal(size=600).cumsum()
    truth = pd.DataFrame(
        {
            "level": level,
            "pump": 1.0 * (level > np.median(level)),
            "constant": 7.5,
            "meter": 1e9 + 3.0 * steps,
            "rain": rng.exponential(size=600) * (rng.random(600) < 0.1),
            "empty": np.nan,
        }
    )
    gaps = rng.random(truth.shape) < 0.15
    gaps[[0, -1]] = False
    given = truth.mask(gaps)
    model = mg.SensorModel().fit(given)
    with pytest.warns(mg.MGSPWarning, match=r"1 channel stay empty \(empty\)"):
        result = model.fill(given)
    filled = result.to_frame()
    assert set(filled["pump"]) == {0, 1}
    assert np.mean(filled["pump"] == truth["pump"]) > 0.98
    assert set(filled["constant"]) == {7.5}
    assert filled["rain"].min() == 0
    assert not result.filled[:, -1].any()
    assert set(model.fill(given.assign(empty=77.0)).values[:, -1]) == {77}
    # Straight lines are exact on a steady meter, so the model must give way to them.
    assert model.validation.methods[3, 0] == "interpolation"
    np.testing.assert_allclose(filled["meter"], truth["meter"], rtol=0, atol=1e-5)


@pytest.mark.parametrize("shape", [(25, 1), (30, 40)])
def test_the_smallest_tables(shape):
    values = np.random.default_rng(0).normal(size=shape)
    values[5, 0] = np.nan
    model = mg.SensorModel().fit(values)
    for rows in (values, values[5:6], values[:2]):
        for result in (model.fill(rows), model.denoise(rows), model.forecast(rows, 3)):
            assert np.all(np.abs(result.values) < 5)
            assert np.all(np.isfinite(result.std))


def test_columns_are_matched_by_label(model, gappy):
    piece = gappy[:100]
    whole = model.fill(piece).to_frame()
    pd.testing.assert_frame_equal(model.fill(piece.iloc[:, ::-1]).to_frame(), whole.iloc[:, ::-1])
    without = model.fill(piece.assign(a=np.nan)).to_frame().drop(columns="a")
    pd.testing.assert_frame_equal(model.fill(piece.drop(columns="a")).to_frame(), without)
    np.testing.assert_allclose(model.fill(piece.to_numpy()).values, whole)


def test_the_seed_fixes_the_result_and_units_do_not_matter(gappy):
    values = gappy.to_numpy()[:300, :4] - 20
    one, same, scaled = (mg.SensorModel().fit(x).fill(x) for x in (values, values, 1e12 * values))
    assert np.array_equal(one.values, same.values)
    np.testing.assert_allclose(scaled.values / 1e12, one.values, atol=0.02)


def test_clear_errors(model, gappy, monkeypatch):
    for message, call in {
        "too few rows": lambda: mg.SensorModel().fit(gappy[:10]),
        "not fitted yet": lambda: mg.SensorModel().fill(gappy),
        "share no channels": lambda: model.fill(gappy.add_prefix("x")),
        r"not fitted on 1 channel .*\(z\)": lambda: model.fill(gappy.assign(z=gappy["a"])),
        "4 columns without labels": lambda: model.fill(gappy.to_numpy()[:, :4]),
        "steps=0": lambda: model.forecast(gappy, 0),
    }.items():
        with pytest.raises(mg.InputError, match=message):
            call()
    monkeypatch.setattr(_resources, "available_memory", lambda: 2**26)
    with pytest.raises(mg.TooLargeError, match="fewer rows"):
        mg.SensorModel().fit(np.broadcast_to(1.0, (4000, 4000)))


def test_day_long_gaps_in_real_temperatures(data, monkeypatch):
    monkeypatch.setenv("MGSP_DATA", str(data))
    case = readings_data.FILLS["Molène, days"]()
    filled = mg.SensorModel().fit(case.given).fill(case.given)
    assert case.rmse(filled.values) < 0.3 * case.rmse(case.interpolated())
    assert (
        0.85 < np.mean(np.abs(case.errors(filled.values)) < BAND * filled.std[case.scored]) < 0.95
    )
