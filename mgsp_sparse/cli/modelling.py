"""Read a table of readings, fit or load its model, and say in words what was done."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .._progress import report
from .._words import counted, listed
from .graph_options import flag_names
from .help import TABLE
from .loading import graph_in
from .options import given, refuse_unused, value_of
from .output import Summary, describe, plain, records
from .readings_options import GRAPH_FLAGS

if TYPE_CHECKING:
    import numpy as np

    from ..graph import MultilayerGraph
    from ..timeseries import Readings, SensorModel

TEXT_FLAGS = "columns", "duplicates", "dates", "sheet", "encoding", "delimiter", "decimal", "skip"
_INPUTS = "file", "readings", "train", "graph", "nodes", "dependencies", "positions", "model"
_OUTPUTS = "output", "plot", "map", "scores", "save_model", "validation"
_NAMES_SHOWN = 5


def protect_inputs(files: Iterable[Path] = ()) -> None:
    """Refuse an output that is one of these files, one that a flag names, or another output."""
    named = given(*_INPUTS, "channel_nodes").values()
    inputs = [path for value in named for path in (value if isinstance(value, list) else [value])]
    outputs = [path for path in given(*_OUTPUTS).values() if path != "-"]
    for place, output in enumerate(outputs):
        if any(_same_file(output, path) for path in [*inputs, *files]):
            raise click.ClickException(
                f"{output} is read by this command, and is kept; write to another name."
            )
        if any(_same_file(output, other) for other in outputs[:place]):
            raise click.ClickException(f"Two outputs are named {output}; give each its own name.")


def _same_file(first: str, second: str | Path) -> bool:
    if os.path.exists(first) and os.path.exists(second):
        return os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)


def load_readings(flag: str, summary: Summary, text_flags: Iterable[str] = TEXT_FLAGS) -> Readings:
    """Read the table that a flag names, and tell in the summary how it was read."""
    from ..io import read_readings

    files, settings = value_of(flag), given(*flag_names(TABLE), *text_flags)
    name = files if isinstance(files, str) else counted(len(files), "file")
    settings["nodes"] = settings.pop("channel_nodes", None)
    if "columns" in settings:
        settings["columns"] = [column.strip() for column in settings["columns"].split(",")]
    protect_inputs()
    report(f"Reading {name}")
    readings = read_readings(files, **settings)
    protect_inputs(readings.files)
    facts = _facts(readings)
    summary.data["training" if flag == "train" else "readings"] = facts
    summary.lines += [f"Read {name}: {_in_words(readings, facts['n_gaps'])}"]
    keyword = rf"\b({'|'.join([*flag_names(TABLE), *TEXT_FLAGS])})=(?= )"
    summary.lines += ["  " + re.sub(keyword, r"--\1", note) for note in readings.notes]
    return readings


def _facts(readings: Readings) -> dict[str, Any]:
    import numpy as np

    from ..timeseries.readings import clock_of

    clock, times = clock_of(readings), readings.times
    start, end = (None, None) if times is None else plain(times[[0, -1]])
    return {
        "n_rows": len(readings.values),
        "channels": plain(readings.channels),
        "n_gaps": int(np.isnan(readings.values).sum()),
        "start": start,
        "end": end,
        "utc": in_utc(readings),
        "step_seconds": clock and clock.step_seconds,
        "notes": list(readings.notes),
    }


def _in_words(readings: Readings, n_gaps: int) -> str:
    from ..timeseries.time_grid import step_text

    rows, channels = readings.values.shape
    text = f"{counted(rows, 'row')} of {counted(channels, 'channel')}"
    if readings._grid is not None and readings._grid.step:
        text += f", {step_text(readings._grid.step)} apart, {period(readings)}"
    if not n_gaps:
        return f"{text}. No reading is missing."
    return f"{text}. Missing: {counted(n_gaps, 'reading')} ({n_gaps / (rows * channels):.1%})."


def in_utc(readings: Readings) -> bool:
    """Tell whether the times are in UTC, since their zone is known."""
    return readings._grid is not None and readings._grid.zone.aware


def row_text(readings: Readings, row: int) -> str:
    """Return a row's time, such as "2025-03-27 09:00"; or else its number, from 0."""
    if readings.times is None:
        return f"row {row:,}"
    time: np.datetime64 = readings.times[row]
    text = str(time.astype("datetime64[us]")).replace("T", " ").rstrip("0").removesuffix(".")
    return text.removesuffix(":00") + (" UTC" if in_utc(readings) else "")


