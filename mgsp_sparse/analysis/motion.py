"""Dynamic point clouds: the short-time M-GST, its change points, and the entity-wise high-pass."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.signal import find_peaks

from .. import _checks
from .._progress import long_call, report
from .._words import counted
from ..construct.frames import from_frames, padded_frames
from ..errors import warn
from ..filters import highpass
from ..graph.nodes import Nodes
from ..graph.signals import on_nodes
from ..graph.tabular import Listing, numbered
from ..spectral import hosvd

__all__ = ["Spectrogram", "motion_highpass", "spectrogram"]

_MOST_COMPONENTS = 32
# This is added to the variance of the log energies, so that a still recording has no changes.
_VARIANCE_FLOOR = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class Spectrogram(Listing):
    """The result of `spectrogram`. `to_frame` has the energies, in a row for each window.

    Attributes
    ----------
    centres : numpy.ndarray of int, shape (windows,)
        The middle frame of each window.
    energy : numpy.ndarray, shape (windows, components)
        The squared M-GST coefficients of each entity singular vector, summed over the layer
        vectors and the signals, for each frame of the window.
    values : numpy.ndarray, shape (windows, components)
        The entity singular values.
    window : int
    """

    centres: np.ndarray
    energy: np.ndarray
    values: np.ndarray
    window: int

    def __repr__(self) -> str:
        return (
            f"<Spectrogram: {counted(len(self.energy), 'window')}, "
            f"{counted(self.energy.shape[1], 'component')}>"
        )

    def _table(self) -> dict[str, np.ndarray]:
        return {"frame": self.centres} | numbered("e", self.energy)

    def novelty(self, span: int | None = None) -> np.ndarray:
        """Tell how much the spectra before each window differ from those after it.

        Parameters
        ----------
        span : int, optional
            The frames compared on either side; by default six windows.

        Returns
        -------
        numpy.ndarray, shape (windows,)
            The share of the two sides' variance that lies between them; 0 near the ends.
        """
        side, features = self._span_in_windows(span), self._features()
        result = np.zeros(len(features))
        for place in range(side, len(features) - side + 1):
            before, after = features[place - side : place], features[place : place + side]
            between = np.sum((before.mean(axis=0) - after.mean(axis=0)) ** 2) / 4
            within = (before.var(axis=0).sum() + after.var(axis=0).sum()) / 2
            result[place] = between / (between + within + _VARIANCE_FLOOR)
        return result

    def change_points(self, *, span: int | None = None, threshold: float = 0.2) -> np.ndarray:
        """Find the frames at which the motion changes: the peaks of `novelty`.

        Parameters
        ----------
        span : int, optional
            As in `novelty`; changes lie at least this far apart.
        threshold : float
            The least novelty, from 0 to 1.

        Returns
        -------
        numpy.ndarray of int
        """
        height = _checks.number("threshold", threshold, 0, 1)
        if len(self.centres) <= 2 * self._span_in_windows(span):
            warn("The recording is too short to compare two spans; shorten the window or the span.")
        peaks = find_peaks(self.novelty(span), height, distance=self._span_in_windows(span))[0]
        return (self.centres[peaks - 1] + self.centres[peaks]) // 2

    def _span_in_windows(self, span: int | None) -> int:
        span = 6 * self.window if span is None else _checks.integer("span", span, 1)
        return max(2, round(span / np.diff(self.centres).max(initial=1)))

    def _features(self) -> np.ndarray:
        # Vectors of nearly equal value swap places between windows. The energy beyond each
        # position, which is what a high-pass would keep, hardly notices.
        beyond = self.energy[:, ::-1].cumsum(axis=1)
        return np.log(beyond + 1e-9 * (beyond.max() or 1))


@long_call
def spectrogram(
    frames: Any,
    signal: Any = None,
    *,
    window: int = 60,
    hop: int | None = None,
    n_components: int | None = None,
    **graph: Any,
) -> Spectrogram:
    """Compute the paper's short-time M-GST: each window of frames has its own graph and bases.

    Parameters
    ----------
    frames : array_like, shape (frames, points, dimensions), or a list of frames
        As in `construct.from_frames`.
    signal : array_like, shape (frames, points) or (frames, points, batch), optional
        By default the coordinates about each frame's centre, so that neither place nor heading
        matters.
    window, hop : int
        The frames in a window, and between two windows; by default a quarter of a window.
    n_components : int, optional
        The entity vectors kept; by default all, up to 32.
    **graph
        Options of `construct.from_frames`.

    Returns
    -------
    Spectrogram
    """
    points, present = padded_frames(frames)
    s = _signal(points, present, signal)
    window = _checks.integer("window", window, 1, len(points), "the number of frames")
    hop = max(1, window // 4) if hop is None else _checks.integer("hop", hop, 1)
    rank = min(present.shape[1], _MOST_COMPONENTS) if n_components is None else n_components
    _checks.integer("n_components", rank, 1, present.shape[1], "the number of points")
    starts = np.arange(0, len(points) - window + 1, hop)
    energy, values = np.zeros((2, len(starts), rank))
    for place, start in enumerate(starts):
        part = slice(start, start + window)
        if present[part].any():
            basis = hosvd(from_frames(points[part], **graph).adjacency(), rank)
            squares = basis.transform(s[part].reshape(window, s.shape[1], -1)) ** 2
            energy[place], values[place] = squares.sum(axis=(0, 2)) / window, basis.entity_values
        report(f"Window {place + 1} of {len(starts)}")
    centres, energy, values = map(_checks.read_only, (starts + window // 2, energy, values))
    return Spectrogram(centres, energy, values, window)


def motion_highpass(frames: Any, signal: Any = None, *, drop: int = 2, **graph: Any) -> np.ndarray:
    """Remove what the points do together, and keep what each does on its own.

    Parameters
    ----------
    frames : array_like, shape (frames, points, dimensions), or a list of frames
    signal : array_like, shape (frames, points) or (frames, points, batch), optional
        By default each point's distance from its frame's centre.
    drop : int
        How many leading entity singular vectors to remove.
    **graph
        Options of `construct.from_frames`.

    Returns
    -------
    numpy.ndarray, of the signal's shape
    """
    points, present = padded_frames(frames)
    s = _signal(points, present, signal)
    drop = _checks.integer("drop", drop, 1, present.shape[1], "the number of points")
    basis = hosvd(from_frames(points, **graph).adjacency(), (1, drop))
    return highpass(basis, np.linalg.norm(s, axis=2) if signal is None else s, drop, axis="entity")


def _signal(points: np.ndarray, present: np.ndarray, given: Any) -> np.ndarray:
    if given is None:
        centres = np.nansum(points, axis=1) / np.maximum(present.sum(axis=1), 1)[:, None]
        given = points - centres[:, None]
    return on_nodes(given, Nodes.marked(present), name="signal", real=True).padded()
