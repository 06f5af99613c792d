"""Ideal low-, high- and band-pass filters on a solved spectrum."""

from typing import Any

import numpy as np

from .. import _checks
from ..errors import InputError, warn
from ..spectral import JointSpectrum, OrderwiseSpectrum
from ..spectral.orderwise import AXES

Spectrum = JointSpectrum | OrderwiseSpectrum


def bandpass(
    spectrum: Spectrum, s: Any, start: Any, stop: Any, *, axis: str = "entity"
) -> np.ndarray:
    """Keep the components from `start` up to `stop`, counted from the lowest frequency.

    An adjacency's leading order-wise vectors count as its lowest frequencies, and a Laplacian's as
    its highest. Singular values ignore signs, so on a nearly bipartite graph the former include
    alternating patterns. A truncated spectrum serves if it holds the band, or all outside it.

    Parameters
    ----------
    spectrum : JointSpectrum or OrderwiseSpectrum
    s : array_like, shape (M, N) or (M, N, batch)
    start, stop : int
        `stop` None means the end. With ``axis="both"``, pairs for the layers and the entities.
    axis : {"entity", "layer", "both"}
        For an order-wise spectrum.

    Returns
    -------
    numpy.ndarray, of the same shape
    """
    _checks.choice("axis", axis, AXES)
    if not isinstance(spectrum, JointSpectrum | OrderwiseSpectrum):
        raise InputError(f"Pass a result of spectrum or hosvd, not a {type(spectrum).__name__}.")
    s = _checks.signal(s, spectrum.graph.present)
    if isinstance(spectrum, JointSpectrum):
        if spectrum.which == "magnitude":
            raise InputError(
                "A band needs values in the order of frequency; use which='low' or 'high'."
            )
        size = int(spectrum.graph.present.sum())
        kept, invert = _band(
            spectrum.values, size, spectrum.which == "low", start, stop, spectrum.cuts_multiplicity
        )
        part = (
            np.real_if_close(spectrum.filter(s, kept), 1e6)
            if np.isrealobj(s)
            else spectrum.filter(s, kept)
        )
        return s - part if invert else part
    names = ["layer", "entity"] if axis == "both" else [axis]
    if axis == "both" and any(np.shape(end) not in ((), (2,)) for end in (start, stop)):
        raise InputError(
            "With axis='both', give pairs: one number for the layers, one for the entities."
        )
    for place, name in enumerate(names):
        values, size = getattr(spectrum, f"{name}_values"), len(getattr(spectrum, f"{name}_basis"))
        ends = (end[place] if axis == "both" and np.ndim(end) else end for end in (start, stop))
        kept, invert = _band(
            values, size, spectrum.operator.kind == "adjacency", next(ends), next(ends)
        )
        part = spectrum.filter(s, **{name: kept})
        s = s - part if invert else part
    return s


def lowpass(spectrum: Spectrum, s: Any, count: Any, *, axis: str = "entity") -> np.ndarray:
    """Keep the `count` components of lowest frequency.

    Parameters
    ----------
    spectrum, s, axis
        As in `bandpass`.
    count : int, or a pair with ``axis="both"``

    Returns
    -------
    numpy.ndarray, of the same shape
    """
    return bandpass(spectrum, s, 0, count, axis=axis)


def highpass(spectrum: Spectrum, s: Any, count: Any, *, axis: str = "entity") -> np.ndarray:
    """Remove the `count` components of lowest frequency: the signal minus its `lowpass`.

    Parameters
    ----------
    spectrum, s, axis
        As in `bandpass`.
    count : int, or a pair with ``axis="both"``

    Returns
    -------
    numpy.ndarray, of the same shape
    """
    low = lowpass(spectrum, s, count, axis=axis)
    return _checks.signal(s, spectrum.graph.present) - low


def _band(
    values: np.ndarray, size: int, low_first: bool, start: Any, stop: Any, cut_tie: bool = False
) -> tuple[np.ndarray, bool]:
    """Return which known components to keep, and whether to subtract them from the signal."""
    start = _checks.integer("start", start, 0, size)
    stop = size if stop is None else _checks.integer("count or stop", stop, start, size)
    ranks = np.arange(len(values)) if low_first else size - 1 - np.arange(len(values))
    inside = (start <= ranks) & (ranks < stop)
    invert = bool(inside.sum() < stop - start)
    if invert and np.sum(~inside) < size - (stop - start):
        raise InputError(
            f"Components {start} to {stop} of {size:,} need more than the {len(values)} "
            f"{'lowest' if low_first else 'highest'} frequencies that this spectrum holds; solve "
            "for more. A truncated order-wise low-pass needs the adjacency."
        )
    ties = np.abs(np.diff(values)) <= 1e-10 * np.abs(values).max()
    if (ties & np.diff(inside)).any() or (cut_tie and inside[-1] != invert):
        warn("The band ends inside a repeated value, so the result depends on an arbitrary basis.")
    return inside != invert, invert
