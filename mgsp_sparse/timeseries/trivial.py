"""The methods that a user would take without a model, which the model must beat."""

from typing import NamedTuple

import numpy as np

from mgsp_kernels.gaps import interpolate

from .rhythm import Profile, Season

METHODS = ("model", "interpolation", "profile")
# The methods are compared apart for cells of a lower depth class than this, and for the others.
DEEP = 2


def mean_profile(x: np.ndarray, positions: np.ndarray, season: Season) -> np.ndarray:
    """Return the plain mean of each row in each phase; x has NaN in its gaps."""
    known = ~np.isnan(x)
    sums = season.group_sums(np.where(known, x, 0), positions).sum(axis=1)
    counts = season.group_sums(known.astype(np.float32), positions).sum(axis=1)
    overall = sums.sum(axis=1, keepdims=True) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    return np.where(counts > 0, sums / np.maximum(counts, 1), overall)


class Fallback(NamedTuple):
    """The `channels` in which a trivial method won, in ascending order.

    `methods` has for each its place in `METHODS`, for shallow and for deep cells of a gap.
    `profile` holds their mean profiles, in the user's units.
    """

    channels: np.ndarray
    methods: np.ndarray
    profile: Profile

    def apply(
        self,
        estimates: np.ndarray,
        readings: np.ndarray,
        positions: np.ndarray,
        classes: np.ndarray,
    ) -> np.ndarray:
        """Return estimates of these channels, replaced where a trivial method is better.

        All have a row for each channel; `classes` has the depth class of each cell.
        """
        known = ~np.isnan(readings)
        lines = interpolate(np.array(readings, np.float64, order="C"), known)
        methods = np.take_along_axis(self.methods, (classes >= DEEP).astype(np.int64), axis=1)
        methods[(methods == 1) & ~known.any(axis=1, keepdims=True)] = 0
        return np.choose(methods, [estimates, lines, self.profile.at(positions)])
