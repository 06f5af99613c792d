"""The public readings, the gaps that are made in them, and generated readings of any size."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.io import loadmat
from scipy.ndimage import gaussian_filter

from .common import data


class Case(NamedTuple):
    """Readings with gaps, the true values, and the cells that are scored."""

    given: pd.DataFrame
    truth: np.ndarray
    scored: np.ndarray

    def errors(self, estimates):
        return (np.asarray(estimates) - self.truth)[self.scored]

    def rmse(self, estimates):
        return float(np.sqrt(np.mean(self.errors(estimates) ** 2)))

    def mae(self, estimates):
        return float(np.mean(np.abs(self.errors(estimates))))

    def interpolated(self):
        return self.given.interpolate(limit_direction="both")


def hiding(frame, hidden):
    return Case(frame.mask(hidden), frame.to_numpy(), hidden & frame.notna().to_numpy())


def whole_days(frame, steps_a_day, share=0.1, seed=0):
    """Hide a share of the station-days."""
    days = np.random.default_rng(seed).random((len(frame) // steps_a_day, frame.shape[1])) < share
    return hiding(frame, np.repeat(days, steps_a_day, axis=0))


def aqi36():
    """Return the standard test: the cells of four months that only the ground truth has."""
    given, truth = (
        pd.read_csv(data(f"sensors/aqi36/pm25_{name}.txt"), index_col=0, parse_dates=True)
        for name in ("missing", "ground")
    )
    months = given.index.month.isin([3, 6, 9, 12])[:, None]
    return Case(given, truth.to_numpy(), (given.isna() & truth.notna()).to_numpy() & months)


def metr_la():
    """Return a week of speeds, as the file has them: 288 rows a day, without times."""
    return pd.read_csv(data("sensors/metr_la/los_speed.csv"))


def metr_la_cells(seed=0):
    speeds = metr_la()
    return hiding(speeds, np.random.default_rng(seed).random(speeds.shape) < 0.25)


def metr_la_blocks(seed=0):
    speeds, rng = metr_la(), np.random.default_rng(seed)
    hidden = rng.random(speeds.shape) < 0.05
    for step, sensor in np.argwhere(rng.random(speeds.shape) < 0.0015):
        hidden[step : step + rng.integers(12, 49), sensor] = True
    return hiding(speeds, hidden)


def molene():
    content = loadmat(data("sensors/molene/gsp_molene_data.mat"), simplify_cells=True)
    (graphs,) = (value for name, value in content.items() if not name.startswith("__"))
    return pd.DataFrame(graphs[1]["data"][0].T)


def hangzhou(days):
    """Return the published masks of 30% of the cells, or of the station-days."""
    counts = loadmat(data("sensors/hangzhou/tensor.mat"))["tensor"].astype(float)
    random = np.random.RandomState(1000)
    draws = random.rand(80, 25)[:, None] if days else random.rand(80, 108, 25)
    hidden = np.broadcast_to(np.round(draws + 0.2) == 0, (80, 108, 25)).transpose(0, 2, 1)
    frame = pd.DataFrame(np.where(counts > 0, counts, np.nan).reshape(80, -1).T)
    return hiding(frame, hidden.reshape(80, -1).T)


FILLS = {
    "AQI-36": aqi36,
    "METR-LA, cells": metr_la_cells,
    "METR-LA, blocks": metr_la_blocks,
    "METR-LA, days": lambda seed=0: whole_days(metr_la(), 288, seed=seed),
    "Molène, days": lambda seed=0: whole_days(molene(), 24, seed=seed),
    "Hangzhou, cells": lambda: hangzhou(days=False),
    "Hangzhou, days": lambda: hangzhou(days=True),
}


def field(n_steps, n_channels, seed=0):
    """Return a field that is smooth in space and time, with a daily rhythm and noise.

    Its sensors lie on a square grid, and their columns are shuffled.
    """
    rng, side = np.random.default_rng(seed), int(np.ceil(np.sqrt(n_channels)))
    order, phases = rng.permutation(side**2)[:n_channels], rng.uniform(0, 6, n_channels)
    values, state = np.empty((n_steps, n_channels)), np.zeros(n_channels)
    for step in range(n_steps):
        shock = gaussian_filter(rng.standard_normal((side, side), np.float32), 2, mode="wrap")
        state = 0.9 * state + 3 * shock.ravel()[order]
        noise = 0.1 * rng.standard_normal(n_channels, np.float32)
        values[step] = 20 + state + np.sin(2 * np.pi * step / 24 + phases) + noise
    return values


def make_gaps(values, seed=0):
    """Take a fifth out of readings, in place: half as single cells, and half in runs of 20.

    Returns an index of the first columns' gaps, and what they held.
    """
    rng, first = np.random.default_rng(seed), values[:, :500].copy()
    for start in range(0, len(values), 20):
        rows = values[start : start + 20]
        rows[rng.random(rows.shape, np.float32) < 0.105] = np.nan
        rows[:, rng.random(rows.shape[1]) < 0.105] = np.nan
    cells = np.nonzero(np.isnan(values[:, :500]))
    return cells, first[cells]
