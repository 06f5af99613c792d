"""The public readings with labelled faults, and the measures that their authors use."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from .common import data


class Fault(NamedTuple):
    """The rows of a fault, and the columns that may rightly be blamed for it."""

    rows: slice
    columns: list[int]


class Trial(NamedTuple):
    """Readings to fit on, later readings to score, and the faults in those."""

    training: pd.DataFrame
    later: pd.DataFrame
    faults: list[Fault]

    @property
    def faulty(self):
        rows = np.zeros(len(self.later), bool)
        for fault in self.faults:
            rows[fault.rows] = True
        return rows


def batadal():
    def read(number):
        path = data(f"scada/batadal/BATADAL_dataset0{number}.csv")
        frame = pd.read_csv(path, index_col=0, skipinitialspace=True).drop(columns="ATT_FLAG")
        return frame.set_axis(pd.to_datetime(frame.index, format="%d/%m/%y %H"))

    training, later = read(3), read(4)
    elements = later.columns.str[2:]
    faults = [
        Fault(
            later.index.slice_indexer(attack.start, attack.end),
            np.flatnonzero(elements.isin(attack.targets.split())).tolist(),
        )
        for attack in pd.read_csv(data("scada/batadal/attacks.csv")).itertuples()
    ]
    return Trial(training, later, faults)


def skab():
    """Return the runs as the leaderboard takes them: row by row, and 400 rows to fit on."""
    trials = []
    for path in sorted(data("scada/skab").glob("*/*.csv")):
        frame = pd.read_csv(path, sep=";")
        labels = frame["anomaly"].to_numpy()[400:]
        spans = np.flatnonzero(np.diff(labels, prepend=0, append=0)).reshape(-1, 2)
        frame = frame.drop(columns=["datetime", "anomaly", "changepoint"])
        trials.append(Trial(frame[:400], frame[400:], [Fault(slice(*span), []) for span in spans]))
    return trials


def asd():
    trials = []
    for path in sorted(data("scada/asd").glob("*.npz")):
        faults = []
        for line in path.with_name(f"{path.stem}_interpretation.txt").read_text().split():
            start, stop, *channels = map(int, re.findall(r"\d+", line))
            faults.append(Fault(slice(start, stop + 1), [channel - 1 for channel in channels]))
        with np.load(path) as arrays:
            trials.append(
                Trial(*(pd.DataFrame(arrays[name]) for name in ("train", "test")), faults)
            )
    return trials


def beijing():
    """Return the hourly numbers of the twelve stations, with a column for each quantity of each."""
    stations = {}
    for path in sorted(data("sensors/beijing").glob("*.csv")):
        frame, clock = pd.read_csv(path), ["year", "month", "day", "hour"]
        frame.index = pd.to_datetime(frame[clock])
        frame = frame.drop(columns=[*clock, "No"], errors="ignore").select_dtypes("number")
        stations |= {f"{path.stem} {name}": column for name, column in frame.items()}
    return pd.DataFrame(stations)


def planted(trial, seed=0):
    """Give the later readings a fault of 24 rows in every 70, on a channel that is drawn at random.

    By turns, it is an offset of three standard deviations, noise of two, and a stuck sensor.
    """
    rng, values, faults = np.random.default_rng(seed), trial.later.to_numpy(float, copy=True), []
    for number, start in enumerate(range(30, len(values) - 24, 70)):
        rows, column = slice(start, start + 24), int(rng.integers(values.shape[1]))
        part, std = values[rows, column], trial.training.iloc[:, column].std()
        offset, noise = 3 * std * rng.choice([-1, 1]), 2 * std * rng.normal(size=len(part))
        values[rows, column] = [part + offset, part + noise, part[0]][number % 3]
        faults.append(Fault(rows, [column]))
    return Trial(
        trial.training, pd.DataFrame(values, trial.later.index, trial.later.columns), faults
    )
