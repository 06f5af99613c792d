"""``mgsp fill`` and ``mgsp forecast``: estimates of the readings that a table lacks."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import click

from .._words import counted
from . import options
from .decorators import command
from .modelling import load_readings, model_for, on_grid_of, period, row_text
from .output import Summary, plain
from .readings_options import estimate_flags, readings_flags
from .saving import draw

if TYPE_CHECKING:
    from ..timeseries import Readings


@command
@click.option("--denoise", is_flag=True, help="Also remove the noise from the known readings.")
@estimate_flags
@options.plot("Draw the readings, with the estimates and their 90% bands.")
@options.top
@readings_flags
def fill(file: object, denoise: bool, top: int) -> Summary:
    """Fill the gaps in a table of sensor readings, or denoise it."""
    import numpy as np

    summary = Summary({}, [])
    readings = _readings(summary)
    model = model_for(readings, summary)
    readings = on_grid_of(model, readings, summary)
    result = model.denoise(readings) if denoise else model.fill(readings)
    assert result.filled is not None
    counts, left = result.filled.sum(axis=0), int(np.isnan(result.values).sum())
    summary.data |= {"n_filled": int(counts.sum()), "n_unfilled": left, "filled": plain(counts)}
    gappy = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    done = f"Filled {counted(counts.sum(), 'missing reading')}"
    done += f" in {counted(len(gappy), 'channel')}" if len(gappy) else ""
    done += ", and denoised the known ones" if denoise else ""
    summary.lines.append(f"{done}; {left:,} stay empty." if left else f"{done}.")
    if len(gappy) and top:
        # A saved model may list its channels in another order than the table.
        test = model.validation
        errors = dict(zip(map(str, test.channels.tolist()), test.channel_rmse, strict=True))
        names, unknown = list(map(str, result.channels.tolist())), [np.nan] * 3
        summary.lines.append("Most gaps, with each method's error (RMSE) on the hidden readings:")
        summary.header = ["channel", "filled", "model", "interpolation", "time of day"]
        summary.rows = [
            (names[c], f"{counts[c]:,}", *map(_rounded, errors.get(names[c], unknown)))
            for c in gappy[:top]
        ]
    _save(result, readings if denoise else None, summary)
    return summary


@command
@click.option("-n", "--steps", type=click.IntRange(1), default=24, help="The rows to forecast.")
@estimate_flags
@options.plot("Draw the last readings, and the forecast with its 90% band.")
@options.top
@readings_flags
def forecast(file: object, steps: int, top: int) -> Summary:
    """Forecast the rows that follow a table of sensor readings."""
    from ..timeseries.validation import BAND

    summary = Summary({}, [])
    readings = _readings(summary)
    result = model_for(readings, summary).forecast(readings, steps)
    assert result.std is not None
    times = None if result.times is None else plain(result.times)
    if options.value_of("json"):
        summary.data |= {"times": times, "values": result.values.tolist()}
        summary.data["std"] = result.std.tolist()
    when = f", {period(result)}" if times and steps > 1 else ""
    summary.lines.append(f"Forecast {counted(steps, 'row')}{when}, with 90% bands:")
    shown = sorted({0, (steps - 1) // 2, steps - 1})
    heads = [row_text(result, row) if times else f"step {row + 1}" for row in shown]
    summary.header = ["channel", *heads]
    summary.rows = [
        (name, *map(_with_band, result.values[shown, c], BAND * result.std[shown, c]))
        for c, name in enumerate(result.channels[:top])
    ]
    if (others := len(result.channels) - top) > 0:
        summary.closing.insert(0, f"… and {counted(others, 'more channel')}")
    _save(result, readings, summary)
    return summary


def _readings(summary: Summary) -> Readings:
    """Read FILE, and refuse what would fail only after the fit."""
    from ..io.save import output_format

    if (output := options.value_of("output")) is None:
        options.refuse_unused("a run without -o", "mark", "std")
    elif not os.path.isdir(os.path.dirname(os.path.abspath(output))):
        raise click.ClickException(f"Cannot write {output}: its folder is missing.")
    elif output_format(output, None) in ("excel", "mgsp"):
        raise click.ClickException(f"Cannot write {output}; end the name in .csv or .parquet.")
    readings = load_readings("file", summary)
    if options.value_of("plot") is None:
        options.refuse_unused("a run without --plot", "show_channel")
    elif names := options.value_of("show_channel"):
        from ..plot.timeseries import columns_of

        columns_of(readings, names)
    return readings


def _save(result: Readings, measured: Readings | None, summary: Summary) -> None:
    from ..io import write_readings

    if (path := options.value_of("output")) is None:
        summary.closing.append("Give -o FILE to write the table.")
    else:
        write_readings(result, path, **options.given("mark", "std"))
        summary.closing.append(f"Wrote {path}.")
    draw("readings", result, options.value_of("show_channel") or None, measured=measured)


def _rounded(value: float) -> str:
    return "–" if value != value else f"{float(f'{value:.3g}'):g}"


def _with_band(value: float, reach: float) -> str:
    """Return an estimate with its band, both to the band's second digit."""
    import numpy as np

    if not (np.isfinite(value) and 0 < reach < np.inf):
        return "–" if np.isnan(value) else f"{value:g}"
    digits = int(np.clip(1 - np.floor(np.log10(reach)), 0, 12))
    return f"{value:,.{digits}f} ± {reach:,.{digits}f}"
