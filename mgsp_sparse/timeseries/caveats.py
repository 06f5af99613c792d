"""Warnings for the readings on which a model's test says too little about its estimates."""

import numpy as np

from .._words import counted, listed
from ..errors import warn
from .baseline import Baseline
from .chunks import spread
from .estimation import Training
from .rhythm import Season, skips_phases

# A channel is sparse if it has under this share of the readings of the fullest one.
_SPARSE = 0.25
# Pauses as brief as an hour a day count too, if their channels hold this share of all gaps.
_BRIEF, _MANY_GAPS = 0.04, 0.2
# A channel has departed if most of so many rows lie this many standard deviations away.
CHECKED_ROWS, _FAR, _MOSTLY = 24, 6, 0.9


def check_coverage(training: Training, cycle: Season, labels: np.ndarray) -> bool:
    """Warn of sparse channels and of those that skip a part of the cycle; tell if any skips."""
    values, positions, _ = training
    known = ~np.isnan(values).T
    counts, skipping = known.sum(axis=1), skips_phases(cycle, known, positions)
    briefly, gaps = skips_phases(cycle, known, positions, _BRIEF), len(values) - counts
    if gaps[briefly].sum() > _MANY_GAPS * gaps.sum():
        skipping = briefly
    sparse = (counts > 0) & (counts < _SPARSE * counts.max()) & ~skipping
    for which, reason in (
        (skipping, f"some steps of each cycle of {cycle.period:.4g}, such as nights, have none"),
        (sparse, "under a quarter of the rows have one"),
    ):
        if which.any():
            warn(
                f"The bands of {_named(labels[which])} may be too narrow, since they are tested "
                f"on readings, and {reason}."
            )
    return bool(skipping.any())


def warn_of_new_variation(fitted: Baseline, now: Baseline, labels: np.ndarray) -> None:
    """Warn of channels that were constant in the fit; `now` admits the present readings."""
    if (changed := (fitted.lowest == fitted.highest) & (now.lowest < now.highest)).any():
        warn(
            f"The fit saw only one value in {_named(labels[changed])}, and these readings have "
            "others. The estimates there may be far off; fit the model again."
        )


def warn_of_departure(baseline: Baseline, values: np.ndarray, labels: np.ndarray) -> None:
    """Warn of channels whose readings are mostly far from the level of the fit."""
    rows = values[spread(len(values), CHECKED_ROWS)]
    distances = np.abs(baseline.standardized(rows, slice(None)))
    rhythm = sum(np.abs(profile.means).max(axis=1, keepdims=True) for profile in baseline.profiles)
    # A rare state that the fit has seen, such as a traffic jam, is no departure.
    unseen = (rows < baseline.seen[0]) | (rows > baseline.seen[1])
    far = (distances > _FAR + rhythm) & unseen.T
    if (departed := far.sum(axis=1) > _MOSTLY * np.sum(~np.isnan(rows), axis=0)).any():
        warn(
            f"The readings of {_named(labels[departed])} are far from those of the fit, so "
            "the estimates may be far off too. Fit the model on readings like these."
        )


def _named(labels: np.ndarray) -> str:
    return f"{counted(len(labels), 'channel')} ({listed(labels, 5)})"
