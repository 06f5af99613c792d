"""``mgsp sensors``."""

from typing import TYPE_CHECKING

import click

from . import members, options
from .help import Command
from .output import Summary, describe, records

if TYPE_CHECKING:
    from ..graph import MultilayerGraph


@click.command("sensors", cls=Command)
@click.option("-k", "count", type=int, required=True, help="The number of new sensors.")
@click.option("--existing", metavar="FILE", help="The sensors in place: [layer,] entity.")
@click.option("--allowed", metavar="FILE", help="The only sites for new ones: [layer,] entity.")
@options.top
@options.seed
@options.output("Write the sensors in the order chosen: layer, entity, doubt.")
@options.plot("Draw how the expected error falls.")
@options.summarised
@options.with_graph
def command(
    graph: "MultilayerGraph",
    count: int,
    existing: str | None,
    allowed: str | None,
    top: int,
    seed: int,
    output: str | None,
    plot: str | None,
) -> Summary:
    """Choose the nodes of FILE at which to put sensors."""
    from ..analysis.weak_points import place_sensors
    from ..graph import structure_of

    in_place, sites = (members.listed_sites(graph, path) for path in (existing, allowed))
    result = place_sensors(graph, count, seed=seed, existing=in_place, allowed=sites)
    options.deliver(result, output, plot, "sensors")
    names = map(structure_of(graph).node_text, result.nodes[:top])
    return Summary(
        {"sensors": records(result._table())},
        [describe(graph)],
        ["sensor", "doubt left"],
        [(name, f"{doubt:.2%}") for name, doubt in zip(names, result.doubt, strict=False)],
        [f"… and {count - top:,} more (-o FILE writes them all)"] if count > top else [],
    )
