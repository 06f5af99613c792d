"""The score of each reading: an EWMA chart of its residual, and a test for a stuck sensor."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mgsp_kernels.monitoring import smooth

from .autoregression import Autoregression
from .baseline import Baseline
from .chunks import by_channels
from .residuals import Past, as_without_gaps, residuals
from .resolution import Counts, Resolution
from .rhythm import Profile

# The average spans about seven readings. It waits through a short gap, and forgets in a long one.
_DECAY, _FADE_IN_GAP = 0.75, 0.98
# Rows are scored in blocks of about this many cells.
_BLOCK_CELLS, _LEAST_BLOCK_ROWS = 2_000_000, 40
# The square of this still fits a float32.
_LARGEST = 1e18


@dataclass
class Memory:
    """What the scores of the next rows need to know of the earlier ones."""

    past: Past
    counts: Counts
    averages: np.ndarray
    departures: np.ndarray

    def copy(self) -> "Memory":
        """Return a memory that can advance while this one stays."""
        return copy.deepcopy(self)


class Scorer(NamedTuple):
    """A model of ``standardised readings / spread − level``, with their rhythm left in.

    The `profiles` are the rhythm of its innovations. A profile for each channel's readings would
    blur the exact relations between channels, which show a fault best. A stuck sensor's score
    rises by at least `stuck_score`.
    """

    spread: np.ndarray
    level: np.ndarray
    model: Autoregression
    profiles: tuple[Profile, ...]
    resolution: Resolution
    stuck_score: float = 0.0

    def start(self) -> Memory:
        """Return the memory before the first row."""
        size = len(self.spread)
        return Memory(Past.unknown(self.model), Counts.none(size), np.zeros(size), np.zeros(size))

    def blocks(
        self, baseline: Baseline, values: np.ndarray, positions: np.ndarray, memory: Memory
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield consecutive rows with their blame as a series, and advance the `memory`.

        A row's highest blame is its score. A fault also raises the residuals of the channels that
        lean on it, so the others follow by their score plus their distance from their level.
        """
        for rows in _row_blocks(values):
            x, errors, intercepts, stuck = self._series(baseline, values, positions, rows, memory)
            r, _, memory.past = residuals(self.model, x, errors, intercepts, memory.past)
            known = ~np.isnan(x)
            scores = _averaged(r, known, memory.averages) + stuck
            blame = scores + _averaged(x, known, memory.departures)
            blame *= scores.max(axis=0) / np.maximum(blame.max(axis=0), 1e-30)
            yield rows, blame

    def normal_scores(
        self, baseline: Baseline, values: np.ndarray, positions: np.ndarray
    ) -> np.ndarray:
        """Return the scores to calibrate on: as without gaps, and with no sensor stuck."""
        scores, memory = np.empty(len(values), np.float32), self.start()
        for rows in _row_blocks(values):
            x, errors, intercepts, _ = self._series(baseline, values, positions, rows, memory)
            r, losses, memory.past = residuals(self.model, x, errors, intercepts, memory.past)
            known = ~np.isnan(x)
            if not known.all():
                r = as_without_gaps(r, losses, known)
            scores[rows] = _averaged(r, known, memory.averages).max(axis=0)
        return scores

    def _series(
        self,
        baseline: Baseline,
        values: np.ndarray,
        positions: np.ndarray,
        rows: slice,
        memory: Memory,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Return some rows' series, rounding variances, intercepts, and scores for being stuck."""
        values, positions = values[rows], positions[rows]
        x, errors, intercepts, stuck = np.zeros((4, *values.shape[::-1]), np.float32)

        def prepare(channels: slice) -> None:
            x[channels] = baseline.standardized(values, channels) / self.spread[channels, None]
            x[channels] -= self.level[channels, None]
            for profile in self.profiles:
                intercepts[channels] += profile.at(positions, channels)
            units, runs = self.resolution.inspect(values, channels, memory.counts)
            stuck[channels][runs > 1] = self.stuck_score * (1 + np.log(runs[runs > 1]))
            coarse = np.flatnonzero(units.any(axis=1))
            part = channels.start + coarse
            errors[part] = self._rounding(baseline, values[:, part].T, units[coarse], part)

        by_channels(prepare, *x.shape)
        return x, errors, intercepts, stuck

    def _rounding(
        self, baseline: Baseline, readings: np.ndarray, units: np.ndarray, channels: np.ndarray
    ) -> np.ndarray:
        """Return the square of the most that rounding to these units has moved the series."""
        size, power = np.abs(readings, dtype=np.float64), baseline.power[channels, None]
        moved = (size + units / 2) ** power - size**power
        return np.nan_to_num(moved / (baseline.scale * self.spread)[channels, None]) ** 2


def _row_blocks(values: np.ndarray) -> list[slice]:
    size = max(_BLOCK_CELLS // values.shape[1], _LEAST_BLOCK_ROWS)
    return [slice(first, first + size) for first in range(0, len(values), size)]


def _averaged(x: np.ndarray, known: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Return the moving average of ``log(1 + x²)``, going on from the `last`, which it advances."""
    result = np.empty_like(x)

    def average(channels: slice) -> None:
        # This is the surprise under Cauchy's distribution, so one spike does not ring for long.
        np.log1p(np.square(x[channels].clip(-_LARGEST, _LARGEST)), out=result[channels])
        smooth(result[channels], known[channels], _DECAY, _FADE_IN_GAP, last[channels])

    by_channels(average, *x.shape)
    return result
