"""``mgsp convert`` and ``mgsp generate``: the commands that write a graph."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from .._words import counted
from . import loading, options
from .decorators import command, graph_command
from .graph_options import coupling
from .output import Summary, describe

if TYPE_CHECKING:
    from ..construct.systems import Log
    from ..graph import MultilayerGraph

_LAYERS = {"er": 3, "cps": 3, "temporal": 32, "sbm": 4, "hubs": 4, "events": 168, "typed": 12}
_GROUPS = 16
# The fewest entities that fill the planted groups.
_LEAST_ENTITIES = {"sbm": _GROUPS, "events": 2 * _GROUPS}


@graph_command
@click.option("--to", metavar="FORMAT", help="The format of OUTPUT, if its name does not show it.")
@click.option(
    "--order",
    type=click.Choice(["locality"]),
    help=".mgsp: store neighbouring entities together, so that Dask workers exchange less.",
)
@click.argument("output", callback=options.writable)
def convert(graph: MultilayerGraph, output: str, to: str | None, order: str | None) -> Summary:
    """Write the graph in FILE to OUTPUT, in another format."""
    from ..io.save import output_format, write

    files = options.value_of("file")
    like_an_input = isinstance(files, list) and Path(output).suffix == Path(files[-1]).suffix
    if like_an_input and Path(output).exists():
        raise click.ClickException(
            f"{output} exists, and could be one more of the inputs; "
            "name a new OUTPUT, or remove it."
        )
    kept = loading.stored_spectrum() if output_format(output, to) == "mgsp" else None
    write(kept or graph, output, format=to, order=order)
    return _written(graph, output)


def _written(graph: MultilayerGraph, output: str) -> Summary:
    data = {name: getattr(graph, name) for name in ("n_layers", "n_entities", "n_edges")}
    return Summary(data, [f"Wrote {output}: {describe(graph)}"])


@command
@click.argument("family", type=click.Choice(list(_LAYERS)))
@click.option(
    "-N", "--n-entities", "entities", type=int, help="The number of entities.  [default: 1000]"
)
@click.option(
    "-n", "--n-nodes", "nodes", type=int, help="The number of nodes over all layers, instead."
)
@click.option(
    "-M",
    "--n-layers",
    "layers",
    type=int,
    help="The number of layers; for events, the hours.  [default: depends on the family]",
)
@click.option(
    "-E", "--n-events", type=int, help="events: the number of events.  [default: 10 per entity]"
)
@click.option("-p", type=float, help="er: the probability of an edge inside a layer.")
@click.option("-q", type=float, help="er: the probability of an edge between layers.")
@options.output("sbm and events: write the planted groups.", "--truth")
@coupling
@options.seed
@options.output("Write the graph; for events, a .csv or .parquet file is the log.", required=True)
def generate(
    family: str,
    entities: int | None,
    nodes: int | None,
    layers: int | None,
    n_events: int | None,
    p: float | None,
    q: float | None,
    truth: str | None,
    seed: int,
    output: str,
) -> Summary:
    """Generate a random graph to try the other commands on.

    The families are er (Erdős–Rényi), cps (a cyber-physical mesh), temporal (snapshots), sbm
    (planted groups), hubs, events (a log) and typed (assets of several types).
    """
    from .. import _checks, construct
    from ..construct.systems import draw_log
    from ..graph import MultilayerGraph, structure_of
    from ..io.save import output_format, write
    from ..io.tables.export import node_columns, write_table

    if entities is not None and nodes is not None:
        raise click.ClickException("Give -N or -n, not both.")
    if (family == "er") != (p is not None) or (family == "er") != (q is not None):
        raise click.ClickException("er, and only er, takes both -p and -q.")
    if family == "cps" and layers not in (None, 3):
        raise click.ClickException("cps always has 3 layers.")
    if family not in _LEAST_ENTITIES and truth:
        raise click.ClickException("Only sbm and events have planted groups for --truth.")
    if family != "events" and n_events is not None:
        raise click.ClickException("Only events takes --n-events.")
    if family == "events" and nodes is not None:
        raise click.ClickException(
            "The nodes of events follow from its log; give -N and --n-events instead of -n."
        )
    layers = _checks.integer("--n-layers", _LAYERS[family] if layers is None else layers, 1)
    if nodes is not None:
        entities = nodes if family == "typed" else nodes // layers
    elif entities is None:
        entities = 1000
    if family in _LEAST_ENTITIES:
        _checks.integer("--n-entities", entities, _LEAST_ENTITIES[family])
    format = output_format(output, None)

    if family == "events" and format in ("csv", "parquet"):
        case = "a log; write .mgsp, or couple it when reading"
        options.refuse_unused(case, "couple", "coupling_weight")
        log = draw_log(entities, n_layers=layers, n_events=n_events, seed=seed)
        return _write_log(log, output, truth, parquet=format == "parquet")

    if p is not None and q is not None:
        graph = construct.erdos_renyi(p, q, layers, entities, seed=seed)
    elif family == "events":
        graph = construct.events(entities, n_layers=layers, n_events=n_events, seed=seed)
    elif family == "cps":
        graph = construct.cps(entities, seed=seed)
    else:
        graph = getattr(construct, family)(entities, n_layers=layers, seed=seed)
    graph = loading.coupled(graph)
    write(graph if format == "mgsp" else MultilayerGraph(structure_of(graph)), output)
    if truth:
        write_table(node_columns(graph, {"label": graph.attributes["group"]}), truth)
    return _written(graph, output)


def _write_log(log: Log, output: str, truth: str | None, *, parquet: bool) -> Summary:
    from ..io.tables.export import write_batches, write_table

    write_batches(log.batches(), output, parquet=parquet)
    if truth:
        write_table({"entity": log.devices, "label": log.groups}, truth)
    hours, _ = log.by_hour()
    data = {"n_layers": len(hours), "n_entities": len(log.devices), "n_events": len(log.seconds)}
    counts = (
        f"{counted(len(log.seconds), 'event')} of {counted(len(log.devices), 'device')} in "
        f"{counted(len(hours), 'hour')}"
    )
    return Summary(data, [f"Wrote {output}: {counts}; read it with --bin 1h"])
