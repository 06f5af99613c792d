"""Plots of where a system is weak, and where to watch it."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from .. import _checks
from .._layer_text import layer_text
from .._words import counted
from ..analysis import weak_points as results
from ..graph import structure_of
from ..timeseries.placement import Placement
from .canvas import axes, literal

_MOST_BARS = 20
_REMEDY = "pass the result of the function that the plot is named for"


def _bars(ax: Axes | None, names: Sequence[object], values: Sequence[float], measure: str) -> Axes:
    ax = axes(ax, (7, 1.4 + 0.25 * len(names)))
    ax.barh(range(len(names)), values, tick_label=[literal(name, 48) for name in names])
    ax.invert_yaxis()
    ax.set_xlabel(measure)
    return ax


def centrality(result: results.Centrality, *, ax: Axes | None = None) -> Axes:
    """Plot the twenty most central entities.

    Parameters
    ----------
    result : Centrality
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    best = _checks.instance("result", result, results.Centrality, _REMEDY).top(_MOST_BARS)
    names, values = zip(*best, strict=True)
    ax = _bars(ax, names, values, f"{result.kind}, summed over the entity's nodes")
    ax.set_title(f"The most central {len(best)} of {counted(len(result.entities), 'entity')}")
    return ax


def resistance(result: results.Resistance, *, ax: Axes | None = None) -> Axes:
    """Plot how many edges have each leverage, with a separate bar for the bridges.

    Parameters
    ----------
    result : Resistance
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    leverage = _checks.instance("result", result, results.Resistance, _REMEDY)._leverage
    ax, bridges = axes(ax), int(np.count_nonzero(leverage == 1))
    ax.hist(leverage[leverage < 1], np.linspace(0, 1, 41).tolist(), label="edges with a detour")
    ax.bar(1.04, bridges, 0.025, color="C3", label=f"{counted(bridges, 'edge')} with no detour")
    ax.set(
        xlabel="leverage: the share of a flow between its ends that an edge carries", ylabel="edges"
    )
    ax.legend()
    return ax


def outages(result: results.Outages, line: int = 0, *, ax: Axes | None = None) -> Axes:
    """Plot the edges that take up most of one line's flow.

    Parameters
    ----------
    result : Outages
    line : int
        The index of the line in ``result.lines``.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    best = _checks.instance("result", result, results.Outages, _REMEDY).top(line, _MOST_BARS)
    text, lost = structure_of(result.graph).line_text, result.lines[line]
    names, factors = [text((a, b)) for a, b, _ in best], [factor for *_, factor in best]
    ax = _bars(ax, names, factors, "share of the lost flow")
    verdict = ", which has no detour" if lost in result.bridges else ""
    ax.set_title(f"Without {literal(text(lost), 48)}{verdict}")
    return ax


def percolation(result: results.Percolation | results.Failures, *, ax: Axes | None = None) -> Axes:
    """Plot the share that works against the share removed, or the failures of each round.

    Parameters
    ----------
    result : Percolation or Failures
    ax : matplotlib.axes.Axes, optional
        Pass the same axes again to compare attacks.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if isinstance(result, results.Failures):
        ax = axes(ax)
        ax.bar(range(len(result.rounds)), list(map(len, result.rounds)))
        ax.set(xlabel="round", ylabel="entities that fail")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        return ax
    _checks.instance("result", result, results.Percolation, _REMEDY)
    ax, label = axes(ax), f"{result.attack} removal: largest drop at {result.collapse:.0%}"
    (curve,) = ax.plot(result.removed, result.surviving, label=label)
    ax.axvline(result.collapse, color=curve.get_color(), linestyle=":")
    ax.set(xlabel="entities removed", ylabel="entities still working", ylim=(0, 1.02))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    ax.legend()
    return ax


def coupling_sweep(result: results.CouplingSweep, *, ax: Axes | None = None) -> Axes:
    """Plot λ₂ against the coupling weight, with the transition.

    Parameters
    ----------
    result : CouplingSweep
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    order = _checks.instance("result", result, results.CouplingSweep, _REMEDY).weights.argsort()
    ax, scale = axes(ax), "log" if result.weights.all() else "linear"
    ax.plot(result.weights[order], result.connectivity[order], "o-")
    if result.transition:
        ax.axvline(result.transition, color="C1", label=f"transition: {result.transition:.3g}")
        ax.legend()
    ax.set(xlabel="coupling weight", ylabel="connectivity λ₂", xscale=scale, yscale=scale)
    return ax


def sensors(result: results.Sensors | Placement, *, ax: Axes | None = None) -> Axes:
    """Plot how the remaining variance falls with each new sensor.

    Parameters
    ----------
    result : Sensors or Placement
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(result, Placement):
        _checks.instance("result", result, results.Sensors, _REMEDY)
    variance = result.remaining_variance
    ax = axes(ax)
    ax.plot(np.arange(1, len(variance) + 1), variance, ".-")
    ax.set(xlabel="new sensors", ylabel="remaining variance (1 without any sensor)", ylim=0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return ax


def layer_comparison(result: results.LayerComparison, *, ax: Axes | None = None) -> Axes:
    """Plot each layer's novelty beside the level of chance, and name the most unusual layers.

    Parameters
    ----------
    result : LayerComparison
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    novelty = _checks.instance("result", result, results.LayerComparison, _REMEDY).novelty
    names = [layer_text(result.graph, layer) for layer in result.graph.layers]
    measure = f"novelty: difference from the {result.against.removesuffix('s')} layers"
    if len(names) <= _MOST_BARS and result.against == "others":
        ax = _bars(ax, names, novelty.tolist(), measure)
        if result.chance is not None:
            ax.axvline(result.chance, color="grey", linestyle="--", label="level of chance")
            ax.legend()
        return ax
    ax = axes(ax, (9, 4.4))
    ax.plot(novelty, ".-" if len(names) < 200 else "-", linewidth=0.8)
    for rank, place in enumerate(np.argsort(-novelty)[:3]):
        ax.plot(place, novelty[place], "o", color=f"C{rank + 1}", label=literal(names[place]))
    if result.chance is not None:
        ax.axhline(result.chance, color="grey", linestyle="--", label="level of chance")
    ax.set(ylabel=measure, ylim=0, xlim=(-0.5, len(names) - 0.5))
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: literal(names[int(x) % len(names)])))
    ax.tick_params("x", labelrotation=20)
    ax.legend()
    return ax
