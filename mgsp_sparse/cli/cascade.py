"""``mgsp cascade``."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import click

from .._layer_text import layer_text, node_text
from .._words import counted, listed
from . import options
from .decorators import graph_command
from .output import Summary, describe
from .saving import draw, require_table

if TYPE_CHECKING:
    import numpy as np

    from ..analysis.cascade import Protection
    from ..graph import MultilayerGraph
    from ..graph.structure import Node


def rate_flags(required: bool) -> options.Decorator:
    """Return ``--infection`` and ``--recovery``; `rates` reads each."""
    infection = click.option(
        "--infection",
        multiple=True,
        required=required,
        metavar="[FROM>TO=]RATE",
        help="The chance of passing a failure along an edge of weight 1: for all edges, for one "
        "layer (power=0.2) or for a pair ('power>water=0.5'). Repeat it; later ones override.",
    )
    recovery = click.option(
        "--recovery",
        multiple=True,
        required=required,
        metavar="[LAYER=]RATE",
        help="The chance that a failed node recovers in one step, for all layers or for one "
        "(power=0.5). Repeat it; later ones override.",
    )
    return options.combined(infection, recovery)


@graph_command
@rate_flags(required=True)
@click.option("--protect", type=int, metavar="N", help="Choose up to N nodes to protect.")
@click.option("--batch", default=1, help="Choose this many nodes at a time; more is quicker.")
@click.option("--top", default=5, help="The length of the rankings.")
@click.option("--runs", default=0, help="Also simulate this many runs, starting with all failed.")
@click.option("--steps", default=100, help="The number of steps to simulate and to plot.")
@options.seed
@options.output("Write each node's share of the growth rate ρ, steady state and rank to protect.")
@options.plot("Draw the failed share of each layer over time.")
def cascade(
    graph: MultilayerGraph,
    infection: list[str],
    recovery: list[str],
    protect: int | None,
    batch: int,
    top: int,
    runs: int,
    steps: int,
    seed: int,
    output: str | None,
) -> Summary:
    """Tell whether failures on FILE die out, and what to protect."""
    from ..analysis import verdicts
    from ..analysis.cascade import SIS
    from ..io.tables.export import node_columns, write_table

    model = SIS(graph, rates("--infection", infection, graph), rates("--recovery", recovery, graph))
    require_table(graph, 3)
    random = model.simulate(steps=steps, runs=runs, seed=seed) if runs else None
    ranking, radius, threshold = model.ranking(), model.spectral_radius(), model.threshold()
    steady = verdicts.worst_steady_state(model)
    failed_share = float(steady.sums(0).sum() / graph.n_nodes)
    nodes, edges = ranking.top_nodes(top), ranking.top_edges(top)
    pairs = ranking.top_layer_pairs(top)
    data: dict[str, object] = {
        "spectral_radius": radius,
        "dies_out": radius < 1 - verdicts.UNDECIDED,
        "threshold_scale": threshold.scale if math.isfinite(threshold.scale) else None,
        "threshold_reason": threshold.reason,
        "steady_failed_share": failed_share,
        "top_nodes": [_record(node, share=share) for node, share in nodes],
        "top_edges": [
            {"source": _record(source), "target": _record(target), "share": share}
            for source, target, share in edges
        ],
        "top_layer_pairs": [
            {"source": source, "target": target, "share": share} for source, target, share in pairs
        ],
    }
    lines = [describe(graph), *verdicts.of_cascade(radius, threshold, failed_share)]
    if random:
        data |= {"runs": runs, "runs_died_out": int(random.died_out.sum())}
        lines.append(
            f"{data['runs_died_out']} of {runs} random runs died out in {counted(steps, 'step')}."
        )
    name = partial(node_text, graph)
    rows = [(name(node), f"{share:.3g}") for node, share in nodes]
    rows += [(f"{name(a)} → {name(b)}", f"{share:.3g}") for a, b, share in edges]
    rows += [
        (f"all edges from {layer_text(graph, a)} to {layer_text(graph, b)}", f"{share:.3g}")
        for a, b, share in pairs
    ]
    columns, closing = {**ranking._columns(), "steady_state": steady}, []
    if protect is not None:
        chosen = model.protect(protect, batch=batch)
        steps_taken = zip(chosen.nodes, chosen.radii[1:].tolist(), strict=True)
        data["protect"] = [_record(node, spectral_radius=after) for node, after in steps_taken]
        columns |= chosen._columns()
        closing = [_advice(chosen)]
    if output:
        write_table(node_columns(graph, columns), output)
    draw("cascade", model, steps=steps, runs=random)
    header = ["node, edge or pair of layers", "share of the growth rate ρ"] if rows else []
    return Summary(data, lines, header, rows, closing)


def _advice(chosen: Protection) -> str:
    from ..analysis import verdicts

    if not chosen.nodes:
        return "No node was chosen to protect."
    names = listed([node_text(chosen.graph, node) for node in chosen.nodes], 20)
    outcome = "die out" if chosen.radii[-1] < 1 - verdicts.UNDECIDED else "can still persist"
    return f"Protect {names}. Then ρ = {chosen.radii[-1]:.6g}, and failures {outcome}."


def _record(node: Node, **values: float) -> dict[str, object]:
    return {"layer": node[0], "entity": node[1], **values}


def rates(flag: str, rules: Sequence[str], graph: MultilayerGraph) -> np.ndarray:
    """Parse the rules into one rate, or into a rate for each layer or each pair of layers."""
    import numpy as np

    from .._resources import require_memory
    from ..graph.labels import sample

    order = 2 if flag == "--infection" else 1
    places = {str(layer): place for place, layer in enumerate(graph.layers)}
    scoped = any(rule.rpartition("=")[0] for rule in rules)
    shape = (graph.n_layers,) * order if scoped else ()
    require_memory(24 * math.prod(shape), f"{flag} for each pair of layers", "give one rate")
    values = np.full(shape, np.nan)
    for rule in rules:
        scope, _, text = rule.rpartition("=")
        ends = [scope] * order if scope in places else scope.split(">")
        if scope and (len(ends) != order or not places.keys() >= set(ends)):
            raise click.ClickException(
                f"{flag} {rule} names no layers; they are {sample(graph.layers)}."
            )
        try:
            rate = float(text)
        except ValueError:
            rate = math.nan
        if math.isnan(rate):
            raise click.ClickException(f"{flag} {rule} does not end in a number.")
        values[tuple(places[end] for end in reversed(ends)) if scope else ...] = rate
    if np.isnan(values).any():
        raise click.ClickException(
            f"{flag} leaves some rates unset; start with one for all, such as {flag} 0.1."
        )
    return values
