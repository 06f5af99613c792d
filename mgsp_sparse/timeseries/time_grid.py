"""The regular grid of time that readings lie on. Times are microseconds since 1970."""

from dataclasses import dataclass, replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._words import counted

SECOND = 10**6
HOUR = 3600 * SECOND
DAY = 24 * HOUR
MONTH = 2_629_746 * SECOND  # the mean of the Gregorian calendar
# The steps that loggers are set to. The last ones are rates in hertz.
_USUAL_STEPS = np.r_[
    np.outer([SECOND, 60 * SECOND], [1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30]).ravel(),
    HOUR * np.array([1, 2, 3, 4, 6, 8, 12, 24, 168]),
    SECOND / np.outer([1, 10, 100, 1000], [2, 2.5, 3, 4, 5, 6, 10, 12]).ravel(),
]
# A step fits if this share of the intervals between stamps are multiples of it.
_MOSTLY = 0.9


class Zone(NamedTuple):
    """How the wall clock differs from the times of a grid.

    It follows the zone `name`. Without one, `offsets[k]` holds from `changes[k - 1]` on. `aware`
    is false if the times are not known in UTC, and `dated` if they count from an unknown origin.
    """

    name: str | None = None
    changes: tuple[int, ...] = ()
    offsets: tuple[int, ...] = (0,)
    aware: bool = False
    dated: bool = True

    def wall(self, instants: np.ndarray) -> np.ndarray:
        """Return what the wall clock shows at some instants."""
        if self.name is not None:
            local = pc.local_timestamp(pa.array(instants, pa.timestamp("us", self.name)))
            return local.cast(pa.int64()).to_numpy()
        return instants + np.array(self.offsets)[np.searchsorted(self.changes, instants, "right")]

    def instants(self, wall: np.ndarray, *, later: bool = False) -> np.ndarray:
        """Invert `wall`. Of a time that the clock shows twice, take the first or the `later`."""
        before, after = (wall - (self.wall(wall + day) - wall - day) for day in (-DAY, DAY))
        preferred, other = (after, before) if later else (before, after)
        return np.where(
            (self.wall(preferred) != wall) & (self.wall(other) == wall), other, preferred
        )


