"""Write the sample of the current format: ``python -m tests.timeseries.stored_sample``.

Run it for a new version of the format. The sample of a released version must never be written anew.
"""

import json
from pathlib import Path
from typing import get_args, get_origin

import numpy as np

import mgsp_sparse as mg
from mgsp_sparse.io.store.archive import VERSION
from mgsp_sparse.io.store.stored_model import fields_of
from mgsp_sparse.timeseries.model import Learned

TESTS_OF_FILES = Path(__file__).parents[1] / "io"
FOLDER = TESTS_OF_FILES / f"version{VERSION}"


def schema(kind=Learned):
    """Describe the fields that a file holds, with their types, as plain data."""
    if (fields := fields_of(kind)) is not None:
        return {name: schema(annotation) for name, annotation in fields.items()}
    if parts := get_args(kind):
        origin = get_origin(kind).__name__.replace("UnionType", "Union")
        return [origin, *map(schema, parts)]
    return "..." if kind is Ellipsis else kind.__name__


def results(model, readings):
    """Return what a model makes of some readings, in every job."""
    filled, ahead = model.fill(readings), model.forecast(readings, 6)
    alarms = model.detect(readings)
    return {
        "filled": filled.values,
        "std": filled.std,
        "denoised": model.denoise(readings).values,
        "forecast": ahead.values,
        "forecast_std": ahead.std,
        "scores": alarms.scores,
        "threshold": np.array(alarms.threshold),
        "remaining_variance": model.place_sensors(2).remaining_variance,
    }


def write_sample():
    """Fit ten days of four sites on a path, one of which has no readings."""
    rng, hours = np.random.default_rng(0), np.arange(240)
    common = np.sin(hours * np.pi / 12) + 0.1 * rng.normal(size=240).cumsum()
    values = (10 + np.outer(common, [1, 2, 3, 4]) + 0.1 * rng.normal(size=(240, 4))).round(2)
    values[rng.random(values.shape) < 0.05] = values[100:112, 0] = values[:, 2] = np.nan
    times = np.datetime64("2025-01-06T00:00") + hours * np.timedelta64(1, "h")
    rows = [",".join(map(str, [time, *row])) for time, row in zip(times, values, strict=True)]
    FOLDER.mkdir(exist_ok=True)
    table = FOLDER / "readings.csv"
    table.write_text("\n".join(["time,a,b,c,d", *rows, ""]).replace("nan", ""), newline="\n")
    graph = mg.MultilayerGraph.from_edges(list("abc"), list("bcd"), ["pipes"] * 3)
    model = mg.SensorModel(graph, seed=3).fit(table)
    mg.write(model, FOLDER / "model.mgsp")
    np.savez_compressed(FOLDER / "results.npz", **results(model, table))
    (FOLDER / "fields.json").write_text(json.dumps(schema(), indent=1) + "\n", newline="\n")


if __name__ == "__main__":
    write_sample()
