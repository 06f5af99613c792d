"""Summaries of results in plain sentences, for the command and the report."""

from typing import cast

import numpy as np

from .._layer_text import layer_text
from .._words import counted, listed
from ..errors import ConvergenceError, warn
from ..graph import structure_of
from ..graph.values import NodeValues
from .cascade import SIS, Threshold
from .weak_points import CouplingSweep, LayerComparison, Percolation, Resistance

# Nearer to 1 than this, the solve cannot tell on which side ρ lies.
UNDECIDED = 1e-9


def worst_steady_state(model: SIS) -> NodeValues:
    """Return the steady state after all nodes have failed, at the accuracy that a summary needs."""
    all_failed = NodeValues.constant(structure_of(model.graph).nodes, 1.0)
    try:
        return cast(NodeValues, model.steady_state(all_failed, tol=1e-6, max_steps=10_000))
    except ConvergenceError as error:
        warn("The recursion had not settled after 10,000 steps; its steady state is approximate.")
        return error.partial


def of_cascade(radius: float, threshold: Threshold, share: float) -> list[str]:
    """Tell whether failures die out, given the `share` of nodes that stay failed at worst."""
    if abs(radius - 1) <= UNDECIDED:
        lines = ["ρ = 1: the system is at the threshold, so failures need not die out."]
    elif radius < 1:
        lines = [f"Failures die out: ρ = {radius:.6g} is below 1."]
        if np.isfinite(threshold.scale):
            lines.append(
                f"Infection rates could be {threshold.scale:.4g} times as high before they persist."
            )
    else:
        lines = [
            f"Failures can persist: ρ = {radius:.6g} is above 1, and at worst {share:.1%} of the "
            f"nodes stay failed."
        ]
        if threshold.scale > 0:
            lines.append(
                f"Infection rates must fall below {threshold.scale:.4g} times their value to end "
                f"that."
            )
    return [*lines, threshold.reason] if threshold.reason else lines


def of_resistance(result: Resistance) -> str:
    """Tell how many edges have no detour."""
    bridges, most = int(np.count_nonzero(result._cut_off)) // 2, int(result._cut_off.max(initial=0))
    if not bridges:
        return "Every edge has a detour; the higher its leverage, the weaker its detours."
    return (
        f"There is no detour for {counted(bridges, 'edge')}; losing the worst of them cuts off "
        f"{counted(most, 'node')}."
    )


def of_percolation(result: Percolation) -> str:
    """Tell how much works at first, and what removal does to that."""
    return f"At the start, {result.surviving[0]:.1%} of the entities work. {of_removal(result)}"


def of_removal(result: Percolation) -> str:
    """Tell what share of the entities must be removed to halve the working ones."""
    ways = {"random": "at random", "given order": "in the given order"}
    how = ways.get(
        result.attack, f"by {result.attack.replace('pagerank', 'PageRank')}, highest first,"
    )
    halved = result.surviving <= result.surviving[0] / 2
    if halved[0] or not halved.any():
        return f"With {result.removed[-1]:.1%} removed {how} {result.surviving[-1]:.1%} work."
    return f"Removing {result.removed[halved.argmax()]:.1%} of them {how} halves what works."


def of_sweep(result: CouplingSweep) -> str:
    """Tell which coupling weight to use."""
    if not result.transition:
        return "Stored edges connect all layers already, so they act together at any weight."
    how = "start to act as one at" if result.sharp else "gradually start to act as one around"
    return (
        f"The layers {how} a coupling weight of {result.transition:.4g}. To treat them as one "
        "system, give --coupling-weight more than that."
    )


def of_comparison(result: LayerComparison) -> str:
    """Tell which layer is the most novel, and which entities contribute most to that."""
    if not result.novelty.any():
        return "No layer differs from its reference."
    layer = result.graph.layers.item(result.novelty.argmax())
    shown = layer_text(result.graph, layer)
    reference = "those before it" if result.against == "earlier" else "the others"
    names = listed([entity for entity, _ in result.behind(layer, 5)], 5)
    novelty, chance = result.novelty.max(), result.chance
    if chance is None:
        score = f"novelty {novelty:.2f}; the layers are too few to tell what chance gives"
    else:
        score = f"novelty {novelty:.2f}; in this graph, chance gives up to about {chance:.2f}"
    if chance is not None and novelty <= chance:
        return f"No layer stands out. Layer {shown} differs most from {reference} ({score})."
    return f"Layer {shown} differs most from {reference} ({score}), mostly because of {names}."