def period(readings: Readings) -> str:
    """Return the times of the first and the last row."""
    return f"from {row_text(readings, 0)} to {row_text(readings, len(readings.values) - 1)}"


def network() -> MultilayerGraph | None:
    """Return the graph that ``--graph`` or ``--positions`` gives."""
    from ..construct import from_positions
    from ..io import read

    if (files := value_of("graph")) is None:
        refuse_unused("a run without --graph", *GRAPH_FLAGS)
        positions = value_of("positions")
        return None if positions is None else from_positions(positions)
    refuse_unused("a run with --graph; give the coordinates as --nodes", "positions")
    report("Reading the graph")
    return graph_in(read(files, **given(*GRAPH_FLAGS)), files)


def model_for(
    readings: Readings | None, summary: Summary, graph: MultilayerGraph | None = None
) -> SensorModel:
    """Load ``--model``, or fit one to ``--train`` or else to these readings; and report on it."""
    from ..io import write
    from ..timeseries import SensorModel

    if (path := value_of("model")) is not None:
        model = _saved_model(path)
        origin = f"Loaded {path}, a model of {counted(len(model.channels), 'channel')}"
    else:
        model = SensorModel(network() if graph is None else graph, value_of("seed"))
        if value_of("train") is not None or readings is None:
            readings = load_readings("train", summary)
        model.fit(readings)
        origin = f"Fitted a model to {counted(len(readings.values), 'row')}"
    on_graph = "" if model.graph is None else f", on a graph of {describe(model.graph)}"
    summary.lines += [f"{origin}{on_graph}.", *_verdicts(model)]
    test = model.validation
    summary.data["validation"] = {
        "n_hidden": test.n_hidden,
        **{name: dict(getattr(test, name)) for name in ("rmse", "mae", "relative")},
        "channels": records(test._table()),
    }
    if (path := value_of("save_model")) is not None:
        write(model, path, format="mgsp")
        summary.closing.append(f"Saved the model as {path}; use it again with --model.")
    if (path := value_of("validation")) is not None:
        write(test, path)
    return model


def on_grid_of(model: SensorModel, readings: Readings, summary: Summary) -> Readings:
    """Return the readings in the rows that the model's results will have."""
    from ..timeseries.readings import on_grid

    step = model._learned.step_seconds
    result = on_grid(readings, step) if step else readings
    if added := len(result.values) - len(readings.values):
        summary.lines.append(
            f"The model has shorter steps, which adds {counted(added, 'empty row')}."
        )
    return result


def _saved_model(path: str) -> SensorModel:
    from ..io import read
    from ..timeseries import SensorModel

    refuse_unused(
        "a saved model", "train", "train_until", "graph", "positions", "seed", *GRAPH_FLAGS
    )
    protect_inputs()
    model = read(path, format="mgsp")
    if not isinstance(model, SensorModel):
        raise click.ClickException(f"{path} holds no model of readings; --save-model writes one.")
    return model


def _verdicts(model: SensorModel) -> list[str]:
    """Say how well the model fills hidden readings, and where a trivial method replaces it."""
    test = model.validation
    if not test.n_hidden:
        return ["  There were too few readings to hide some and test it."]
    errors = test.relative
    lines = [
        f"  Tested on {counted(test.n_hidden, 'hidden reading')}, it fills them with an error of "
        f"{errors['model']:.1%} of a channel's standard deviation.",
        f"  Interpolation in time has {errors['interpolation']:.1%}, and the channel's mean for "
        f"the time of day {errors['profile']:.1%}.",
    ]
    if len(losers := test.channels[(test.methods != "model").any(axis=1)]):
        lines.append(
            f"  One of those did better on {counted(len(losers), 'channel')}, and fills some gaps "
            f"there: {listed(losers, _NAMES_SHOWN)}."
        )
    return lines
