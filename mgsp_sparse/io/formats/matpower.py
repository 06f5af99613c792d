"""MATPOWER cases: a layer for each voltage level, with transformers between layers.

The file is MATLAB code. Its matrices are read as text, and nothing is run.
"""

import re
from typing import NamedTuple

import numpy as np

from ... import _checks
from ..._words import counted, listed
from ...errors import FormatError, warn
from ...graph import MultilayerGraph
from ..edge_list import EdgeList, Options
from ..files import Source
from . import matlab

WEIGHTS = ("unit", "admittance", "dc")
_FORMULAS = {"admittance": "1/|x|", "dc": "1/(x*tap)"}
_BUS_ATTRIBUTES = {"type": 1, "Pd": 2, "Qd": 3, "area": 6, "Vm": 7, "Va": 8, "baseKV": 9}
_BUS_TYPE, _BASE_KV, _REACTANCE, _TAP = 1, 9, 3, 8
_ISOLATED = 4
# The columns that switch a link off when they are 0. Switches are PowerModels' extension.
_LINKS = {
    "branch": {10: "out of service"},
    "dcline": {2: "out of service"},
    "switch": {6: "out of service", 4: "open"},
}
# Links of other extensions: DC grids, three-phase feeders and candidates for expansion.
_UNREAD = r"mpc\.(branchdc|dcbranch|convdc|dcconv|line3p|xfmr3p|buslink|ne_branch)\s*=\s*\[\s*\d"
_CHANGE = re.compile(
    rf"\b({'|'.join(['bus', *_LINKS])})[ \t]*(?:\([^;]{{0,300}}?\)[ \t]*)?=(?!=)"
    r"|\b(mpc)[ \t]*=(?!=)"
)


class _Links(NamedTuple):
    """The links of one table that are in service, with the rows of their two buses."""

    ends: np.ndarray
    values: np.ndarray
    lines: np.ndarray


class _Circuits(EdgeList):
    """Parallel links, which add up whichever way round they are listed."""

    def graph(self, file: Source, options: Options) -> MultilayerGraph:
        return super().graph(file, options._replace(duplicates="total"))


def read(file: Source, *, weight: str = "unit") -> EdgeList:
    """Read a case; a branch weighs 1, 1/|x| ("admittance") or 1/(x·tap) ("dc")."""
    _checks.choice("weight", weight, WEIGHTS)
    tables = _tables(file)
    bus_table = tables.pop("bus")
    buses, place = bus_table.values, _bus_rows(file, bus_table)
    isolated = buses[:, _BUS_TYPE] == _ISOLATED
    links = {
        name: _in_service(file, name, table, place, isolated) for name, table in tables.items()
    }
    if weight == "unit":
        ends = np.concatenate([found.ends for found in links.values()])
        weights = np.ones(len(ends))
    else:
        branches = links.pop("branch")
        ends, weights = branches.ends, _weights(file, branches, weight)
        _leave_out(file, links, buses[:, 0], weight)
        file.record.columns["weight"] = _FORMULAS[weight]
    file.record.columns["layer"] = "baseKV"

    # A loop of weight 0 puts each bus in its layer, even one without a link.
    source, target = (np.r_[ends[:, end], np.arange(len(buses))] for end in (0, 1))
    ids = np.array([f"{bus:.0f}" for bus in buses[:, 0]], object)
    level = np.array([f"{kv:.10g} kV" for kv in buses[:, _BASE_KV]], object)
    return _Circuits(
        source=ids[source],
        target=ids[target],
        layer=level[source],
        target_layer=level[target],
        weight=np.r_[weights, np.zeros(len(buses))],
        directed=np.zeros(len(source), bool),
        aligned=False,
        entities=ids,
        layers=list(dict.fromkeys(level[np.argsort(buses[:, _BASE_KV])])),
        attributes={name: buses[:, column] for name, column in _BUS_ATTRIBUTES.items()},
    )


def _tables(file: Source) -> dict[str, matlab.Matrix]:
    """Return the buses and each table of links that the case has."""
    code = matlab.without_comments(file.text.decode())
    used = {name: [0, 1, *flags] for name, flags in _LINKS.items()}
    used["branch"] += [_REACTANCE, _TAP]
    tables = {}
    for name, columns in ({"bus": [0, _BASE_KV]} | used).items():
        table = matlab.matrix(file, code, name, max(columns) + 1)
        if table is None:
            if name in ("bus", "branch"):
                raise _no_case(file, code, name)
            continue
        if not (good := np.isfinite(table.values[:, columns]).all(axis=1)).all():
            raise file.error(table.lines[np.argmin(good)], f"a value in mpc.{name} is not finite.")
        tables[name] = table
    _warn_of_changes(file, code, tables)
    if unread := dict.fromkeys(re.findall(_UNREAD, code)):
        warn(f"{file.name}: the links in mpc.{', mpc.'.join(unread)} were left out.")
    return tables


