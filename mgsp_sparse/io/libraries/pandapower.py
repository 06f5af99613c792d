"""The networks of pandapower, read from their tables."""

import json
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ... import _checks
from ...errors import InputError, warn
from ...graph import MultilayerGraph, labels
from ..edge_list import Options
from ..files import Source
from . import reactances
from .grid import Elements, Flags, Grid, Level, Numbers, Places

WEIGHTS = ("unit", "admittance")
_BUS_COLUMN = r"(^|_)bus(\d*$|_)"
_SWITCH_KINDS = ("b", "l", "t", "t3")


class _Kind(NamedTuple):
    """A table of branches, each from the bus in its first column of `ends` to the others."""

    ends: tuple[str, ...]
    reactance: Callable[[Elements, Numbers, Numbers], Numbers] | None = None
    switch: str | None = None  # the `et` of the switches that can open it


_TWO_POLES = _Kind(("bus", "bus_dc_plus", "bus_dc_minus"))
_KINDS = {
    "line": _Kind(("from_bus", "to_bus"), reactances.of_line, "l"),
    "trafo": _Kind(("hv_bus", "lv_bus"), reactances.of_trafo, "t"),
    "impedance": _Kind(("from_bus", "to_bus"), reactances.of_impedance),
    "tcsc": _Kind(("from_bus", "to_bus"), reactances.of_tcsc),
    "dcline": _Kind(("from_bus", "to_bus")),
    "line_dc": _Kind(("from_bus_dc", "to_bus_dc")),
    "vsc": _Kind(("bus", "bus_dc")),
    "vsc_stacked": _TWO_POLES,
    "vsc_bipolar": _TWO_POLES,
    "b2b_vsc": _TWO_POLES,
}


def from_pandapower(net: Mapping[str, Any], *, weight: str = "unit") -> MultilayerGraph:
    """Build a graph from a pandapower network, with a layer for each voltage level.

    The entities are the indices of ``net.bus``, and "dc 0", "dc 1", … for ``net.bus_dc``. Each is
    present in its own layer alone, such as "110 kV" or "320 kV DC". What is out of service, or
    behind an open switch, is left out. A three-winding transformer joins each pair of its buses.

    Parameters
    ----------
    net : pandapower.pandapowerNet
    weight : {"unit", "admittance"}
        Each branch weighs 1, or ``1/abs(x)`` with x per unit on ``net.sn_mva``;
        parallel ones add up.
        Transformers are taken at their rated ratio. A warning names the links that have no
        reactance: closed switches then weigh as much as the strongest branch, and DC links are
        left out.

    Returns
    -------
    MultilayerGraph
        Undirected, with the attributes "vn_kv" and, if the buses have them, "name", "x" and "y".
    """
    _checks.choice("weight", weight, WEIGHTS)
    if not isinstance(net, Mapping) or not hasattr(net.get("bus"), "iloc"):
        raise InputError(f"net must be a pandapower network, not {type(net).__name__}.")
    file = Source("the pandapower network")
    file.record.columns["layer"] = "vn_kv"
    if weight != "unit":
        file.record.columns["weight"] = "1/|x|"
    # A zero or missing reactance is an error only in a branch in service, which is checked later.
    with np.errstate(divide="ignore", invalid="ignore"):
        grid = _Reader(net, file, weight == "admittance").read()
    graph = grid.branches().graph(file, Options())
    return file.record.attach(graph, file.name, "pandapower")


