"""Readings that are hidden from a fit, so that it can be tested on them."""

from typing import NamedTuple

import numpy as np

from .chunks import by_channels

# The shares of all cells that are hidden in copies of the real gaps, and in gaps of all lengths.
_LIKE_REAL, _GENERIC = 0.08, 0.04
_MOST_HIDDEN = 1_000_000
_LONGEST_GAP, _LONGEST_OUTAGE = 300, 24


class Hidden(NamedTuple):
    """Cells of a series in ascending order; those that are `like_real` lie in copied gaps."""

    channels: np.ndarray
    steps: np.ndarray
    like_real: np.ndarray

    @property
    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        """An index into a series."""
        return self.channels, self.steps

    def gap_numbers(self) -> np.ndarray:
        """Number the runs of consecutive cells."""
        starts = (np.diff(self.steps, prepend=-2) != 1) | (np.diff(self.channels, prepend=-1) != 0)
        return np.cumsum(starts) - 1


def hide(values: np.ndarray, rng: np.random.Generator) -> Hidden:
    """Choose known cells of some readings to hide.

    Some of the real gaps are copied to another time, so that the test resembles the job. Generic
    gaps of every length, and short outages of all channels, stand for the gaps of later readings.
    """
    n_steps, n_channels = values.shape
    thinning = min(1.0, _MOST_HIDDEN / (values.size * (_LIKE_REAL + _GENERIC)))
    missing_share = np.concatenate([np.isnan(rows).mean(axis=1) for rows in _row_blocks(values)])
    chance = thinning * _LIKE_REAL / max(missing_share.mean(), _LIKE_REAL)
    offset = int(rng.integers(n_steps // 4, 3 * n_steps // 4))
    # Gaps that begin in most channels at once are copied together or not at all.
    joint = np.roll(missing_share, offset) > 0.6
    joint_copied = np.asarray(rng.random(n_steps) < chance)
    outages = _random_gaps((1, n_steps), thinning * _GENERIC / 2, _LONGEST_OUTAGE, rng)
    seed, parts = int(rng.integers(2**31)), {}

    def choose(channels: slice) -> None:
        missing = np.ascontiguousarray(np.isnan(values[:, channels].T))
        own_rng = np.random.default_rng([seed, channels.start])
        copied = np.roll(missing, offset, axis=1)
        starts = copied & ~np.pad(copied[:, :-1], ((0, 0), (1, 0)))
        first_steps = np.nonzero(starts)[1]
        alone = own_rng.random(len(first_steps)) < chance
        kept = np.r_[False, np.where(joint[first_steps], joint_copied[first_steps], alone)]
        copied &= kept[np.cumsum(starts, dtype=np.int32).reshape(starts.shape)]
        generic = _random_gaps(missing.shape, thinning * _GENERIC / 2, _LONGEST_GAP, own_rng)
        hidden = (copied | generic | outages) & ~missing
        hidden[2 * hidden.sum(axis=1) > n_steps - missing.sum(axis=1)] = False
        rows, steps = np.nonzero(hidden)
        parts[channels.start] = rows + channels.start, steps, copied[rows, steps]

    by_channels(choose, n_channels, n_steps)
    return Hidden(*map(np.concatenate, zip(*(parts[key] for key in sorted(parts)), strict=True)))


def _row_blocks(values: np.ndarray) -> list[np.ndarray]:
    return np.array_split(values, min(len(values), 1 + values.size // 2**22))


def _random_gaps(
    shape: tuple[int, ...], share: float, longest: int, rng: np.random.Generator
) -> np.ndarray:
    """Mark a share of the cells, by gaps whose lengths in each octave cover as many cells."""
    lengths = 2 ** np.arange(np.log2(np.clip(shape[1] // 12, 1, longest)) + 0.1).astype(np.int64)
    size = shape[0] * shape[1]
    wanted = share * size / len(lengths) / lengths
    lengths = np.repeat(lengths, np.ceil(wanted - rng.random(len(lengths))).astype(np.int64))
    lengths = np.r_[lengths, 1]
    firsts = rng.integers(size - lengths + 1) - (np.cumsum(lengths) - lengths)
    marks = np.zeros(size, bool)
    marks[np.repeat(firsts, lengths) + np.arange(lengths.sum())] = True
    return marks.reshape(shape)
