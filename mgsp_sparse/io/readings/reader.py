"""`read_readings`: from tables of any layout to readings on a grid of time."""

import os
from collections.abc import Iterable, Sequence

import numpy as np

from ... import _checks
from ..._words import counted, listed
from ...errors import InputError
from ...graph import labels
from ...timeseries.readings import Readings, ReadingsLike, as_readings, is_table_or_path
from ...timeseries.time_grid import SECOND
from ..events.bins import Bin, parse_width
from ..files import FilePath, as_path
from .cells import Gaps
from .gridding import DUPLICATES, grid_of, values_of
from .layout import TableLayout
from .naming import NodeMapping, mapped, name_channels
from .parts import RoleOptions, part_of
from .roles import Columns
from .sources import FileOptions, inputs_of


def read_readings(
    source: ReadingsLike | Sequence[FilePath],
    *,
    time: Columns | None = None,
    site: Columns | None = None,
    quantity: Columns | None = None,
    columns: Columns | None = None,
    ignore: Columns | None = None,
    nodes: NodeMapping | None = None,
    missing: float | str | Iterable[float | str] | None = None,
    step: Bin | None = None,
    duplicates: str | None = None,
    timezone: str | None = None,
    dates: str | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip: int = 0,
) -> Readings:
    """Read a table of sensor readings onto a regular grid of time.

    The table may be wide (a column for each sensor), long (a row for each reading), or a file for
    each station. Most tables need no keyword. The result's `notes` say what was decided.

    Parameters
    ----------
    source : path, sequence of paths, data frame or array_like of shape (T, C)
        A text, Parquet or workbook file, a folder of them, or a pattern such as ``data/*.csv``.
    time : label, list of labels or False, optional
        The column of the time, the columns of its parts, or False if there is none.
    site, quantity : label or False, optional
        The columns that say whose readings a row holds.
    columns : list of labels, optional
        The columns of readings. All others are then no channels.
    ignore : list of labels, optional
        Columns that are no channels. They are kept for the output.
    nodes : mapping, table or path, optional
        The entity, or the layer and the entity, of each channel. A table has the columns
        "channel" and "entity", and may have "layer".
    missing : list of numbers and words, optional
        What marks a gap. By default, a code such as −9999 does if it is far from the other values.
    step : str, timedelta or float, optional
        The grid's step, such as "15min"; a number counts seconds. By default, the usual interval.
    duplicates : {"mean", "first", "last", "error"}, optional
        How readings that fall on one step are merged. By default the mean, with a warning.
    timezone : str, optional
        The zone of the wall clock, such as "Europe/Berlin" or "+01:00".
    dates : {"dmy", "mdy", "ymd", "serial"}, optional
        The order of a date's parts, or "serial" for a spreadsheet's numbers of days. By default,
        the order that spaces the rows evenly.
    header : bool, optional
        Whether the first row names the columns.
    sheet : str, optional
        The sheet of a workbook.
    delimiter, decimal, encoding : str, optional
        The mark between cells, the decimal mark, and the encoding of a text file.
    skip : int
        The number of lines to leave out at the top.

    Returns
    -------
    Readings

    Examples
    --------
    >>> import mgsp_sparse as mg
    >>> hours = ["2024-05-01 00:00", "2024-05-01 01:00", "2024-05-01 03:00"]
    >>> mg.read_readings({"time": hours, "level": [2.0, 2.5, 3.5]}).values.ravel()
    array([2. , 2.5, nan, 3.5])
    """
    role_options = RoleOptions(time, site, quantity, columns, ignore, dates, decimal)
    if not is_table_or_path(source):
        if any(o is not None for o in (*role_options, nodes, missing, step, timezone)):
            raise InputError("The keywords of read_readings need a table or a file, not an array.")
        return as_readings(source)
    if duplicates is not None:
        _checks.choice("duplicates", duplicates, DUPLICATES)
    length = None if step is None else float(parse_width(step, "step").length * SECOND)
    notes: list[str] = []
    gaps = Gaps.of(missing)
    file_options = FileOptions(header, sheet, delimiter, decimal, encoding, skip)
    inputs = inputs_of(source, file_options, notes)
    parts = [part_of(found, role_options, gaps, notes) for found in inputs]
    named = name_channels(parts, notes)
    grid = grid_of(parts, length, timezone, notes)
    rule = duplicates or ("mean" if step else None)
    values = values_of(parts, grid, len(named.nodes), rule, notes)
    gaps.report(notes)
    channels = labels.as_array("channels", list(named.nodes))
    _note_idle_channels(values, channels, notes)
    located = named.nodes if nodes is None else mapped(named.nodes, nodes)
    quantities, sites = (
        labels.as_array("nodes", own) for own in zip(*located.values(), strict=True)
    )
    files = [found.path for found in inputs if found.path]
    files += [as_path(nodes)] if isinstance(nodes, str | os.PathLike) else []
    return Readings(
        values,
        channels,
        quantities,
        sites,
        grid,
        TableLayout(parts, grid, values, tuple(path.resolve() for path in files)),
        units=named.units,
        notes=tuple(dict.fromkeys(notes)),
    )


def _note_idle_channels(values: np.ndarray, channels: np.ndarray, notes: list[str]) -> None:
    least, most = np.fmin.reduce(values), np.fmax.reduce(values)
    for state, which in (("empty", np.isnan(least)), ("constant", least == most)):
        if which.any() and len(values) > 1:
            count = counted(which.sum(), f"{state} channel")
            notes.append(f"Kept {count}: {listed(channels[which], 5)}.")
