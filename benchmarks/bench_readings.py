"""`SensorModel`: errors on public readings beside the trivial methods, and time and memory.

The quick profile runs the smallest case of each.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

import mgsp_sparse as mg

from . import readings_data
from .common import LARGE, QUICK, peak_memory, print_header, print_row, timed

BAND = 1.645
SETS = ["Molène, days"] if QUICK else list(readings_data.FILLS)
if QUICK:
    SIZES = ["300 x 16"]
else:
    SIZES = ["1000 x 10000", "10000 x 1000"] + ["10000 x 10000", "1000 x 100000"] * LARGE


def fit_and_fill(readings):
    return mg.SensorModel().fit(readings).fill(readings)


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


class Fill:
    params, param_names = [SETS, ["rmse", "mae", "coverage", "seconds"]], ["set", "figure"]

    def setup_cache(self):
        print_header("set", "RMSE", "interpolation", "MAE", "interpolation", "in band", "time")
        figures = {}
        for name in SETS:
            case = readings_data.FILLS[name]()
            seconds, filled = timed(lambda case=case: fit_and_fill(case.given))
            inside = np.abs(case.errors(filled.values)) < BAND * filled.std[case.scored]
            own = figures[name] = {
                "rmse": case.rmse(filled.values),
                "mae": case.mae(filled.values),
                "coverage": inside.mean(),
                "seconds": seconds,
            }
            lines = case.interpolated()
            errors = own["rmse"], case.rmse(lines), own["mae"], case.mae(lines)
            print_row(name, *(f"{e:.4g}" for e in errors), f"{inside.mean():.1%}", f"{seconds:.1f}")
        return figures

    def track_fill(self, figures, name, figure):
        return float(figures[name][figure])


def _speeds():
    speeds = readings_data.metr_la().to_numpy()
    return speeds[:300, :8] if QUICK else speeds


def track_forecast_rmse():
    """Forecast up to an hour from each of the last fifth of METR-LA's rows."""
    speeds = _speeds()
    split = int(0.8 * len(speeds))
    model, origins = mg.SensorModel().fit(speeds[:split]), range(split + 12, len(speeds) - 11)
    truth = np.array([speeds[origin : origin + 12] for origin in origins])
    forecasts = [model.forecast(speeds[:origin], 12) for origin in origins]
    errors = np.array([each.values for each in forecasts]) - truth
    last = speeds[np.array(origins) - 1, None] - truth
    inside = np.mean(np.abs(errors) < BAND * np.array([each.std for each in forecasts]))
    print(f"to 15 min {rms(errors[:, :3]):.3f} (last value {rms(last[:, :3]):.3f})")
    print(f"to 60 min {rms(errors):.3f} (last value {rms(last):.3f}); in band {inside:.1%}")
    return rms(errors)


def track_denoised_rmse():
    """Remove white noise of 5 mph from METR-LA, by a model that has seen only the noisy speeds."""
    speeds = _speeds()
    noisy = speeds + 5 * np.random.default_rng(0).normal(size=speeds.shape)
    found = mg.SensorModel().fit(noisy).denoise(noisy)
    average = min(rms(uniform_filter1d(noisy, size, axis=0) - speeds) for size in (3, 5, 7, 9))
    inside = np.mean(np.abs(found.values - speeds) < BAND * found.std)
    print(f"best moving average {average:.3f}; in band {inside:.1%}")
    return rms(found.values - speeds)


def track_speedup_over_iterative_imputer():
    """Fill METR-LA's day-long gaps; scikit-learn runs at its defaults."""
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    case = readings_data.whole_days(pd.DataFrame(_speeds()), 30 if QUICK else 288)
    own, filled = timed(lambda: fit_and_fill(case.given))
    with warnings.catch_warnings(action="ignore"):  # it seldom converges in its ten rounds
        peer, imputed = timed(lambda: IterativeImputer().fit_transform(case.given))
    print(f"ours {own:.1f} s, RMSE {case.rmse(filled.values):.3f}")
    print(f"peer {peer:.1f} s, RMSE {case.rmse(imputed):.3f}")
    return peer / own


_AT_SCALE = """
import json, time, numpy as np, mgsp_sparse as mg
values, steps, channels, truth = np.load("readings.npz").values()
start = time.perf_counter()
filled = mg.SensorModel().fit(values).fill(values)
seconds, errors = time.perf_counter() - start, filled.values[steps, channels] - truth
json.dump({"seconds": seconds, "rmse": np.mean(errors**2) ** 0.5}, open("figures.json", "w"))"""


class Scale:
    """Fit and fill a generated field of steps × channels, of which a fifth is missing."""

    params, param_names = [SIZES, ["seconds", "GiB", "rmse"]], ["size", "figure"]

    def setup_cache(self):
        figures = {}
        for size in SIZES:
            values = readings_data.field(*map(int, size.split(" x ")))
            cells, truth = readings_data.make_gaps(values)
            np.savez("readings.npz", values, *cells, truth)
            del values
            peak = peak_memory(_AT_SCALE) / 2**30
            figures[size] = {**json.loads(Path("figures.json").read_text()), "GiB": peak}
            print(size, figures[size], flush=True)
        return figures

    def track_scale(self, figures, size, figure):
        return figures[size][figure]
