"""FILE, and the flags that say how its graph is read and reshaped."""

from functools import partial

import click

from .help import READING, SHAPING
from .options import combined, shared


def one_or_list(
    context: click.Context, flag: click.Parameter, paths: tuple[str, ...]
) -> str | list[str] | None:
    """Return a flag's only value, the list of its values, or None."""
    return list(paths) if len(paths) > 1 else next(iter(paths), None)


# The default is None even for a switch, so that only the flags that were typed reach the reader.
_shaping = partial(shared, SHAPING, default=None)
_reading = partial(shared, READING, default=None)
_reading_files = partial(_reading, metavar="FILE", multiple=True, callback=one_or_list)
_reading_name = partial(_reading, metavar="NAME")

coupling = combined(
    _shaping(
        "--couple",
        type=click.Choice(["categorical", "ordinal", "consecutive", "cyclic", "forward", "none"]),
        help="Join each entity's nodes across layers: all pairs of layers, a chain, a chain that "
        "skips gaps, a ring, or a one-way chain.",
    ),
    _shaping(
        "--coupling-weight", type=float, metavar="W", help="The weight of --couple.  [default: 1]"
    ),
)

text_flags = combined(
    _reading_name("--sheet", help="Workbooks: the one sheet to read."),
    _reading_name("--encoding", help="The encoding of text, such as cp1250."),
    _reading(
        "--delimiter", metavar="CHAR", help="The column separator: a character, tab or space."
    ),
    _reading("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
    _reading("--skip", type=int, metavar="LINES", help="Lines to skip at the top of a table."),
)

file_flags = combined(
    coupling,
    _shaping("--undirected", is_flag=True, help="Let every edge run both ways."),
    _shaping(
        "--largest-component", is_flag=True, help="Keep only the largest component, after coupling."
    ),
    _reading_name("--format", help="The file's format, if its name and content do not show it."),
    _reading(
        "--columns",
        metavar="ROLES",
        help="A table's columns in order (layer,source,target,weight) or by header "
        "(source=From,layer=Year).",
    ),
    _reading(
        "--bin",
        metavar="WIDTH",
        help="Read a log of events, with a layer for each period of this length: 30s, 15min, 1h, "
        "1d, 1w, or a plain number if the times are plain numbers.",
    ),
    _reading_name(
        "--weight",
        help="The column or attribute with the weights; for MATPOWER: unit, admittance or dc.",
    ),
    _reading(
        "--directed/--no-directed",
        help="Read edges as one-way if the file does not say, or make all edges two-way.",
    ),
    _reading(
        "--aligned/--no-aligned",
        help="Put every entity in every layer, or only where the file names it.",
    ),
    _reading(
        "--local-ids/--shared-ids",
        help="The same id in two layers names two different entities, or one entity.",
    ),
    _reading(
        "--duplicates",
        type=click.Choice(["sum", "mean", "min", "max", "first", "last", "error", "total"]),
        help="How repeats of an edge are merged; total adds every row, whichever way round it "
        "is written.  [default: sum]",
    ),
    _reading(
        "--names/--ids", help="Label by the names in node and layer files (the default), or by id."
    ),
    _reading_files(
        "--nodes",
        help="A table of entities, with coordinates or attributes. Repeat it for each layer.",
    ),
    _reading_name("--node-key", help="The column of --nodes with the ids that the edges use."),
    _reading_files(
        "--dependencies",
        help="A table of edges between the layers of several files, supplier first.",
    ),
    _reading(
        "--join-lookalikes",
        is_flag=True,
        help="Join labels that differ only in case, padding or a trailing .0.",
    ),
    _reading_name("--layer", help="GraphML and GML: the attribute that names the layers."),
    _reading(
        "--closed",
        type=click.Choice(["controlled", "drop", "keep"]),
        help="EPANET: which of the initially closed links to keep.  [default: controlled]",
    ),
    _reading(
        "--under-construction/--no-under-construction",
        help="GridKit: keep what is not built yet, or leave it out.",
    ),
    _reading(
        "--inter",
        type=click.Choice(["replicas", "neighbours"]),
        help="Infomap: what an *Inter line joins.",
    ),
    _reading("--modes", metavar="ROLES", help=".tns: the roles of the indices, in order."),
    _reading("--shape", metavar="SIZES", help=".tns: the extent of each index."),
    _reading("--n-layers", type=int, metavar="M", help="The number of layers in a matrix."),
    _reading(
        "--flattening",
        type=click.Choice(["layer", "entity"]),
        help="What a matrix's rows are grouped by.  [default: layer]",
    ),
    _reading(
        "--dates",
        type=click.Choice(["dmy", "mdy"]),
        help="Whether the day or the month comes first in dates.",
    ),
    text_flags,
)
graph_flags = combined(
    click.argument("file", nargs=-1, required=True, callback=one_or_list), file_flags
)


def flag_names(*sections: str) -> list[str]:
    """Return the names of the running command's flags in these sections of its help."""
    flags = click.get_current_context().command.params
    return [str(flag.name) for flag in flags if getattr(flag, "section", None) in sections]
