"""``mgsp cascade``."""

import math
from collections.abc import Sequence
from typing import Any

import click

from .._words import counted, listed
from . import options
from .help import Command
from .output import Summary, describe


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
        help="The chance of healing in a step, for all layers or one. Repeat it likewise.",
    )
    return options.stacked(infection, recovery)


@click.command("cascade", cls=Command)
@rate_flags(required=True)
@click.option("--protect", type=int, metavar="N", help="Choose up to N nodes to protect.")
@click.option(
    "--batch", type=int, default=1, show_default=True, help="Nodes chosen for each solve."
)
@click.option("--top", type=int, default=5, show_default=True, help="The length of the rankings.")
@click.option(
    "--runs", type=int, default=0, help="Also make this many random runs from all failed."
)
@click.option("--steps", type=int, default=100, show_default=True, help="Steps of runs and plots.")
@options.seed
@options.output("Write each node's share of ρ, steady state and place in the protection.")
@options.plot("Draw the failed share of each layer over time.")
@options.summarised
@options.with_graph
def command(
    graph: Any,
    infection: list[str],
    recovery: list[str],
    protect: int | None,
    batch: int,
    top: int,
    runs: int,
    steps: int,
    seed: int,
    output: str | None,
    plot: str | None,
) -> Summary:
    """Tell whether failures on FILE die out, and what to protect."""
    from ..analysis import verdicts
    from ..analysis.cascade import SIS
    from ..graph import structure_of
    from ..io.tables.export import node_columns, write_table

    model = SIS(graph, rates("--infection", infection, graph), rates("--recovery", recovery, graph))
    options.require_table(graph, output, 3)
    random = model.simulate(steps=steps, runs=runs, seed=seed) if runs else None
    ranking, radius, threshold = model.ranking(), model.spectral_radius(), model.threshold()
    steady = verdicts.worst_steady_state(model)
    nodes, edges, pairs = (
        ranking.top_nodes(top),
        ranking.top_edges(top),
        ranking.top_layer_pairs(top),
    )
    data: dict[str, Any] = {
        "spectral_radius": radius,
        "dies_out": radius < 1 - verdicts.UNDECIDED,
        "threshold_scale": threshold.scale if math.isfinite(threshold.scale) else None,
        "threshold_reason": threshold.reason,
        "steady_failed_share": float(steady.sums(0).sum() / graph.n_nodes),
        "top_nodes": [_record(node, share=share) for node, share in nodes],
        "top_edges": [
            {"source": _record(source), "target": _record(target), "share": share}
            for source, target, share in edges
        ],
        "top_layer_pairs": [
            {"source": source, "target": target, "share": share} for source, target, share in pairs
        ],
    }
    lines = [describe(graph), *verdicts.of_cascade(radius, threshold, data["steady_failed_share"])]
    if random:
        data |= {"runs": runs, "runs_died_out": int(random.died_out.sum())}
        lines.append(
            f"{data['runs_died_out']} of {runs} random runs died out in {counted(steps, 'step')}."
        )
    name = structure_of(graph).node_text
    rows = [(name(node), f"{share:.3g}") for node, share in nodes]
    rows += [(f"{name(a)} → {name(b)}", f"{share:.3g}") for a, b, share in edges]
    rows += [(f"all of {a} → {b}", f"{share:.3g}") for a, b, share in pairs]
    columns, closing = {**ranking._columns(), "steady_state": steady}, []
    if protect is not None:
        chosen = model.protect(protect, batch=batch)
        turns = zip(chosen.nodes, chosen.radii[1:].tolist(), strict=True)
        data["protect"] = [_record(node, spectral_radius=after) for node, after in turns]
        columns |= chosen._columns()
        closing = [_advice(chosen)]
    if output:
        write_table(node_columns(graph, columns), output)
    options.draw(plot, "cascade", model, steps=steps, runs=random)
    return Summary(data, lines, ["what matters most", "share of ρ"] * bool(rows), rows, closing)


def _advice(chosen: Any) -> str:
    from ..analysis import verdicts
    from ..graph import structure_of

    if not chosen.nodes:
        return "No node was chosen to protect."
    names = listed(list(map(structure_of(chosen.graph).node_text, chosen.nodes)), 20)
    outcome = "die out" if chosen.radii[-1] < 1 - verdicts.UNDECIDED else "can still persist"
    return f"Protect {names}. Then ρ = {chosen.radii[-1]:.6g}, and failures {outcome}."


def _record(node: Any, **values: float) -> dict[str, Any]:
    return {"layer": node[0], "entity": node[1], **values}


def rates(flag: str, rules: Sequence[str], graph: Any) -> Any:
    """Return the one rate, or that of each layer, or of each pair for ``--infection``."""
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