def _no_case(file: Source, code: str, missing: str) -> FormatError:
    """Return the error for a file that lacks a required table, saying what it seems to be."""
    if re.search(r"\bchgtab[ \t]*=", code):
        problem = (
            "this is a MATPOWER change table (contingencies or scenarios), not a case; read the "
            "case that it belongs to."
        )
    elif re.search(r"\bloadcase[ \t]*\(", code):
        problem = (
            "this MATLAB code loads another case, and is not run; save its result with "
            "MATPOWER's savecase."
        )
    elif missing == "branch" or "mpc." in code:
        problem = f"there is no complete matrix mpc.{missing} = [ … ]; is the file cut off?"
    else:
        problem = "this is MATLAB code or other text, not a MATPOWER case: it has no mpc.bus."
    return file.invalid(problem)


def _warn_of_changes(file: Source, code: str, tables: dict[str, matlab.Matrix]) -> None:
    """Warn of code that changes a table, or the whole case, after its matrix is given."""
    literals = {table.start for table in tables.values()}
    first, changed = min(literals), dict[str, int]()
    for name, table in tables.items():
        if not re.compile(r"[ \t]*([;,\n]|\Z)").match(code, table.end):  # as in [ … ] * 2
            changed[f"mpc.{name}"] = table.end
    for found in _CHANGE.finditer(code, first):
        if found.start() not in literals:
            changed.setdefault(found[2] or f"mpc.{found[1]}", found.start())
    if changed:
        places = ", ".join(
            f"{name} (line {matlab.line_at(code, offset)})" for name, offset in changed.items()
        )
        warn(
            f"{file.name} changes {places} with code, which is not run; the values are those "
            "before it."
        )


def _bus_rows(file: Source, buses: matlab.Matrix) -> dict[float, int]:
    place: dict[float, int] = {}
    for row, bus in enumerate(buses.values[:, 0].tolist()):
        if bus % 1 or place.setdefault(bus, row) != row:
            raise file.error(buses.lines[row], f"bus {bus:g} is repeated, or not a whole number.")
    return place


def _in_service(
    file: Source, name: str, table: matlab.Matrix, place: dict[float, int], isolated: np.ndarray
) -> _Links:
    values, lines = table.values, table.lines
    for column, reason in _LINKS[name].items():
        on = values[:, column] != 0
        file.record.drop(int(np.count_nonzero(~on)), reason)
        values, lines = values[on], lines[on]
    rows = [place.get(bus, -1) for bus in values[:, :2].ravel().tolist()]
    ends = np.array(rows, int).reshape(-1, 2)
    if (unknown := (ends < 0).any(axis=1)).any():
        raise file.error(
            lines[np.argmax(unknown)], f"the {name} ends at a bus that is not in mpc.bus."
        )
    live = ~isolated[ends].any(axis=1)
    file.record.drop(int(np.count_nonzero(~live)), "at a bus that is out of service")
    return _Links(ends[live], values[live], lines[live])


def _leave_out(file: Source, links: dict[str, _Links], ids: np.ndarray, weight: str) -> None:
    """Record and warn that links without a reactance get no weight, and so are left out."""
    for name, found in links.items():
        if count := len(found.ends):
            file.record.drop(count, "no reactance")
            pairs = listed([f"{start:.0f}-{end:.0f}" for start, end in ids[found.ends[:6]]], 5)
            warn(
                f"{file.name}: weight={weight!r} leaves out {counted(count, 'link')} of "
                f"mpc.{name} ({pairs}) for lack of a reactance, which may "
                "split the grid; weight='unit' (--weight unit) keeps every link."
            )


def _weights(file: Source, branches: _Links, weight: str) -> np.ndarray:
    x, tap = branches.values[:, _REACTANCE], branches.values[:, _TAP]
    if (x == 0).any():
        raise file.error(
            branches.lines[np.argmax(x == 0)],
            "the reactance is 0, so 1/x is infinite; use weight='unit' (--weight unit).",
        )
    if negative := np.count_nonzero(x < 0):
        effect = "|x| is used" if weight == "admittance" else "the Laplacian may be indefinite"
        warn(f"{file.name}: {negative:,} branches have a negative reactance; {effect}.")
    with np.errstate(over="ignore", divide="ignore"):
        return 1 / np.abs(x) if weight == "admittance" else 1 / (x * np.where(tap == 0, 1, tap))
