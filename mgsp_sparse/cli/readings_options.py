"""The flags that say how a table of readings is read, and where its model comes from."""

from functools import partial

import click

from .graph_options import one_or_list, text_flags
from .help import MODEL, OWN, READING, TABLE
from .options import combined, shared, writable


def _names(context: click.Context, flag: click.Parameter, texts: tuple[str, ...]) -> object:
    """Join repeats of a flag and lists with commas; the word "none" says that there is none."""
    names = [name.strip() for text in texts for name in text.split(",")]
    if names == ["none"] and flag.name in ("time", "site", "quantity"):
        return False
    return one_or_list(context, flag, tuple(names))


def _codes(context: click.Context, flag: click.Parameter, texts: tuple[str, ...]) -> object:
    return [_number_or_word(text) for text in texts] or None


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


_table = partial(shared, TABLE, default=None)
_columns = partial(_table, metavar="COLUMN", multiple=True, callback=_names)
_reading = partial(shared, READING, default=None)
_model = partial(shared, MODEL, default=None, metavar="FILE")
_model_files = partial(_model, multiple=True, callback=one_or_list)

layout = combined(
    _columns("--time", help="The column of the time, the columns of its parts, or none."),
    _columns("--site", help="The column that says whose readings a row holds, or none."),
    _columns("--quantity", help="The column that says what a row measures, or none."),
    _columns("--ignore", help="Columns that are no sensors; they are kept in the output."),
    _table(
        "--missing",
        metavar="CODE",
        multiple=True,
        callback=_codes,
        help="A number or a word that marks a gap; repeat it for more.",
    ),
    _table("--step", metavar="WIDTH", help="The time between rows, such as 15min."),
    _table("--timezone", metavar="ZONE", help="The zone of the clock, such as Europe/Berlin."),
    _table("--header/--no-header", help="Whether the first row names the columns."),
    _table(
        "--channel-nodes",
        metavar="FILE",
        help="Where each channel sits on the graph: channel, [layer,] entity.",
    ),
)

stored_model = combined(
    _model("--positions", help="The sites' coordinates, if there is no graph: site, x, y."),
    _model("--model", help="Use this saved model, and fit none."),
    _model("--save-model", callback=writable, help="Save the fitted model, as a .mgsp file."),
    _model(
        "--validation", callback=writable, help="Write each channel's error on hidden readings."
    ),
)

# These describe --graph, or a log in FILE.
GRAPH_FLAGS = "nodes", "node_key", "directed"
readings_flags = combined(
    click.argument("file", nargs=-1, required=True, callback=one_or_list),
    _model_files(
        "--train", help="Fit on these readings instead of FILE; repeat it for more files."
    ),
    _model_files("--graph", help="The network that the sensors sit on, in any format."),
    _model_files("--nodes", help="A table of the graph's entities, with their coordinates."),
    _model("--node-key", metavar="NAME", help="The column of --nodes with the graph's ids."),
    shared(MODEL, "--directed/--no-directed", default=None, help="Read edges as one-way, or not."),
    stored_model,
    shared(MODEL, "--seed", default=0, help="The same seed gives the same result."),
    layout,
    _reading("--columns", metavar="NAMES", help="The only columns of readings, between commas."),
    _reading(
        "--duplicates",
        metavar="RULE",
        help="How readings of one time are merged: mean, first, last or error.",
    ),
    _reading(
        "--dates", type=click.Choice(["dmy", "mdy", "ymd"]), help="The order of a date's parts."
    ),
    text_flags,
)

LOG_FLAGS = "weight", "join_lookalikes"
log_flags = combined(
    _reading(
        "--bin",
        metavar="WIDTH",
        help="FILE is a log of events, to be judged in periods of this length, such as 1h. "
        "--columns and --duplicates then mean what they do for a graph.",
    ),
    _reading("--weight", metavar="NAME", help="Logs: the column with each event's size."),
    _reading("--join-lookalikes", is_flag=True, help="Logs: join labels such as PLC1 and plc1."),
)

estimate_flags = combined(
    shared(
        OWN,
        "-o",
        "--output",
        metavar="FILE",
        help="Write the table, in the layout of FILE. For several files, name a folder.",
    ),
    shared(OWN, "--mark", is_flag=True, help="Add columns that mark the estimates: …_filled."),
    shared(OWN, "--std", is_flag=True, help="Add columns of standard deviations: …_std."),
    shared(
        OWN,
        "--show-channel",
        metavar="NAME",
        multiple=True,
        help="Draw this channel; repeat it for more.  [default: the four with most estimates]",
    ),
)
