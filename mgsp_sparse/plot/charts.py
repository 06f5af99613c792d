"""Plots of spectra, filters and the applications' results."""

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.ticker import MaxNLocator

from ..analysis.clustering import Clustering
from ..analysis.kmeans import largest_gap
from ..errors import InputError
from ..graph import ShiftOperator, structure_of
from ..spectral.tensor.orderwise import gains
from .canvas import axes, cluster_colours, literal

_MOST_CURVES = 10


def spectrum(result: Any, *, ax: Any = None) -> Any:
    """Plot values in order with their largest gap; complex ones in the plane.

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
        count = largest_gap(values.real)
        ax.axhspan(
            *values.real[count - 1 : count + 1],
            color="C1",
            alpha=0.2,
            label=f"largest gap, after {count}",
        )
        ax.legend()
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="position", ylabel="value")
    return ax


def response(F: ShiftOperator | tuple[float, float], responses: Any, *, ax: Any = None) -> Any:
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
    for function in [responses] if callable(responses) else responses:
        ax.plot(points, gains("response", function, points))
    ax.set(xlabel="eigenvalue", ylabel="gain")
    return ax


def cascade(model: Any, p: Any = 1.0, *, steps: int = 100, runs: Any = None, ax: Any = None) -> Any:
    """Plot the failed share of each layer over time.

    Parameters
    ----------
    model : SIS
    p : float, array_like or sparse.COO, shape (M, N)
        The start of the recursion.
    steps : int
    runs : Runs, optional
        Their mean is drawn dashed.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    sizes, names, ax = structure_of(model.graph).nodes.counts(0), model.graph.layers, axes(ax)
    curves = [model.trajectory(p, steps, by_layer=True)]
    curves += [] if runs is None else [runs.failed.mean(axis=0)]
    if len(names) > _MOST_CURVES:
        curves = [curve.sum(axis=1, keepdims=True) for curve in curves]
        sizes, names = sizes.sum(keepdims=True), ["all layers"]
    lines = []
    for layer, size in enumerate(sizes):
        for curve, style in zip(curves, ("-", "--"), strict=False):
            lines += ax.plot(curve[:, layer] / max(size, 1), style, color=f"C{layer}")
    key = None if runs is None else "dashed: random runs"
    ax.legend(lines[:: len(curves)], list(map(literal, names)), title=key)
    ax.set(
        xlabel="step",
        ylabel="share of nodes failed",
        ylim=(0, 1.02),
        title=f"ρ = {model.spectral_radius():.3f}",
    )
    return ax


def spectrogram(result: Any, *, changes: Any = (), ax: Any = None) -> Any:
    """Plot a short-time M-GST.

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
    mesh = ax.pcolormesh(
        result.centres, np.arange(1, len(energy) + 1), np.maximum(energy, 1e-6 * top),
        norm=LogNorm(1e-6 * top, top), shading="nearest", rasterized=True,
    )  # fmt: skip
    for frame in changes:
        ax.axvline(frame, color="red", linewidth=1.5)
    ax.figure.colorbar(mesh, ax=ax, label="energy")
    ax.set(xlabel="frame", ylabel="entity singular vector")
    return ax


def segmentation(image: Any, labels: Any, *, ax: Any = None) -> Any:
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
    picture, codes = (
        picture[::step, ::step],
        np.unique(labels[::step, ::step], return_inverse=True)[1],
    )
    picture = 0.6 * picture + 0.4 * cluster_colours(codes.max() + 1)[codes, :3]
    picture[1:][codes[1:] != codes[:-1]] = picture[:, 1:][codes[:, 1:] != codes[:, :-1]] = 1
    ax = axes(ax)
    ax.imshow(picture)
    ax.set_axis_off()
    return ax
