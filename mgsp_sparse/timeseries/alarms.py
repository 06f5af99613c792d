"""`Alarms`: when readings or a log were unusual, and who is to blame."""

import datetime
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral

import numpy as np
import scipy.sparse as sp

from .. import _checks
from .._words import counted
from ..errors import InputError, warn
from ..graph import labels
from ..graph.tabular import Listing, Ranked, leading

_BLAMED_IN_TABLE = 3


@dataclass(frozen=True, eq=False, repr=False)
class Alarms(Listing, Ranked[tuple[Hashable, float]]):
    """The result of `SensorModel.detect` and of `detect_events`.

    A row is a step of the readings, or a layer of the log. An alarm is a run of active rows.
    `to_frame` has a row for each alarm, and `top` lists (time, score), the highest score first.

    Attributes
    ----------
    scores : numpy.ndarray, shape (T,)
        How unusual each row is.
    threshold : float
        The score above which a row is active.
    times : numpy.ndarray of shape (T,), or None
        The time of each row. For a log, these are the labels of the layers.
    channels : numpy.ndarray
        The labels of all that can be blamed: the channels, or the entities of a log.
    """

    scores: np.ndarray
    threshold: float
    times: np.ndarray | None
    channels: np.ndarray
    # Each channel's score in each row, shape (T, C). What is not positive is not to blame.
    _blame: np.ndarray | sp.csr_array
    # What the detector needs in order to go on with the rows that follow these.
    _state: object = None
    # Further columns of the table, with a value for each row; an alarm shows that of its peak.
    _details: Mapping[str, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _checks.read_only(self.scores)

    def __repr__(self) -> str:
        alarms, rows = counted(len(self.spans), "alarm"), counted(len(self.scores), "row")
        return f"<Alarms: {alarms}, active in {np.count_nonzero(self.active):,} of {rows}>"

    @cached_property
    def active(self) -> np.ndarray:
        """Whether each row's score is above the threshold, shape (T,)."""
        return _checks.read_only(self.scores > self.threshold)

    @cached_property
    def spans(self) -> np.ndarray:
        """The positions of the first and the last row of each alarm, shape (alarms, 2)."""
        changes = np.flatnonzero(np.diff(self.active, prepend=False, append=False))
        return _checks.read_only(changes.reshape(-1, 2) - [0, 1])

    def behind(
        self, t: Hashable, count: int = 10, *, until: Hashable | None = None
    ) -> list[tuple[Hashable, float]]:
        """List the channels or entities to blame for a row or a whole alarm, the worst first.

        Parameters
        ----------
        t : int, or a time
            The position of a row, or its time.
        count : int
        until : int or a time, optional
            The last row of a span that starts at `t`, such as the end of an alarm. Scores are then
            averaged over the span.

        Returns
        -------
        list of (label, score)
        """
        first = self._position(t)
        last = first if until is None else self._position(until)
        if last < first:
            raise InputError(f"until={until!r} comes before t={t!r}; swap them.")
        columns, scores = self._worst(np.arange(first, last + 1), count)
        return list(zip(self.channels[columns].tolist(), scores.tolist(), strict=True))

    def most_blamed(self, count: int = 10) -> tuple[np.ndarray, np.ndarray]:
        """Return the few channels or entities that are most to blame, with their scores over time.

        They are ranked by their mean score in the active rows, or in all rows if none is active.

        Parameters
        ----------
        count : int

        Returns
        -------
        labels : numpy.ndarray, shape (K,)
            At most `count`, the worst first.
        scores : numpy.ndarray, shape (T, K)
        """
        rows = np.flatnonzero(self.active) if self.active.any() else np.arange(len(self.scores))
        columns, _ = self._worst(rows, count)
        scores = self._blame[:, columns]
        return self.channels[columns], scores if isinstance(
            scores, np.ndarray
        ) else scores.toarray()

    def _worst(self, rows: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the columns with the highest mean scores in these rows, and those means."""
        part = self._blame[rows]
        sums: np.ndarray
        if isinstance(part, np.ndarray):
            columns = np.arange(part.shape[1])
            sums = np.asarray(np.nansum(part, axis=0, dtype=np.float64))
        else:
            columns, places = np.unique(part.indices, return_inverse=True)
            sums = np.bincount(places, part.data)
        return leading(columns, sums / max(len(rows), 1), _checks.integer("count", count, 0))

    def _position(self, t: Hashable) -> int:
        rows, timed = len(self.scores), self._position_of_time(t)
        if isinstance(t, Integral) and -rows <= int(t) < rows:
            position = int(t) % rows
            if timed not in (None, position):
                warn(
                    f"{t} was taken as a position, but it is also the time of row {timed}. To "
                    f"mean the time, give it as text: '{t}'."
                )
            return position
        if timed is None:
            wanted = f"a position from 0 to {rows - 1}"
            if self.times is not None and rows:
                wanted += f", or one of the times from {self.times[0]} to {self.times[-1]}"
            raise InputError(f"There is no row {t!r}; give {wanted}.")
        return timed

    def _position_of_time(self, t: Hashable) -> int | None:
        times = self.times
        if times is None or (isinstance(t, Integral) and times.dtype.kind not in "iu"):
            return None
        if times.dtype.kind == "M":
            matches = times == instant(t)
        else:
            matches = np.array([label == t or str(label) == str(t) for label in times.tolist()])
            if not matches.any():
                matches = np.array([instant(label) for label in times.tolist()]) == instant(t)
        return int(matches.argmax()) if matches.any() else None

    @property
    def _row_labels(self) -> np.ndarray:
        return np.arange(len(self.scores)) if self.times is None else self.times

    def _top(self, count: int) -> list[tuple[Hashable, float]]:
        ranking = labels.ranked(np.arange(len(self.scores)), self.scores, count)
        rows = np.array([row for row, _ in ranking], np.int64)
        names = labels.as_array("times", self._row_labels[rows]).tolist()
        return [(name, score) for name, (_, score) in zip(names, ranking, strict=True)]

    def _table(self) -> dict[str, np.ndarray]:
        first, last = self.spans.T
        runs = [np.arange(start, end + 1) for start, end in self.spans]
        peaks = np.array([rows[self.scores[rows].argmax()] for rows in runs], np.int64)
        blamed = [self.channels[self._worst(rows, _BLAMED_IN_TABLE)[0]] for rows in runs]
        return {
            "start": self._row_labels[first],
            "end": self._row_labels[last],
            "peak": self._row_labels[peaks],
            "score": self.scores[peaks],
            "blame": np.array([", ".join(map(str, names)) for names in blamed], object),
            **{name: column[peaks] for name, column in self._details.items()},
        }


def instant(time: object) -> np.datetime64:
    """Return a time of any common type as numpy's, in UTC if it has a zone; else NaT."""
    try:
        if isinstance(time, str):
            time = datetime.datetime.fromisoformat(time.replace("Z", "+00:00"))
    except ValueError:
        return np.datetime64("NaT", "us")
    if isinstance(time, datetime.datetime) and time.tzinfo is not None:
        time = time.astimezone(datetime.UTC).replace(tzinfo=None)
    if isinstance(time, datetime.date | np.datetime64):
        return np.array([time], "datetime64[us]")[0]
    return np.datetime64("NaT", "us")
