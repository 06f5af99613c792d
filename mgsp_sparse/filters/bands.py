"""Ideal low-, high- and band-pass filters by projection onto eigenvectors."""

from typing import Any, cast

import numpy as np

from .. import _checks
from ..errors import InputError, warn
from ..graph import MultilayerGraph, ShiftOperator, structure_of
from ..graph.signals import Signal, SignalLike, in_form_of, on_nodes
from ..graph.values import NodeValues
from ..spectral import JointSpectrum, OrderwiseSpectrum
from ..spectral import spectrum as joint_spectrum
from ..spectral.tensor.orderwise import AXES
from .recurrence import GraphOrOperator, operator_of

Spectrum = JointSpectrum | OrderwiseSpectrum
Source = Spectrum | GraphOrOperator


def bandpass(
    spectrum: Source, s: SignalLike, start: Any, stop: Any, *, axis: str = "entity"
) -> Signal:
    """Keep the components from `start` up to `stop`, counted from the lowest frequency.

    A truncated spectrum must hold the whole band, or everything outside it. The leading order-wise
    vectors are an adjacency's lowest frequencies, and a Laplacian's highest. Singular values have
    no sign, so on a nearly bipartite graph an adjacency's leading vectors may also alternate.

    Parameters
    ----------
    spectrum : JointSpectrum, OrderwiseSpectrum, ShiftOperator or MultilayerGraph
        For an operator, or a graph's Laplacian, each call solves for the frequencies it needs.
    s : array_like or sparse.COO, shape (M, N) or (M, N, batch)
    start, stop : int
        None as `stop` keeps all the rest. With ``axis="both"``, give (layer, entity) pairs.
    axis : {"entity", "layer", "both"}
        The axis along which an order-wise spectrum filters.

    Returns
    -------
    numpy.ndarray or sparse.COO, as `s`
    """
    spectrum = _solved(spectrum, start if stop is None else stop)
    values = on_nodes(s, structure_of(spectrum.graph).nodes)
    return in_form_of(s, _band_part(spectrum, values, start, stop, axis))


def _solved(given: Source, count: int) -> Spectrum:
    """Return a spectrum as it is, or solve for the `count` lowest frequencies."""
    if isinstance(given, Spectrum):
        return given
    graph = given.graph if isinstance(given, ShiftOperator) else given
    _checks.instance("spectrum", graph, MultilayerGraph, "a result of spectrum or hosvd works too")
    count = _checks.integer("count or stop", count, 0, graph.n_nodes)
    return joint_spectrum(operator_of(given), max(count, 1))


def _band_part(spectrum: Spectrum, s: NodeValues, start: Any, stop: Any, axis: str) -> NodeValues:
    _checks.choice("axis", axis, AXES)
    if isinstance(spectrum, JointSpectrum):
        if spectrum.which == "magnitude":
            raise InputError("A band needs values ordered by frequency; use which='low' or 'high'.")
        size, low_first = spectrum.graph.n_nodes, spectrum.which == "low"
        values, cuts = spectrum.values, spectrum.cuts_multiplicity
        kept, invert = _band(values, size, low_first, start, stop, cuts)
        part = cast(NodeValues, spectrum.filter(s, kept))
        nearly_real = (np.real_if_close(x, 1e6) for x in (part.held, part.rest))
        if np.isrealobj(s.held) and all(map(np.isrealobj, nearly_real)):
            part = part.map(np.real)
        return s - part if invert else part
    if axis == "both" and any(np.shape(end) not in ((), (2,)) for end in (start, stop)):
        raise InputError("With axis='both', give pairs: the layers' number, then the entities'.")
    low_first = spectrum.operator.kind == "adjacency"
    for place, name in enumerate(["layer", "entity"] if axis == "both" else [axis]):
        values, size = getattr(spectrum, f"{name}_values"), len(getattr(spectrum, f"{name}_basis"))
        first, last = (x[place] if axis == "both" and np.ndim(x) else x for x in (start, stop))
        kept, invert = _band(values, size, low_first, first, last)
        part = cast(NodeValues, spectrum.filter(s, **{name: kept}))
        s = s - part if invert else part
    return s


def lowpass(spectrum: Source, s: SignalLike, count: Any, *, axis: str = "entity") -> Signal:
    """Keep the `count` components of lowest frequency.

    Parameters
    ----------
    spectrum, s, axis
        As in `bandpass`.
    count : int, or a pair with ``axis="both"``

    Returns
    -------
    numpy.ndarray or sparse.COO, as `s`
    """
    return bandpass(spectrum, s, 0, count, axis=axis)


def highpass(spectrum: Source, s: SignalLike, count: Any, *, axis: str = "entity") -> Signal:
    """Remove the `count` components of lowest frequency: the signal minus its `lowpass`.

    Parameters
    ----------
    spectrum, s, axis
        As in `bandpass`.
    count : int, or a pair with ``axis="both"``

    Returns
    -------
    numpy.ndarray or sparse.COO, as `s`
    """
    spectrum = _solved(spectrum, count)
    values = on_nodes(s, structure_of(spectrum.graph).nodes)
    return in_form_of(s, values - _band_part(spectrum, values, 0, count, axis))


def _band(
    values: np.ndarray,
    size: int,
    low_first: bool,
    start: Any,
    stop: Any,
    cuts: bool = False,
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
    if (ties & np.diff(inside)).any() or (cuts and inside[-1] != invert):
        warn("The band ends inside a repeated value, so the result depends on an arbitrary basis.")
    return inside != invert, invert
