"""``mgsp detect``: alarms on a table of readings, or on a log of events."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import click

from .._layer_text import layer_text
from .._words import counted
from ..errors import FormatError, InputError
from . import loading, options
from .decorators import command
from .graph_options import flag_names
from .help import MODEL, OWN, TABLE, Shared
from .modelling import in_utc, load_readings, model_for, on_grid_of, protect_inputs, row_text
from .output import Summary, describe, plain, records
from .readings_options import GRAPH_FLAGS, LOG_FLAGS, log_flags, readings_flags
from .saving import draw

if TYPE_CHECKING:
    import numpy as np

    from ..graph import MultilayerGraph
    from ..timeseries import Alarms, Readings, SensorModel

_BLAMED_SHOWN, _BLAMED_IN_JSON = 3, 10


@command
@click.option(
    "--false-alarms",
    type=click.FloatRange(0, 0.5, min_open=True),
    default=0.01,
    metavar="RATE",
    help="The share of normal rows that may raise an alarm.",
)
@options.top
@options.result_files(
    "Write the alarms: start, end, peak, score, blame.", "Draw the alarms by time and channel."
)
@options.plot("Draw the blame for the worst alarm on the network.", "--map")
@options.output("Write each row: time, score, active.", "--scores", cls=Shared, section=OWN)
@options.shared(
    MODEL,
    "--train-until",
    metavar="TIME",
    help="Fit on the rows of FILE before this time, or on a first share of them.  [default: 50%]",
)
@readings_flags
@log_flags
def detect(file: str | list[str], false_alarms: float, top: int) -> Summary:
    """Tell when the readings or the log in FILE misbehave, and who is to blame.

    For readings, a model learns what is normal from --train, or else from the first half of FILE.
    For a log of events, give --bin.
    """
    from ..timeseries import detect_events

    summary = Summary({"false_alarms": false_alarms}, [])
    source: MultilayerGraph | SensorModel
    if options.value_of("bin") is not None or str(file).lower().endswith((".mgsp", ".mgsp.gz")):
        source = log = _log(summary)
        utc = False  # the labels of its layers name their zone
        alarms = detect_events(log, false_alarms)
        _report(alarms, lambda row: layer_text(log, log.layers[row]), "period", top, summary)
    else:
        readings, source = _readings_and_model(summary)
        if options.value_of("map") and source.graph is None:
            raise click.ClickException("--map needs a network to draw, and this model has none.")
        readings = on_grid_of(source, readings, summary)
        alarms, utc = source.detect(readings, false_alarms), in_utc(readings)
        _report(alarms, partial(row_text, readings), "row", top, summary)
    rows = {"row" if alarms.times is None else "time": alarms._row_labels}
    _write("output", alarms._table(), utc)
    _write("scores", rows | {"score": alarms.scores, "active": alarms.active}, utc)
    draw("alarms", alarms)
    draw("blame", alarms, source, flag="map")
    return summary


def _write(flag: str, columns: dict[str, np.ndarray], utc: bool) -> None:
    """Write a table if its flag was given; times keep their zone, and drop needless decimals."""
    import pyarrow as pa

    from ..io.tables.export import typed_columns, write_table

    if (path := options.value_of(flag)) is None:
        return
    cells = typed_columns(columns)
    for name, column in columns.items():
        if column.dtype.kind == "M":
            unit = "s" if (column == column.astype("datetime64[s]")).all() else "us"
            kind = pa.timestamp(unit, "UTC" if utc else None)
            cells[name] = pa.array(column.astype(f"datetime64[{unit}]"), kind)
    write_table(cells, path)


def _log(summary: Summary) -> MultilayerGraph:
    of_readings = [name for name in flag_names(MODEL, TABLE) if name not in GRAPH_FLAGS]
    options.refuse_unused("a log of events", *of_readings)
    protect_inputs()
    log = loading.load_graph(*GRAPH_FLAGS)
    summary.lines.append(f"Read a log with a layer for each period: {describe(log)}.")
    return log


def _readings_and_model(summary: Summary) -> tuple[Readings, SensorModel]:
    from ..timeseries.readings import with_values

    options.refuse_unused("readings; for a log of events, give --bin", *LOG_FLAGS)
    if options.value_of("map") and not options.given("graph", "positions", "model"):
        raise click.ClickException("--map needs a network to draw; give --graph or --positions.")
    try:
        readings = load_readings("file", summary)
    except (FormatError, InputError) as error:
        if options.given(*flag_names(TABLE)):
            raise
        raise type(error)(
            f"{error} If this is a log of events, give --bin, as in --bin 1h."
        ) from None
    if options.given("train", "model"):
        options.refuse_unused("a run with --train or --model", "train_until")
        return readings, model_for(None, summary)
    rows = _training_rows(readings, options.value_of("train_until") or "50%")
    summary.data["n_training_rows"] = rows
    summary.lines.append(
        f"Took the rows up to {row_text(readings, rows - 1)} as normal; --train-until changes that."
    )
    return readings, model_for(with_values(readings, readings.values[:rows]), summary)


def _training_rows(readings: Readings, until: str) -> int:
    """Return the number of rows before a time, or in a share such as "50%"."""
    import numpy as np

    from ..timeseries.alarms import instant

    total = len(readings.values)
    if re.fullmatch(r"\d+(\.\d*)?%", until):
        rows = round(total * float(until[:-1]) / 100)
    elif readings.times is None or np.isnat(time := instant(until.replace(" UTC", "Z"))):
        example = "" if readings.times is None else f", or a time such as {row_text(readings, -1)}"
        raise click.ClickException(f"--train-until {until}: give a share such as 50%{example}.")
    else:
        rows = int(np.count_nonzero(readings.times < time))
    if not 0 < rows <= total:
        raise click.ClickException(f"--train-until {until} asks for {rows:,} of {total:,} rows.")
    return rows


def _report(
    alarms: Alarms, when: Callable[[int], str], unit: str, top: int, summary: Summary
) -> None:
    """List the strongest alarms, in the order of time."""
    import numpy as np

    table, spans = alarms._table(), alarms.spans.tolist()
    active, total = int(alarms.active.sum()), len(alarms.scores)
    found = records(table)
    for record, (first, last) in zip(found, spans, strict=True):
        columns, scores = alarms._worst(np.arange(first, last + 1), _BLAMED_IN_JSON)
        record |= {"blame": plain(alarms.channels[columns]), "blame_scores": plain(scores)}
        record |= {"first_row": first, "last_row": last}
    summary.data |= {"threshold": alarms.threshold, "n_active": active, "alarms": found}
    if not spans:
        summary.lines.append(f"No alarm in {counted(total, unit)}.")
        return
    summary.lines.append(
        f"{counted(len(spans), 'alarm')}, active in {active:,} of {counted(total, unit)} "
        f"({active / total:.1%}). The threshold, {alarms.threshold:.3g}, is set for "
        f"{100 * summary.data['false_alarms']:g}% false alarms."
    )
    shown = np.sort(np.argsort(-table["score"], kind="stable")[:top]).tolist()
    summary.header = ["from", "to", "score", "to blame"]
    summary.rows = [
        (
            *_start_and_end(*map(when, spans[a])),
            f"{table['score'][a]:.3g}",
            _culprits(alarms, *spans[a]),
        )
        for a in shown
    ]
    if "reason" in table:
        summary.add_column("reason", table["reason"][shown])
    if len(spans) > top:
        others = counted(len(spans) - top, "weaker alarm")
        summary.closing.insert(0, f"… and {others} (-o FILE writes them all)")


def _start_and_end(start: str, end: str) -> tuple[str, str]:
    """Leave out the date of the end if it is that of the start."""
    date = re.match(r"\d{4}-\d\d-\d\d ", start)
    return start, end.removeprefix(date[0]) if date else end


def _culprits(alarms: Alarms, first: int, last: int) -> str:
    """Name the worst channel, and the next ones whose own blame would raise an alarm."""
    import numpy as np

    columns, scores = alarms._worst(np.arange(first, last + 1), _BLAMED_SHOWN)
    named = columns[(scores > alarms.threshold) | (np.arange(len(scores)) == 0)]
    return ", ".join(map(str, alarms.channels[named].tolist()))
