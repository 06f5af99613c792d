"""Alarms on readings with labelled or planted faults, always beside a z-score.

Run ``python -m benchmarks.bench_detection`` for the tables of docs/alarms.md.
"""

import functools
from typing import NamedTuple

import numpy as np
import pandas as pd

import mgsp_sparse as mg

from . import detection_data
from .common import QUICK, print_header, print_row
from .detection_data import Trial, planted
from .readings_data import aqi36, field, metr_la, molene

METHODS = ["model", "z-score"]
RATE = 0.01


class Outcome(NamedTuple):
    """A trial's active rows, and for each fault its channels in the order of blame."""

    trial: Trial
    active: np.ndarray
    blamed: list[np.ndarray]

    @property
    def false_alarms(self):
        return self.active[~self.trial.faulty]

    @property
    def true_alarms(self):
        return self.active[self.trial.faulty]


def by_model(trial, model):
    alarms = model.detect(trial.later, RATE)
    columns, blamed = trial.later.columns, []
    for rows, _ in trial.faults:
        worst = alarms.behind(int(rows.start), len(columns), until=int(rows.stop) - 1)
        blamed.append(columns.get_indexer([label for label, _ in worst]))
    return Outcome(trial, alarms.active, blamed)


def by_z_score(trial):
    """Take the largest channel's distance from its mean, and a threshold from the training rows."""
    mean, std = trial.training.mean(), trial.training.std().clip(lower=1e-9)
    normal, later = (((x - mean).abs() / std).fillna(0).to_numpy() for x in trial[:2])
    active = later.max(axis=1) > np.quantile(normal.max(axis=1), 1 - RATE)
    blamed = [np.argsort(-later[rows].mean(axis=0)) for rows, _ in trial.faults]
    return Outcome(trial, active, blamed)


def _split(frame, share=0.7):
    rows = int(share * len(frame))
    return Trial(frame[:rows], frame[rows:], [])


def _alternate_weeks(frame):
    """Hold out every other week, so that both parts have all the seasons."""
    held_out = np.arange(len(frame)) // 168 % 2 == 1
    return Trial(
        frame[~held_out].reset_index(drop=True), frame[held_out].reset_index(drop=True), []
    )


TRIALS = {
    "BATADAL": lambda: [detection_data.batadal()],
    "SKAB": detection_data.skab,
    "ASD": detection_data.asd,
    "generated": lambda: [_split(pd.DataFrame(field(600 if QUICK else 20_000, 16)), 0.25)],
    "BATADAL, clean year": lambda: [_split(detection_data.batadal().training)],
    "Beijing, alternate weeks": lambda: [_alternate_weeks(detection_data.beijing())],
    "Beijing": lambda: [_split(detection_data.beijing())],
    "METR-LA": lambda: [_split(metr_la())],
    "AQI-36": lambda: [_split(aqi36().given)],
    "Molène": lambda: [_split(molene())],
}
CLEAN = list(TRIALS)[3:]
PLANTED = ["generated", "Beijing, alternate weeks", "Beijing", "METR-LA"]


@functools.cache
def models(name):
    return [mg.SensorModel().fit(trial.training) for trial in TRIALS[name]()]


@functools.cache
def outcomes(name, method, *, plant=False):
    if QUICK and name != "generated":
        raise NotImplementedError("the public sets take minutes")
    trials = [planted(trial) if plant else trial for trial in TRIALS[name]()]
    return list(
        map(by_model, trials, models(name)) if method == "model" else map(by_z_score, trials)
    )


def false_alarms(results):
    return float(np.concatenate([result.false_alarms for result in results]).mean())


def f1(results):
    """Pool the rows of all runs, as SKAB's leaderboard does."""
    true = np.concatenate([result.true_alarms for result in results])
    return float(2 * true.sum() / (len(true) + sum(result.active.sum() for result in results)))


def faults_of(results):
    """Yield each fault's active rows, its true channels, and the blamed ones."""
    for result in results:
        for (rows, columns), blamed in zip(result.trial.faults, result.blamed, strict=True):
            yield result.active[rows], columns, blamed


def right_channels(results):
    """Return the share of a fault's k channels that are among the k first blamed."""
    faults = faults_of(results)
    return float(np.mean([np.isin(true, blamed[: len(true)]).mean() for _, true, blamed in faults]))


class Labelled:
    params = METHODS
    param_names = ["method"]
    timeout = 600

    def setup(self, method):
        if QUICK:
            raise NotImplementedError("the public sets take minutes")

    def track_batadal_score(self, method):
        (result,) = results = outcomes("BATADAL", method)
        delays = [a.argmax() / len(a) if a.any() else 1 for a, _, _ in faults_of(results)]
        rates = result.true_alarms.mean() + 1 - result.false_alarms.mean()
        return float((1 - np.mean(delays)) / 2 + rates / 4)

    def track_batadal_false_alarms(self, method):
        return false_alarms(outcomes("BATADAL", method))

    def track_batadal_attacks_located(self, method):
        """Count the attacks with a target among the first three elements, such as pumps."""
        (result,) = results = outcomes("BATADAL", method)
        elements = result.trial.later.columns.str[2:]
        return sum(
            bool(elements[blamed].unique()[:3].isin(elements[true]).any())
            for _, true, blamed in faults_of(results)
        )

    def track_skab_f1(self, method):
        return f1(outcomes("SKAB", method))

    def track_skab_false_alarms(self, method):
        return false_alarms(outcomes("SKAB", method))

    def track_asd_right_channels(self, method):
        return right_channels(outcomes("ASD", method))

    def track_asd_f1(self, method):
        return f1(outcomes("ASD", method))

    def track_asd_false_alarms(self, method):
        return false_alarms(outcomes("ASD", method))


class Clean:
    params = [CLEAN, METHODS]
    param_names = ["readings", "method"]
    timeout = 600

    def setup(self, name, method):
        self.results = outcomes(name, method)

    def track_false_alarms(self, name, method):
        return false_alarms(self.results)


class Planted:
    params = [PLANTED, METHODS]
    param_names = ["readings", "method"]
    timeout = 600

    def setup(self, name, method):
        self.results = outcomes(name, method, plant=True)

    def track_found(self, name, method):
        """Return the share of faults with an alarm, and their own channel blamed first."""
        faults = faults_of(self.results)
        return float(np.mean([a.any() and blamed[0] in true for a, true, blamed in faults]))

    def track_right_channels(self, name, method):
        return right_channels(self.results)


def main():
    print_header("measure", *METHODS)
    for kind, names in ((Labelled, [None]), (Clean, CLEAN), (Planted, PLANTED)):
        for name in names:
            for measure in (each for each in vars(kind) if each.startswith("track_")):
                figures = []
                for method in METHODS:
                    benchmark, arguments = kind(), [name, method] if name else [method]
                    benchmark.setup(*arguments)
                    figures.append(f"{getattr(benchmark, measure)(*arguments):.3f}")
                print_row(f"{name or ''} {measure.removeprefix('track_')}".strip(), *figures)


if __name__ == "__main__":
    main()