class _Reader:
    def __init__(self, net: Mapping[str, Any], file: Source, weighted: bool) -> None:
        self.net, self.weighted, self.grid = net, weighted, Grid(file)
        self.switches = self._table("switch")
        self.negative = 0
        self.direct_current: dict[str, int] = {}

    def read(self) -> Grid:
        self._add_buses("bus", "")
        self._add_buses("bus_dc", "DC")
        for name, kind in _KINDS.items():
            if table := self._table(name):
                self._add_branches(table, kind)
        if table := self._table("trafo3w"):
            self._add_three_windings(table)
        if self.switches:
            self._add_switches(self.switches)
        self._warn_of_weights()
        self._warn_of_unread()
        return self.grid

    def _table(self, name: str) -> Elements | None:
        frame = self.net.get(name)
        return Elements.of_frame(name, frame) if frame is not None and len(frame) else None

    def _add_buses(self, name: str, carrier: str) -> None:
        if not (buses := self._table(name)):
            return
        kv = buses.numbers("vn_kv")
        x, y = _coordinates(buses, self._table(f"{name}_geodata"))
        self.grid.add_buses(
            buses,
            _entities(name, buses.ids),
            [Level(carrier, level) for level in kv],
            {"name": buses.texts("name"), "vn_kv": kv, "x": x, "y": y},
            _out_of_service(buses),
        )

    def _places(self, table: Elements, column: str) -> Places:
        return self.grid.places(table, _entities(column, table.labels(column)))

    def _opened(self, table: Elements, kind: str | None, column: str | None = None) -> Flags:
        """Tell which elements have an open switch: anywhere, or at the bus in a column."""
        if not (switches := self.switches):
            return np.zeros(len(table), bool)
        is_open = (switches.texts("et") == kind) & ~switches.flags("closed", True)
        elements = switches.labels("element")[is_open]
        if column is None:
            return np.isin(table.ids, elements)
        opened = set(zip(elements, switches.labels("bus")[is_open], strict=True))
        ends = zip(table.ids, table.labels(column), strict=True)
        return np.array([end in opened for end in ends])

    def _add_branches(self, table: Elements, kind: _Kind) -> None:
        source, *targets = (self._places(table, column) for column in kind.ends)
        absent = _out_of_service(table) | {"open switch": self._opened(table, kind.switch)}
        for target in targets:
            if not self.weighted:
                self.grid.join(source, target, absent)
            elif kind.reactance is None:
                count = int(self._working(source, target, absent).sum())
                self.direct_current[table.kind] = count
                self.grid.join(source, target, absent | {"no reactance": np.ones(len(table), bool)})
            else:
                x = kind.reactance(table, self.grid.kv(source), self.grid.kv(target))
                self._join_weighted(table, source, target, absent, x)

    def _add_three_windings(self, trafos: Elements) -> None:
        columns = [f"{side}_bus" for side in reactances.WINDINGS]
        ends = [self._places(trafos, column) for column in columns]
        opened = [self._opened(trafos, "t3", column) for column in columns]
        if self.weighted:
            live = [self.grid.has(end) & ~off for end, off in zip(ends, opened, strict=True)]
            x = reactances.of_trafo3w(trafos, list(map(self.grid.kv, ends)), live)
        for side, other in ((0, 1), (1, 2), (2, 0)):
            absent = _out_of_service(trafos) | {"open switch": opened[side] | opened[other]}
            if self.weighted:
                self._join_weighted(trafos, ends[side], ends[other], absent, x[side])
            else:
                self.grid.join(ends[side], ends[other], absent)

    def _working(self, source: Places, target: Places, absent: dict[str, Flags]) -> Flags:
        return self.grid.has(source) & self.grid.has(target) & ~np.any([*absent.values()], axis=0)

    def _join_weighted(
        self, table: Elements, source: Places, target: Places, absent: dict[str, Flags], x: Numbers
    ) -> None:
        working = self._working(source, target, absent)
        weight = 1 / np.abs(x * self.net.get("sn_mva", 1))
        table.require(
            np.isfinite(weight) | ~working,
            "the reactance is 0 or undefined, so 1/x is not finite; use weight='unit'.",
        )
        self.negative += int((working & (x < 0)).sum())
        self.grid.join(source, target, absent, weight)

    def _add_switches(self, switches: Elements) -> None:
        kinds = switches.texts("et")
        switches.require(np.isin(kinds, _SWITCH_KINDS), "et is none of 'b', 'l', 't' and 't3'.")
        between, buses = kinds == "b", switches.labels("bus")
        source = self.grid.places(switches, buses)[between]
        others = np.where(between, switches.labels("element"), buses)
        target = self.grid.places(switches, others)[between]
        absent = {"open switch": ~switches.flags("closed", True)[between]}
        weight = self.grid.largest_weight() if self.weighted else 1.0
        self.grid.join(source, target, absent, weight)
        if self.weighted and (count := self._working(source, target, absent).sum()):
            warn(
                f"Closed switches between buses ({count:,}) have no reactance; each weighs as "
                f"much as the strongest branch, {weight:.4g}."
            )

    def _warn_of_weights(self) -> None:
        if self.negative:
            warn(f"For branches with a negative reactance ({self.negative:,}), |x| is used.")
        counts = [f"{name}: {count:,}" for name, count in self.direct_current.items() if count]
        if counts:
            warn(
                f"DC links ({', '.join(counts)}) have no reactance and were left out; "
                "weight='unit' keeps them."
            )

    def _warn_of_unread(self) -> None:
        """Warn of each further table whose rows name two buses."""
        unread = [
            name
            for name, frame in self.net.items()
            if name not in (*_KINDS, "trafo3w", "switch")
            and not name.startswith(("res_", "_"))
            and hasattr(frame, "columns")
            and len(frame)
            and sum(bool(re.search(_BUS_COLUMN, str(column))) for column in frame.columns) > 1
        ]
        if unread:
            warn(f"Left out the tables {labels.sample(unread, 20)}, whose rows may link buses.")


def _out_of_service(table: Elements) -> dict[str, Flags]:
    return {"out of service": ~table.flags("in_service", True)}


def _entities(column: str, indices: np.ndarray) -> list[object]:
    """Return the labels of buses; the DC buses are numbered apart from the others."""
    return [f"dc {index}" for index in indices] if "bus_dc" in column else indices.tolist()


def _coordinates(buses: Elements, geodata: Elements | None) -> tuple[Numbers, Numbers]:
    """Return x and y from the GeoJSON of each bus or, before version 3, from their own table."""
    points = np.full((len(buses), 2), np.nan)
    if geodata:
        places = zip(geodata.numbers("x", np.nan), geodata.numbers("y", np.nan), strict=True)
        known = dict(zip(geodata.ids, places, strict=True))
        points[:] = [known.get(bus, (np.nan, np.nan)) for bus in buses.ids]
    unread = 0
    for row, text in enumerate(buses.texts("geo")):
        try:
            if shape := json.loads(text or "null"):
                points[row] = [float(value) for value in shape["coordinates"][:2]]
        except (ValueError, TypeError, KeyError):
            unread += 1
    if unread:
        warn(f"The geo of {unread:,} buses is not a GeoJSON point, so they have no coordinates.")
    return points[:, 0], points[:, 1]
