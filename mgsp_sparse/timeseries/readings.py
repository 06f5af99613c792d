"""`Readings`: the values of many channels on a regular grid of time."""

import os
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol, Union

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._resources import optional, require_memory
from .._words import counted
from ..errors import InputError, warn
from .time_grid import SECOND, TimeGrid, step_text

if TYPE_CHECKING:
    import pandas as pd

ReadingsLike = Union["Readings", "pd.DataFrame", ArrayLike, str, os.PathLike[str]]
# The layer of channels whose quantity is not known.
ONE_QUANTITY = "value"
# A row this much of a step ahead of a position has that position. It allows for jitter, and no
# usual phase, such as a quarter to the hour, lies on the border.
_EARLY = 0.23


class Layout(Protocol):
    """The table that readings came from."""

    @property
    def files(self) -> tuple[Path, ...]:
        """The files that were read."""

    def frame(self, readings: "Readings", *, mark: bool, std: bool) -> "pd.DataFrame":
        """Return readings in this layout."""

    def without_rows(self) -> "Layout":
        """Return the same columns, for other times."""


@dataclass(frozen=True, eq=False, repr=False)
class Readings:
    """The readings of C channels at T evenly spaced times. `read_readings` returns them.

    Attributes
    ----------
    values : numpy.ndarray, shape (T, C)
        NaN marks a gap.
    channels : numpy.ndarray, shape (C,)
        The labels: a column's name, a sensor's name, or a pair of a quantity and a site.
    std : numpy.ndarray of shape (T, C), or None
        The standard deviation of each value, if a model has estimated them.
    filled : numpy.ndarray of bool and shape (T, C), or None
        True where a model has filled a gap.
    units : mapping
        The unit of each channel for which the table names one.
    notes : tuple of str
        What the reader decided, merged or left out.
    """

    values: np.ndarray
    channels: np.ndarray
    _quantities: np.ndarray
    _sites: np.ndarray
    _grid: TimeGrid | None = None
    _layout: Layout | None = None
    std: np.ndarray | None = None
    filled: np.ndarray | None = None
    units: Mapping[Hashable, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    # The lowest and the highest value that a model allows each channel, of shape (2, C).
    _bounds: np.ndarray | None = None

    def __post_init__(self) -> None:
        for name in ("values", "channels", "std", "filled"):
            if (array := getattr(self, name)) is not None:
                vars(self)[name] = _checks.read_only(array.view())

    def __repr__(self) -> str:
        rows, channels = self.values.shape
        size = f"{counted(rows, 'row')} of {counted(channels, 'channel')}"
        if self._grid is not None and self._grid.zone.dated and self._grid.step:
            size += f", {step_text(self._grid.step)} apart"
        return f"<Readings: {size}, {counted(np.isnan(self.values).sum(), 'empty cell')}>"

    @cached_property
    def times(self) -> np.ndarray | None:
        """The time of each row as datetime64, in UTC if the zone is known; None without times."""
        if self._grid is None or not self._grid.zone.dated:
            return None
        instants = self._grid.instants(np.arange(len(self.values)))
        return _checks.read_only(self._grid.times(instants))

    @property
    def nodes(self) -> list[tuple[Hashable, Hashable]]:
        """The layer and the entity of each channel, which are its quantity and its site."""
        return list(zip(self._quantities.tolist(), self._sites.tolist(), strict=True))

    @property
    def files(self) -> tuple[Path, ...]:
        """The files that the readings came from."""
        return () if self._layout is None else self._layout.files

    def to_frame(self, *, mark: bool = False, std: bool = False) -> "pd.DataFrame":
        """Return the readings in the layout that they came in, with its order and other columns.

        A row that the table lacked is added if it now has a value.

        Parameters
        ----------
        mark : bool
            Add a column "…_filled" for each column of readings, which is true for estimates.
        std : bool
            Add a column "…_std" for each, with the standard deviations.

        Returns
        -------
        pandas.DataFrame
        """
        pandas = optional("pandas", "interop")
        if self._layout is not None:
            return self._layout.frame(self, mark=mark, std=std)
        frame = pandas.DataFrame(self.values, columns=self.channels, copy=True)
        added = [
            pandas.DataFrame(cells, columns=self.channels).add_suffix(suffix)
            for suffix, cells in annotations(self, mark=mark, std=std).items()
        ]
        return pandas.concat([frame, *added], axis=1) if added else frame


class Clock(NamedTuple):
    """The step, and each row's number of steps since the start of 1970 on the wall clock."""

    step_seconds: float | None
    positions: np.ndarray


def as_readings(source: ReadingsLike) -> Readings:
    """Return readings as they are, and wrap or read anything else."""
    if isinstance(source, Readings):
        return source
    if is_table_or_path(source):
        from ..io.readings.reader import read_readings

        return read_readings(source)
    return from_array(source)


def is_table_or_path(source: object) -> bool:
    """Tell tables and the names of files from arrays."""
    if isinstance(source, list | tuple) and source:
        return isinstance(source[0], str | os.PathLike)
    is_table = hasattr(source, "columns") or hasattr(source, "iloc")
    return is_table or isinstance(source, str | os.PathLike | Mapping)


def from_array(source: object) -> Readings:
    """Wrap a (T, C) array, without a copy if it holds floats."""
    values = _checks.floats("readings", source)
    if values.ndim != 2 or not values.size:
        raise InputError(
            f"The readings have shape {values.shape}; give a row for each time and a column for "
            "each channel, as in values[:, None] for a single one."
        )
    if has_infinity(values):
        warn(f"Made gaps of {counted(np.isinf(values).sum(), 'infinite reading')}.")
        values = np.where(np.isinf(values), np.nan, values)
    channels = np.arange(values.shape[1])
    return Readings(values, channels, np.full(len(channels), ONE_QUANTITY, object), channels)


def has_infinity(values: np.ndarray) -> bool:
    """Tell whether any value is infinite, without an array of their size."""
    return any(np.isinf(end.reduce(values, axis=None)) for end in (np.fmin, np.fmax))


def annotations(readings: Readings, *, mark: bool, std: bool) -> dict[str, np.ndarray]:
    """Return the arrays that are wanted beside the values, by the suffix of their columns."""
    wanted = {"_filled": readings.filled} if mark else {}
    wanted |= {"_std": readings.std} if std else {}
    found = {suffix: cells for suffix, cells in wanted.items() if cells is not None}
    if len(found) < len(wanted):
        raise InputError(
            "These readings hold no estimates, so mark= and std= have nothing to show; use the "
            "result of a model's fill, denoise or forecast."
        )
    return found


def clock_of(readings: Readings) -> Clock | None:
    """Return where the rows lie in the rhythms of the wall clock, or None without times."""
    grid, rows = readings._grid, np.arange(len(readings.values))
    if grid is None or not grid.zone.dated:
        return None
    if grid.step is None:
        return Clock(None, np.zeros(len(rows), np.int64))
    wall = grid.zone.wall(grid.instants(rows))
    return Clock(grid.step / SECOND, np.floor(wall / grid.step + _EARLY).astype(np.int64))


def on_grid(readings: Readings, step_seconds: float) -> Readings:
    """Return the same readings on a grid of another step, which they must lie on."""
    old, step = readings._grid, step_seconds * SECOND
    step = float(round(step)) if abs(step - round(step)) < 1e-3 else step
    if old is None or (old.step is not None and abs(old.step - step) < 1e-9 * step):
        return readings
    instants = old.instants(np.arange(len(readings.values)))
    grid = TimeGrid.through(instants, old.zone, step=step)
    rows = grid.rows_of(instants)
    if (np.diff(rows) < 1).any() or np.abs(grid.instants(rows) - instants).max() >= step / 4:
        raise InputError(
            f"The readings are {step_text(old.step or step)} apart, but the model was fitted on "
            f"steps of {step_text(step)}. Read them with step={step_seconds:g}, or fit it again."
        )
    shape = (rows[-1] + 1, len(readings.channels))
    require_memory(8.0 * shape[0] * shape[1], "The grid of the model's step", "fit it again")
    values = np.full(shape, np.nan, readings.values.dtype)
    values[rows] = readings.values
    return replace(readings, values=values, _grid=grid, std=None, filled=None)


def with_values(
    readings: Readings,
    values: np.ndarray,
    *,
    std: np.ndarray | None = None,
    filled: np.ndarray | None = None,
    bounds: np.ndarray | None = None,
) -> Readings:
    """Return the same rows, columns and layout with other values, without a copy."""
    return replace(readings, values=values, std=std, filled=filled, _bounds=bounds)


def following(readings: Readings, steps: int) -> Readings:
    """Return the next `steps` rows, all NaN, in the same layout."""
    grid, layout = readings._grid, readings._layout
    if grid is not None and grid.step is None:
        raise InputError("A single row does not tell how far apart the next ones are; give step=.")
    return replace(
        with_values(readings, np.full((steps, len(readings.channels)), np.nan)),
        _grid=grid and grid.shifted(len(readings.values)),
        _layout=layout and layout.without_rows(),
        notes=(),
    )
