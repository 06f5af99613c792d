"""Plots of spectra, filters and the applications' results."""

from collections.abc import Callable, Iterable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from .._layer_text import layer_text
from .._words import counted
from ..analysis.cascade import SIS, Runs
from ..analysis.clustering import Clustering
from ..analysis.kmeans import largest_gap
from ..analysis.motion import Spectrogram
from ..analysis.verdicts import UNDECIDED
from ..errors import InputError
from ..graph import ShiftOperator, structure_of
from ..graph.signals import SignalLike
from ..spectral import CPDecomposition, JointSpectrum, OrderwiseSpectrum
from ..spectral.tensor.orderwise import gains
from .canvas import axes, cluster_colours, literal

_MOST_NAMED = 10
# If a share below this stays failed, it would look like 0, so the scale is logarithmic.
_LOOKS_LIKE_ZERO = 0.1

Response = Callable[[np.ndarray], ArrayLike]


def spectrum(
    result: JointSpectrum | OrderwiseSpectrum | CPDecomposition | Clustering,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Plot the values in order and mark their largest gap, or plot complex values in the plane.

    Parameters
    ----------
    result : a spectrum, a decomposition or a Clustering
        An order-wise spectrum shows its entity values, and a Clustering its number of clusters.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    values = getattr(result, "entity_values", getattr(result, "values", None))
    if not isinstance(values, np.ndarray):
        raise InputError(f"A {type(result).__name__} has no spectrum to plot.")
    ax = axes(ax)
    if values.imag.any():
        ax.plot(values.real, values.imag, "o")
        ax.set(xlabel="real part", ylabel="imaginary part")
        return ax
    ax.plot(
        np.arange(1, len(values) + 1), values.real, "o", markersize=5 if len(values) < 80 else 2
    )
    if isinstance(result, Clustering):
        ax.axvline(result.n_clusters + 0.5, color="C1", label=f"clusters: {result.n_clusters}")
        ax.legend()
    elif len(values) > 2 and np.ptp(values.real) > 1e-12 * np.abs(values).max():
        _mark_gaps(ax, values.real)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="position in the spectrum", ylabel="value")
    return ax


def _mark_gaps(ax: Axes, values: np.ndarray) -> None:
    """Shade the largest gap. A gap after the first value shows no groups, so add the next one."""
    gaps = {"largest gap": largest_gap(values, 1)}
    if gaps["largest gap"] == 1:
        gaps["next largest"] = largest_gap(values, 2)
    for shade, (name, count) in enumerate(gaps.items(), 1):
        low, high = values[count - 1 : count + 1]
        ax.axhspan(low, high, color=f"C{shade}", alpha=0.2, label=f"{name}, after {count}")
    ax.legend()


def response(
    F: ShiftOperator | tuple[float, float],
    responses: Response | Iterable[Response],
    *,
    ax: Axes | None = None,
) -> Axes:
    """Plot filter responses over an operator's interval.

    Parameters
    ----------
    F : ShiftOperator or (float, float)
    responses : callable, or a list of them
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    low, high = F.interval if isinstance(F, ShiftOperator) else F
    points, ax = np.linspace(low, high, 1000), axes(ax)
    for number, function in enumerate([responses] if callable(responses) else responses):
        ax.plot(points, gains("response", function, points), label=str(number))
    if len(ax.lines) > 1:
        ax.legend(title="response")
    ax.set(xlabel="eigenvalue", ylabel="gain")
    return ax


def cascade(
    model: SIS,
    p: SignalLike = 1.0,
    *,
    steps: int = 100,
    runs: Runs | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the failed share of each layer over time; the ten with most failures are named.

    Parameters
    ----------
    model : SIS
    p : float, array_like or sparse.COO, shape (M, N)
        The chance that each node has failed at the start.
    steps : int
    runs : Runs, optional
        Their mean is drawn dashed.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    sizes, names = np.maximum(structure_of(model.graph).nodes.counts(0), 1), model.graph.layers
    failed, ax = model.trajectory(p, steps, by_layer=True), axes(ax, (7.6, 4.2))
    shares, overall = failed / sizes, failed.sum(axis=1) / model.graph.n_nodes
    named = np.sort(np.argsort(-failed[-1], kind="stable")[:_MOST_NAMED])
    lines: list[Artist] = [
        ax.plot(shares[:, layer], color=f"C{c}")[0] for c, layer in enumerate(named)
    ]
    texts = [literal(layer_text(model.graph, name)) for name in names[named]]
    if len(others := np.delete(shares, named, axis=1).T):
        curves = [np.column_stack([np.arange(steps + 1), curve]) for curve in others]
        lines.append(
            ax.add_collection(LineCollection(curves, colors="0.75", linewidths=0.6, zorder=1))
        )
        texts.append(counted(len(others), "other layer"))
    if runs is not None:
        for c, layer in enumerate(named):
            ax.plot(runs.failed[:, :, layer].mean(axis=0) / sizes[layer], "--", color=f"C{c}")
    key = None if runs is None else "dashed: random runs"
    ax.legend(lines, texts, title=key, loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8)
    ax.set(xlabel="step", ylabel="failed share of the layer's nodes", ylim=(0, 1.02))
    radius = model.spectral_radius()
    if radius > 1 and 0 < overall[-1] < _LOOKS_LIKE_ZERO:
        ax.set(yscale="log", ylim=(overall[-1] / 300, 1.3))
    verdict = "die out" if radius < 1 - UNDECIDED else "can persist"
    ax.set_title(
        f"Growth rate ρ = {radius:.3f}: failures {verdict}\n"
        f"{100 * overall[-1]:.3g}% of all nodes are failed at step {steps}",
        fontsize=11,
    )
    return ax


def spectrogram(
    result: Spectrogram, *, changes: Iterable[float] = (), ax: Axes | None = None
) -> Axes:
    """Plot the energy of each component over time (the short-time M-GST).

    Parameters
    ----------
    result : Spectrogram
    changes : array_like, optional
        Frames to mark.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    energy, ax = result.energy.T, axes(ax, (9, 3.6))
    top = energy.max() or 1.0
    rows, norm = np.arange(1, len(energy) + 1), LogNorm(1e-6 * top, top)
    energy = np.maximum(energy, 1e-6 * top)
    mesh = ax.pcolormesh(result.centres, rows, energy, norm=norm, rasterized=True)
    for frame in changes:
        ax.axvline(frame, color="red", linewidth=1.5)
    ax.figure.colorbar(mesh, ax=ax, label="energy")
    ax.set(xlabel="frame", ylabel="component (entity singular vector)")
    return ax


def segmentation(image: ArrayLike, labels: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Show an image with its segments tinted and outlined.

    Parameters
    ----------
    image : array_like
    labels : array_like of int, shape (height, width)
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    from ..construct.images import as_rgb

    picture, labels = as_rgb(image), np.asarray(labels)
    if labels.shape != picture.shape[:2]:
        raise InputError(f"labels has shape {labels.shape}, but the image {picture.shape[:2]}.")
    step = max(1, max(labels.shape) // 1500)
    picture = picture[::step, ::step]
    codes = np.unique(labels[::step, ::step], return_inverse=True)[1]
    picture = 0.6 * picture + 0.4 * cluster_colours(codes.max() + 1)[codes, :3]
    picture[1:][codes[1:] != codes[:-1]] = picture[:, 1:][codes[:, 1:] != codes[:, :-1]] = 1
    ax = axes(ax)
    ax.imshow(picture)
    ax.set_axis_off()
    return ax
