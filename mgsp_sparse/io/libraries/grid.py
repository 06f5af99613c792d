"""Building a graph from a power grid's tables, with a layer for each voltage level."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray

from ...errors import InputError, warn
from ...graph import labels
from ..edge_list import EdgeList
from ..files import Source
from ..tables.table import NO, YES, Table, simplified

if TYPE_CHECKING:
    import pandas as pd

Flags = NDArray[np.bool_]
Numbers = NDArray[np.float64]
Places = NDArray[np.intp]


class Elements:
    """Columns by name. `kind` names the table in messages, and column `key` holds the ids."""

    def __init__(self, kind: str, table: Table, key: int = 0) -> None:
        self.kind, self.table, self._key = kind, table, key

    @classmethod
    def of_frame(cls, kind: str, frame: "pd.DataFrame") -> "Elements":
        """Wrap a data frame, whose index names the rows."""
        columns = [frame.index, *(cells for _, cells in frame.items())]
        names = ["index", *map(str, frame.columns)]
        return cls(kind, Table(Source(f"the table {kind}"), names, list(map(_arrow, columns))))

    def __len__(self) -> int:
        return len(self.table)

    def __contains__(self, name: str) -> bool:
        return self.table.find([simplified(name)]) is not None

    @property
    def ids(self) -> np.ndarray:
        """The label of each row."""
        return labels.as_array(self.kind, self.table.labels(self._key))

    def labels(self, name: str, *, optional: bool = False) -> np.ndarray:
        """Return a column of labels; empty cells are refused unless `optional`."""
        cells = self.table.labels(self.table.column_named(name), optional=optional)
        return labels.as_array(name, cells)

    def texts(self, name: str) -> np.ndarray:
        """Return a column as text; a missing cell, or column, is empty."""
        if name not in self:
            return np.full(len(self), "", object)
        cells = self.table.labels(self.table.column_named(name), optional=True)
        return cells.cast(pa.string()).fill_null("").to_numpy()

    def numbers(self, name: str, default: float | None = None) -> Numbers:
        """Return a column of numbers; a `default` stands for a missing cell, or column."""
        if default is None:
            return self.table.numbers(self.table.column_named(name))
        if name not in self:
            return np.full(len(self), float(default))
        values = self.table.numbers(self.table.column_named(name), optional=True)
        return np.where(np.isnan(values), default, values)

    def flags(self, name: str, default: bool) -> Flags:
        """Return a column of truth values; the default stands for a missing cell, or column."""
        cells = self.texts(name)
        words = np.array([cell.lower() for cell in cells], object)
        true, false = np.isin(words, YES), np.isin(words, NO)
        self.require(true | false | (words == ""), f"{name} is neither true nor false.")
        return ~false if default else true

    def require(self, good: Flags, problem: str) -> None:
        """Raise an error for the first row where `good` is false."""
        if not good.all():
            raise self.table.error(int(np.argmin(good)), problem)


def _arrow(cells: "pd.Series | pd.Index") -> pa.ChunkedArray:
    try:
        found = pa.array(cells, from_pandas=True)
    except (pa.ArrowException, TypeError, ValueError, OverflowError):  # cells of several types
        found = pa.array(list(map(str, cells)), pa.string(), mask=np.asarray(cells.isna()))
    return found if isinstance(found, pa.ChunkedArray) else pa.chunked_array([found])


class Level(NamedTuple):
    """A bus's carrier and voltage, which give its layer. Levels sort in that order, AC first."""

    carrier: str  # empty for AC
    kv: float  # infinite if it is not stated

    @property
    def name(self) -> str:
        """The label of the layer."""
        if self.kv == np.inf:
            return self.carrier or "AC"
        return f"{self.kv:.10g} kV {self.carrier}".strip()


class _Edges(NamedTuple):
    source: Places
    target: Places
    weight: Numbers
    directed: Flags