@dataclass(frozen=True)
class TimeGrid:
    """Row r is at ``origin + (first + r) · step``. A single stamp leaves `step` unknown.

    The grid follows the wall clock if `on_wall`, as daily readings do. Steps of whole months
    follow the calendar.
    """

    origin: int
    step: float | None
    zone: Zone
    on_wall: bool = False
    first: int = 0

    @classmethod
    def through(
        cls,
        instants: np.ndarray,
        zone: Zone,
        series: np.ndarray | None = None,
        step: float | None = None,
    ) -> "TimeGrid":
        """Return the grid that fits some stamps best; `series` says whose each stamp is."""
        wall, intervals = zone.wall(instants), _intervals(instants, series)
        if step is None and len(intervals):
            step = _step_of(intervals)
        if step is None:
            return cls(int(instants.min()), None, zone)
        on_wall = step > HOUR and _share_in_phase(wall, step) > _share_in_phase(instants, step)
        on_wall |= step % MONTH == 0
        origin = _origin(wall if on_wall else instants, step)
        if len(intervals) and np.median(intervals) < 0.75 * step:
            # Readings that are merged into longer steps have no phase; those start at midnight.
            on_wall, start = step > HOUR, int(wall.min())
            origin = start // DAY * DAY + (0 if on_wall else int(instants.min()) - start)
        grid = cls(origin, step, zone, bool(on_wall))
        return grid.shifted(int(grid.rows_of(instants).min()))

    def shifted(self, rows: int) -> "TimeGrid":
        """Return the grid that starts some rows later."""
        return replace(self, first=self.first + rows)

    def rows_of(self, instants: np.ndarray) -> np.ndarray:
        """Return the row that is nearest to each instant."""
        if self.step is None:
            return np.zeros(len(instants), np.int64)
        elapsed = (self.zone.wall(instants) if self.on_wall else instants) - self.origin
        return np.floor(elapsed / self.step + 0.5).astype(np.int64) - self.first

    def instants(self, rows: np.ndarray) -> np.ndarray:
        """Return the instant of each row."""
        step, steps = self.step or 0, self.first + rows
        if step and step % MONTH == 0:
            ticks = _months_later(self.origin, steps * int(step // MONTH))
        else:
            ticks = self.origin + np.rint(steps * step).astype(np.int64)
        return self.zone.instants(ticks) if self.on_wall else ticks

    def times(self, instants: np.ndarray) -> np.ndarray:
        """Return instants as datetime64: in UTC if that is known, and else as the wall clock."""
        return (instants if self.zone.aware else self.zone.wall(instants)).astype("datetime64[us]")


def step_text(step: float) -> str:
    """Return a step for a message."""
    for unit, size in (("month", MONTH), ("day", DAY), ("hour", HOUR), ("minute", 60 * SECOND)):
        if step % size == 0:
            return counted(step / size, unit)
    return f"{step / SECOND:g} s" if step < HOUR else str(timedelta(microseconds=float(step)))


def _intervals(instants: np.ndarray, series: np.ndarray | None) -> np.ndarray:
    """Return the intervals between the distinct stamps of each series."""
    if series is None:
        intervals = np.diff(np.sort(instants))
    else:
        order = np.lexsort((instants, series))
        intervals = np.diff(instants[order])[np.diff(series[order]) == 0]
        if not intervals.any():
            return _intervals(instants, None)
    return intervals[intervals > 0]


def _step_of(intervals: np.ndarray) -> float:
    """Return the usual interval, or a part of it if many intervals are no multiples of it."""
    typical = int(np.quantile(intervals, 0.5, method="lower"))
    months = np.rint(intervals / MONTH).astype(np.int64)
    monthly = months.all() and (np.abs(intervals - months * MONTH) < 3 * DAY).all()
    if monthly and (typical != 28 * DAY or (intervals % typical).any()):  # but not four-weekly
        return float(np.gcd.reduce(months) * MONTH)
    short = int(np.quantile(intervals, 1 - _MOSTLY, method="lower"))
    for step in (typical, short, typical / 2, typical / 3):
        if np.mean(intervals % step == 0) >= _MOSTLY and typical <= 12 * step:
            return float(step)
    # The stamps jitter. Their errors cancel in the mean, and a usual step near it is the true one.
    single = intervals[np.abs(intervals - typical) < typical / 2]
    mean = single.mean()
    usual = _USUAL_STEPS[np.argmin(np.abs(_USUAL_STEPS - mean))]
    allowed = 0.002 * mean + 3 * single.std() / np.sqrt(len(single))
    return float(usual if abs(usual - mean) <= allowed else mean)


def _share_in_phase(ticks: np.ndarray, step: float) -> float:
    return np.unique(ticks % step, return_counts=True)[1].max() / len(ticks)


def _origin(ticks: np.ndarray, step: float) -> int:
    """Return a point of the grid: a stamp if most are in phase, or else the jitter's centre."""
    if step % MONTH == 0:
        return int(ticks.min())
    _, firsts, counts = np.unique(ticks % step, return_index=True, return_counts=True)
    if 2 * counts.max() > len(ticks):
        return int(ticks[firsts[np.argmax(counts)]])
    midnight = int(ticks.min()) // DAY * DAY
    centre = np.exp(2j * np.pi * ((ticks - midnight) % step) / step).mean()
    phase = np.angle(centre) / (2 * np.pi)
    is_round = abs(centre) < 0.2 or abs(phase) < 0.1
    return midnight if is_round else midnight + round(phase * step)


def _months_later(origin: int, months: np.ndarray) -> np.ndarray:
    """Add calendar months; the last day of a month stays the last."""
    day = np.datetime64(origin // DAY, "D")
    month = day.astype("datetime64[M]")
    last_days = (month + months + 1).astype("datetime64[D]") - 1
    days = last_days
    if (day + 1).astype("datetime64[M]") == month:
        days = np.minimum((month + months).astype("datetime64[D]") + (day - month), last_days)
    return days.astype(np.int64) * DAY + origin % DAY
