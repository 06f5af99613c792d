"""Reading a table of sensor readings."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ...graph import labels
from ...timeseries.readings import ONE_QUANTITY, Readings, from_array
from ...timeseries.time_grid import TimeGrid, Zone

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class _FrameLayout:
    columns: "pd.Index"
    time_column: str | None
    zone: str | None
    files: tuple[Path, ...] = ()

    def frame(self, readings: Readings, *, mark: bool, std: bool) -> "pd.DataFrame":
        import pandas as pd

        frame = pd.DataFrame(readings.values, readings.times, self.columns, copy=True)
        if self.zone:
            frame = frame.tz_localize("UTC").tz_convert(self.zone)
        return frame.reset_index(names=self.time_column) if self.time_column else frame

    def without_rows(self) -> "_FrameLayout":
        return self


def read_readings(source: "pd.DataFrame") -> Readings:
    """Lay a data frame with a row for each time on a regular grid."""
    if not hasattr(source, "iloc"):
        raise InputError("Readings must be a pandas DataFrame or an array.")
    time_column = next((name for name, kind in source.dtypes.items() if kind.kind == "M"), None)
    frame = source if time_column is None else source.set_index(time_column)
    values, grid, zone = from_array(frame.to_numpy()).values, None, None
    if frame.index.dtype.kind == "M":
        zone = frame.index.tz and str(frame.index.tz)
        instants = frame.index.as_unit("us").asi8
        grid = TimeGrid.through(instants, Zone(zone, aware=bool(zone)))
        rows = grid.rows_of(instants)
        if not np.array_equal(rows, np.arange(len(rows))):
            given, values = values, np.full((rows.max() + 1, values.shape[1]), np.nan)
            values[rows] = given
    channels = sites = labels.as_array("columns", frame.columns)
    quantities = np.full(len(channels), ONE_QUANTITY, object)
    if frame.columns.nlevels == 2:
        quantities, sites = (
            labels.as_array("columns", frame.columns.get_level_values(level)) for level in (0, 1)
        )
    layout = _FrameLayout(frame.columns, time_column, zone)
    return Readings(values, channels, quantities, sites, grid, layout)