class Grid:
    """Collects buses, and then the branches between them."""

    def __init__(self, file: Source) -> None:
        self.file = file
        self._places: dict[object, int] = {}
        self._levels: list[Level] = []
        self._absent: list[str] = []  # why each bus is left out; empty if it is not
        self._attributes: list[tuple[int, Mapping[str, np.ndarray]]] = []
        self._edges: list[_Edges] = []

    def add_buses(
        self,
        buses: Elements,
        ids: Iterable[object],
        levels: Iterable[Level],
        attributes: Mapping[str, np.ndarray],
        absent: Mapping[str, Flags],
    ) -> None:
        """Add buses. `absent` maps each reason to the buses left out, with their branches."""
        first = len(self._places)
        for row, bus in enumerate(ids):
            if self._places.setdefault(bus, first + row) != first + row:
                raise buses.table.error(row, f"the bus {bus!r} is listed twice.")
        reasons = np.full(len(buses), "", object)
        for reason, flags in absent.items():
            reasons[flags] = reason
        self._absent += reasons.tolist()
        self._levels += levels
        self._attributes.append((first, attributes))

    def places(self, table: Elements, ids: Iterable[object], optional: bool = False) -> Places:
        """Return the index of the bus that each row names; −1 for none, if that is `optional`."""
        found = np.full(len(table), -1, np.intp)
        for row, bus in enumerate(ids):
            if bus in self._places:
                found[row] = self._places[bus]
            elif not optional or bus != "":
                raise table.table.error(row, f"the bus {bus!r} is not among the buses.")
        return found

    def kv(self, places: Places) -> Numbers:
        """Return the nominal voltages of buses."""
        return np.array([level.kv for level in self._levels])[places]

    def has(self, places: Places) -> Flags:
        """Tell which of these buses are part of the graph."""
        return np.array(self._absent, object)[places] == ""

    def join(
        self,
        source: Places,
        target: Places,
        absent: Mapping[str, Flags],
        weight: ArrayLike = 1.0,
        directed: ArrayLike = False,
    ) -> None:
        """Add branches, except those that `absent` flags and those at an absent bus."""
        record, kept = self.file.record, np.ones(len(source), bool)
        for reason, flags in {**absent, "both ends at one bus": source == target}.items():
            record.drop(int((flags & kept).sum()), reason)
            kept &= ~flags
        for end in (source, target):
            reasons = np.array(self._absent, object)[end]
            for reason, count in Counter(reasons[kept & (reasons != "")]).items():
                record.drop(count, f"at a bus {reason}")
            kept &= reasons == ""
        weights = np.broadcast_to(np.asarray(weight, float), kept.shape)
        one_way = np.broadcast_to(np.asarray(directed, bool), kept.shape)
        self._edges.append(_Edges(source[kept], target[kept], weights[kept], one_way[kept]))

    def largest_weight(self) -> float:
        """Return the weight of the strongest branch so far, or 1 if there is none."""
        return max((edges.weight.max() for edges in self._edges if len(edges.weight)), default=1.0)

    def branches(self) -> EdgeList:
        """Return the edges, and a loop of weight 0 at each bus so that isolated ones are kept."""
        buses = np.flatnonzero(np.array(self._absent, object) == "")
        if not len(buses):
            raise self.file.invalid("there is no bus in service, so the graph has no nodes.")
        loops = _Edges(buses, buses, np.zeros(len(buses)), np.zeros(len(buses), bool))
        edges = _Edges(*map(np.concatenate, zip(*self._edges, loops, strict=True)))
        ids = labels.as_array("buses", self._places)
        layer = np.array([level.name for level in self._levels], object)
        levels = sorted({self._levels[bus] for bus in buses})
        return EdgeList(
            source=ids[edges.source],
            target=ids[edges.target],
            layer=layer[edges.source],
            target_layer=layer[edges.target],
            weight=edges.weight,
            directed=edges.directed,
            aligned=False,
            parallel=True,
            layers=list(dict.fromkeys(level.name for level in levels)),
            entities=ids[buses],
            attributes=self._columns(buses),
        )

    def _columns(self, buses: Places) -> dict[str, np.ndarray]:
        """Return the attributes of these buses, without those that none of them has."""
        columns: dict[str, np.ndarray] = {}
        for first, attributes in self._attributes:
            for name, values in attributes.items():
                if name not in columns:
                    blank = "" if values.dtype == object else np.nan
                    columns[name] = np.full(len(self._places), blank, values.dtype)
                columns[name][first : first + len(values)] = values
        return {name: column[buses] for name, column in columns.items() if _is_filled(column)}


def _is_filled(column: np.ndarray) -> bool:
    return bool((column != "" if column.dtype == object else ~np.isnan(column)).any())


class Construction:
    """Whether to keep elements under construction; `keep` is None if the user did not say."""

    def __init__(self, keep: bool | None) -> None:
        if keep not in (None, True, False):
            raise InputError(f"under_construction={keep!r} is neither True nor False.")
        self._keep = keep
        self._counts: Counter[str] = Counter()

    def absent(self, table: Elements) -> dict[str, Flags]:
        """Return the rows to leave out, by reason."""
        unfinished = table.flags("under_construction", False)
        self._counts[table.kind] += int(unfinished.sum())
        return {} if self._keep is None or self._keep else {"under construction": unfinished}

    def mention(self, file: Source) -> None:
        """Warn if such elements were kept by default."""
        if self._keep is None and self._counts.total():
            counts = ", ".join(f"{kind}: {count:,}" for kind, count in (+self._counts).items())
            warn(
                f"{file.name}: elements under construction were kept ({counts}); "
                "under_construction=False (--no-under-construction) leaves them out."
            )
