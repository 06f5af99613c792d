"""``mgsp generate``."""

from typing import TYPE_CHECKING

import click

from .._words import counted
from . import options
from .help import Command
from .output import Summary, describe

if TYPE_CHECKING:
    from ..construct.systems import Log

_LAYERS = {"er": 3, "cps": 3, "temporal": 32, "sbm": 4, "hubs": 4, "events": 168, "typed": 12}
_GROUPS = 16
# The fewest entities that fill the planted groups.
_LEAST_ENTITIES = {"sbm": _GROUPS, "events": 2 * _GROUPS}


@click.command("generate", cls=Command)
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
    help="The number of layers; for events, of hours.  [default: the family's]",
)
@click.option(
    "-E", "--n-events", type=int, help="events: the number of events.  [default: 10 an entity]"
)
@click.option("-p", type=float, help="er: the probability of an edge inside a layer.")
@click.option("-q", type=float, help="er: the probability of an edge between layers.")
@click.option(
    "--truth",
    metavar="FILE",
    callback=options.writable,
    help="sbm and events: write the planted groups.",
)
@options.coupling
@options.seed
@options.output("Write the graph; for events, a .csv or .parquet file is the log.", required=True)
@options.summarised
def command(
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
    couple: str | None,
    coupling_weight: float | None,
) -> Summary:
    """Draw a random graph: ER(p, q, M, N), a mesh, snapshots, groups, hubs, events or assets."""
    from .. import _checks, construct
    from ..construct.systems import draw_log
    from ..graph import MultilayerGraph, structure_of
    from ..io.save import output_format, write
    from ..io.tables.export import node_columns, write_table

    for wrong, message in (
        (entities is not None and nodes is not None, "Give -N or -n, not both."),
        (
            (family == "er") != (p is not None) or (family == "er") != (q is not None),
            "er, and only er, takes both -p and -q.",
        ),
        (family == "cps" and layers not in (None, 3), "cps always has 3 layers."),
        (
            family not in _LEAST_ENTITIES and truth,
            "Only sbm and events have planted groups for --truth.",
        ),
        (family != "events" and n_events is not None, "Only events takes --n-events."),
        (
            family == "events" and nodes is not None,
            "The nodes of events follow from its log; give -N and --n-events instead of -n.",
        ),
    ):
        if wrong:
            raise click.ClickException(message)
    layers = _checks.integer("--n-layers", _LAYERS[family] if layers is None else layers, 1)
    if nodes is not None:
        entities = nodes if family == "typed" else nodes // layers
    elif entities is None:
        entities = 1000
    if family in _LEAST_ENTITIES:
        _checks.integer("--n-entities", entities, _LEAST_ENTITIES[family])
    format = output_format(output, None)

    if family == "events" and format in ("csv", "parquet"):
        coupling = {"couple": couple, "coupling_weight": coupling_weight}
        options.refuse_unused(coupling, "a log; write .mgsp, or couple it when reading")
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
    graph = options.coupled(graph, couple, coupling_weight)
    write(graph if format == "mgsp" else MultilayerGraph(structure_of(graph)), output)
    if truth:
        write_table(node_columns(graph, {"label": graph.attributes["group"]}), truth)
    data = {name: getattr(graph, name) for name in ("n_layers", "n_entities", "n_edges")}
    return Summary(data, [f"Wrote {output}: {describe(graph)}"])


def _write_log(log: "Log", output: str, truth: str | None, *, parquet: bool) -> Summary:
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
