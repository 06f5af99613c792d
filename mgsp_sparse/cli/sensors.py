"""``mgsp sensors``: where to measure, judged by a graph or by past readings."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from .._layer_text import node_text
from . import loading, members, options
from .decorators import command
from .graph_options import file_flags, flag_names, one_or_list
from .help import MODEL, READING, SHAPING, TABLE
from .modelling import TEXT_FLAGS, load_readings, model_for
from .output import Summary, describe, records
from .readings_options import layout, stored_model
from .saving import save

if TYPE_CHECKING:
    from ..timeseries.placement import Placement


@command
@click.option("-k", "count", type=int, required=True, help="The number of new sensors.")
@options.table("--existing", "The sensors in place: [layer,] entity.")
@options.table("--allowed", "The only sites for new ones: [layer,] entity.")
@options.top
@options.seed
@options.result_files(
    "Write the sensors in order: layer, entity, doubt (the remaining variance); "
    "or, from readings, channel and remaining_variance.",
    "Draw how the remaining variance falls.",
)
@options.shared(
    MODEL,
    "--readings",
    metavar="FILE",
    multiple=True,
    callback=one_or_list,
    help="Choose the channels of this table from which the others are best estimated.",
)
@stored_model
@layout
@click.argument("file", nargs=-1, callback=one_or_list)
@file_flags
def sensors(
    file: object, count: int, existing: str | None, allowed: str | None, top: int, seed: int
) -> Summary:
    """Choose the nodes of FILE at which to put sensors.

    With --readings or --model, choose among the channels of past readings. The graph in FILE is
    then optional.
    """
    from ..analysis.weak_points import place_sensors

    summary = Summary({}, [])
    if options.given("readings", "model"):
        placement = _from_readings(file is not None, count, summary)
        save(placement, "sensors")
        table, shares = placement._table(), placement.remaining_variance
        summary.header, names = (
            ["channel to keep"],
            list(map(str, placement.channels[:top].tolist())),
        )
    elif file is None:
        raise click.UsageError("Give a graph as FILE, or a table as --readings.")
    else:
        options.refuse_unused("a run without --readings", *flag_names(MODEL, TABLE))
        graph = loading.load_graph()
        in_place, sites = (members.listed_sites(graph, path) for path in (existing, allowed))
        result = place_sensors(graph, count, seed=seed, existing=in_place, allowed=sites)
        save(result, "sensors")
        table, shares = result._table(), result.remaining_variance
        summary.lines.append(describe(graph))
        summary.header, names = ["new sensor"], [node_text(graph, n) for n in result.nodes[:top]]
    summary.data["sensors"] = records(table)
    summary.rows = [(name,) for name in names]
    summary.add_column("remaining variance", [f"{share:.2%}" for share in shares[:top]])
    if count > top:
        summary.closing.insert(0, f"… and {count - top:,} more (-o FILE writes them all)")
    return summary


def _from_readings(has_graph: bool, count: int, summary: Summary) -> Placement:
    from .._checks import integer

    options.refuse_unused("a choice from readings", "existing", "allowed")
    if options.value_of("model") is not None:
        if has_graph:
            raise click.ClickException("A saved model has its own graph; leave out FILE.")
        options.refuse_unused("a saved model", "readings", *flag_names(TABLE, SHAPING, READING))
        return model_for(None, summary).place_sensors(count)
    if has_graph:
        options.refuse_unused("a run with a graph; give the coordinates as --nodes", "positions")
        # The other flags of a text file describe FILE.
        readings = load_readings("readings", summary, options.table_settings())
    else:
        of_graphs = [name for name in flag_names(SHAPING, READING) if name not in TEXT_FLAGS]
        options.refuse_unused("a run without a graph", *of_graphs)
        readings = load_readings("readings", summary)
    integer("-k", count, 1, len(readings.channels))
    graph = loading.load_graph() if has_graph else None
    return model_for(readings, summary, graph).place_sensors(count)
