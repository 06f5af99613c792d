"""Generate city_readings.csv: ``python -m examples.city_readings``.

The table has four weeks of hourly power demand and water pressure at eight sites of the example
city. It has gaps, and one fault: a leak that lowers one site's pressure for fourteen hours.
"""

import csv
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

EXAMPLES = Path(__file__).parent
START, HOURS, SITES = np.datetime64("2025-03-03T00:00"), 28 * 24, 8
LEAK = slice(24 * 24 + 9, 24 * 24 + 23)  # 27 March, from 09:00 to 22:00
OUTAGE = slice(15 * 24 + 6, 16 * 24 + 12)  # thirty hours, from 18 March at 06:00
LEAKING, SILENT = SITES + 2, 1  # columns


def central_sites():
    """Return the names and positions of some sites around the middle of the city."""
    with open(EXAMPLES / "city_sites.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    xy = np.array([[float(row["x"]), float(row["y"])] for row in rows])
    chosen = np.sort(np.argsort(np.linalg.norm(xy - 0.5, axis=1))[: 6 * SITES : 6])
    return [rows[site]["entity"] for site in chosen], xy[chosen]


def true_values(xy, rng):
    """Return the power and then the pressure at each site, without noise or faults."""
    hour = np.arange(HOURS)[:, None]
    rhythm = np.exp(-((hour % 24 - 8) ** 2) / 8) + 1.3 * np.exp(-((hour % 24 - 19) ** 2) / 12)
    closeness = np.exp(-np.sum((xy[:, None] - xy) ** 2, axis=2) / 0.3)

    def drift():
        shocks = rng.multivariate_normal(np.zeros(SITES), closeness, HOURS, method="cholesky")
        return lfilter([0.3], [1, -0.95], shocks, axis=0)

    activity = rhythm + 0.35 * drift()
    power = rng.uniform(60, 140, SITES) * (1 + 0.35 * activity)
    pressure = rng.uniform(45, 60, SITES) - 4 * activity + 0.8 * drift()
    return np.hstack([power, pressure])


def generate(seed=0):
    """Return the channels' names, their true values, and what the sensors report."""
    rng, (sites, xy) = np.random.default_rng(seed), central_sites()
    truth = true_values(xy, rng)
    truth[LEAK, LEAKING] -= 4
    readings = truth + 0.08 * truth.std(axis=0) * rng.standard_normal(truth.shape)
    readings[rng.random(truth.shape) < 0.02] = np.nan
    readings[OUTAGE, SILENT] = np.nan
    names = [f"{layer}_{site}" for layer in ("power", "water") for site in sites]
    return names, truth, readings


def table_text():
    """Return the readings as CSV."""
    names, _, readings = generate()
    times = START + np.arange(HOURS) * np.timedelta64(1, "h")
    lines = [",".join(["time", *names])]
    for time, row in zip(times, readings, strict=True):
        cells = ["" if np.isnan(value) else f"{value:.1f}" for value in row]
        lines.append(",".join([str(time).replace("T", " "), *cells]))
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    (EXAMPLES / "city_readings.csv").write_text(table_text(), encoding="utf-8", newline="\n")
