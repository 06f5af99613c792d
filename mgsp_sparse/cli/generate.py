"""``mgsp generate``."""

from typing import Any

import click

from . import options
from .output import Summary, describe

_LAYERS = {"er": 3, "cps": 3, "temporal": 32, "sbm": 4, "hubs": 4}


@click.command("generate")
@click.argument("family", type=click.Choice(list(_LAYERS)))
@click.option(
    "-N", "--n-entities", "entities", type=int, help="The number of entities.  [default: 1000]"
)
@click.option(
    "-n", "--n-nodes", "nodes", type=int, help="The number of nodes over all layers, instead."
)
@click.option(
    "-M", "--n-layers", "layers", type=int, help="The number of layers.  [default: the family's]"
)
@click.option("-p", type=float, help="er: the probability of an edge inside a layer.")
@click.option("-q", type=float, help="er: the probability of an edge between layers.")
@click.option(
    "--truth", metavar="FILE", callback=options.writable, help="sbm: write the planted groups."
)
@options.coupling
@options.seed
@options.output("Write the graph.", required=True)
@options.summarised
def command(
    family: str, entities: int | None, nodes: int | None, layers: int | None, p: float | None,
    q: float | None, truth: str | None, seed: int, output: str, **coupling: Any,
) -> Summary:  # fmt: skip
    """Draw a random graph: the paper's ER(p, q, M, N), a mesh, snapshots, groups or hubs."""
    from .. import _checks, construct
    from ..graph import MultilayerGraph, structure_of
    from ..io.export import node_columns, write_table
    from ..io.registry import output_format, write

    for wrong, message in (
        (entities is not None and nodes is not None, "Give -N or -n, not both."),
        (
            (family == "er") != (p is not None) or (family == "er") != (q is not None),
            "er, and only er, takes both -p and -q.",
        ),
        (family == "cps" and layers not in (None, 3), "cps always has 3 layers."),
        (family != "sbm" and truth, "Only sbm has planted groups for --truth."),
    ):
        if wrong:
            raise click.ClickException(message)
    layers = _checks.integer("--n-layers", _LAYERS[family] if layers is None else layers, 1)
    if entities is None:
        entities = 1000 if nodes is None else nodes // layers
    if p is not None and q is not None:
        graph = construct.erdos_renyi(p, q, layers, entities, seed=seed)
    else:
        shape = {} if family == "cps" else {"n_layers": layers}
        if family == "sbm":
            _checks.integer("--n-entities", entities, 16)  # one for each group
        graph = getattr(construct, family)(entities, seed=seed, **shape)
    graph = options.coupled(graph, coupling["couple"], coupling["coupling_weight"])
    bare = MultilayerGraph(structure_of(graph))
    write(graph if output_format(output, None) == "mgsp" else bare, output)
    if truth:
        write_table(node_columns(graph, {"label": graph.attributes["group"]}), truth)
    data = {name: getattr(graph, name) for name in ("n_layers", "n_entities", "n_edges")}
    return Summary(data, [f"Wrote {output}: {describe(graph)}"])
