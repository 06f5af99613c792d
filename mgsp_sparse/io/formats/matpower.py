"""MATPOWER cases: a layer for each voltage level, with transformers between layers.

The file is MATLAB code. Its two matrices are read as text, and nothing is run.
"""

import re

import numpy as np

from ... import _checks
from ...errors import warn
from ..edge_list import EdgeList
from ..files import Source

WEIGHTS = ("unit", "admittance", "dc")
_BUS_ATTRIBUTES = {"type": 1, "Pd": 2, "Qd": 3, "area": 6, "Vm": 7, "Va": 8, "baseKV": 9}
_BASE_KV, _REACTANCE, _TAP, _STATUS = 9, 3, 8, 10


def read(file: Source, *, weight: str = "unit") -> EdgeList:
    """Read a case; a branch weighs 1, 1/|x| ("admittance") or 1/(x·tap) ("dc")."""
    _checks.choice("weight", weight, WEIGHTS)
    code = _without_comments(file.text.decode())
    buses, bus_lines = _matrix(file, code, "bus", _BASE_KV + 1)
    branches, lines = _matrix(file, code, "branch", _STATUS + 1)
    if re.search(r"(?m)^[ \t]*(mpc\.)?(bus|branch)[ \t]*\(", code):
        warn(
            f"{file.name} changes its buses or branches with code, which is not run; the values "
            "are those before it."
        )
    place: dict[float, int] = {}
    for row, bus in enumerate(buses[:, 0].tolist()):
        if bus % 1 or place.setdefault(bus, row) != row:
            raise file.error(bus_lines[row], f"bus {bus:g} is repeated, or not a whole number.")
    working = branches[:, _STATUS] != 0
    branches, lines = branches[working], lines[working]
    ends = np.array(
        [[place.get(bus, -1) for bus in pair] for pair in branches[:, :2].tolist()], int
    ).reshape(-1, 2)
    if (unknown := (ends < 0).any(axis=1)).any():
        raise file.error(
            lines[np.argmax(unknown)], "the branch ends at a bus that is not in mpc.bus."
        )

    # Parallel branches add up, whichever way round they are listed.
    pairs, which = np.unique(np.sort(ends, axis=1), axis=0, return_inverse=True)
    weights = np.bincount(which.ravel(), _weights(file, branches, lines, weight), len(pairs))
    source, target = (np.r_[pairs[:, end], np.arange(len(buses))] for end in (0, 1))
    ids = np.array([f"{bus:.0f}" for bus in buses[:, 0]], object)
    level = np.array([f"{kv:.10g} kV" for kv in buses[:, _BASE_KV]], object)
    return EdgeList(
        ids[source], ids[target], level[source], level[target],
        np.r_[weights, np.zeros(len(buses))],
        directed=np.zeros(len(source), bool), aligned=False, entities=ids,
        layers=list(dict.fromkeys(level[np.argsort(buses[:, _BASE_KV])])),
        attributes={name: buses[:, column] for name, column in _BUS_ATTRIBUTES.items()},
    )  # fmt: skip


def _weights(file: Source, branches: np.ndarray, lines: np.ndarray, weight: str) -> np.ndarray:
    if weight == "unit":
        return np.ones(len(branches))
    x, tap = branches[:, _REACTANCE], branches[:, _TAP]
    if (x == 0).any():
        raise file.error(
            lines[np.argmax(x == 0)],
            "the reactance is 0, so 1/x is infinite; use weight='unit' (--weight unit).",
        )
    if negative := np.count_nonzero(x < 0):
        effect = "|x| is used" if weight == "admittance" else "the Laplacian may be indefinite"
        warn(f"{file.name}: {negative:,} branches have a negative reactance; {effect}.")
    with np.errstate(over="ignore", divide="ignore"):
        return 1 / np.abs(x) if weight == "admittance" else 1 / (x * np.where(tap == 0, 1, tap))


def _without_comments(text: str) -> str:
    """Blank out comments, and the blocks between lines of %{ and %}; line numbers stay."""
    lines, depth = [], 0
    for line in text.split("\n"):
        depth = max(0, depth + {"%{": 1, "%}": -1}.get(line.strip(), 0))
        lines.append("" if depth else line.partition("%")[0])
    return "\n".join(lines)


def _matrix(file: Source, code: str, name: str, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the first `width` columns of a matrix, and the line of each row."""
    opening = re.search(rf"(?m)^[ \t]*(?:mpc\.)?{name}[ \t]*=\s*\[", code)
    end = code.find("]", opening.end()) if opening else -1
    if opening is None or end < 0:
        raise file.error(None, f"there is no whole matrix mpc.{name} = [ … ]; is the file cut off?")
    rows, lines, carried = [], [], ""
    for number, line in enumerate(
        code[opening.end() : end].split("\n"), code.count("\n", 0, opening.end()) + 1
    ):
        line, continued, _ = line.partition("...")
        carried += f" {line}"
        if continued:
            continue
        for row in carried.split(";"):
            if cells := row.replace(",", " ").split():
                if len(cells) < width:
                    raise file.error(
                        number,
                        f"expected at least {width} columns in mpc.{name}, but found {len(cells)}.",
                    )
                try:
                    rows.append([float(cell) for cell in cells[:width]])
                except ValueError as error:
                    raise file.error(number, f"{error}; only plain numbers are read.") from None
                lines.append(number)
        carried = ""
    matrix = np.array(rows).reshape(-1, width)
    used = [0, _BASE_KV] if name == "bus" else [0, 1, _REACTANCE, _TAP, _STATUS]
    if not (good := np.isfinite(matrix[:, used]).all(axis=1)).all():
        raise file.error(lines[np.argmin(good)], f"a value in mpc.{name} is not finite.")
    return matrix, np.array(lines, int)
