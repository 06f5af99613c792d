"""EPANET input files: one layer of junctions, reservoirs and tanks, and the links between them.

We do not use WNTR, because it is slow to import, opens the file itself without our size limits,
and needs a complete hydraulic model where only the network is wanted.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ... import _checks
from ..._words import counted
from ...errors import warn
from ...graph import MultilayerGraph, labels
from ...timeseries.channels import LINK_SEPARATOR, LINKS
from ..edge_list import EdgeList, Options, Row, node_row
from ..files import Source
from ..tables.table import float_or_nan

CLOSED = ("controlled", "drop", "keep")
_LAYER = "water"
# EPANET identifies a section by the first four letters of its name.
_NODE_KINDS = {"JUNC": "junction", "RESE": "reservoir", "TANK": "tank"}
_LINK_KINDS = {"PIPE": "pipe", "PUMP": "pump", "VALV": "valve"}
_SWMM_SECTIONS = {"COND", "SUBC", "OUTF", "XSEC"}
_OTHER_SECTIONS = (
    "TITL TAGS DEMA STAT PATT CURV CONT RULE ENER EMIT LEAK QUAL SOUR REAC MIXI ROUG TIME REPO "
    "OPTI COOR VERT LABE BACK"
)
_CLAUSES = ("RULE", "IF", "AND", "OR", "THEN", "ELSE", "PRIORITY", "DISABLED")
_ONE_WAY_VALVES = ("PRV", "PSV")
_WORD = re.compile(r'"([^"]+)"|(\S+)')


class _Line(NamedTuple):
    """The words of a line, without its comment."""

    number: int
    words: list[str]

    def keyword(self, place: int) -> str:
        return self.words[place].upper() if place < len(self.words) else ""


Sections = defaultdict[str, list[_Line]]


@dataclass
class _Link:
    """A pipe, pump or valve; `opens` says that a control, rule or pattern can open it."""

    kind: str
    start: str
    end: str
    one_way: bool = False
    closed: bool = False
    opens: bool = False


def read(
    file: Source,
    *,
    closed: str = "controlled",
    directed: bool | None = None,
    duplicates: str = "sum",
) -> MultilayerGraph:
    """Read a network. Each link weighs 1, and parallel ones add up.

    Of the links that start `closed`, those that a control opens are kept ("controlled"), or none
    ("drop"), or all ("keep"). With `directed`, pumps, check valves and pressure valves run one way.
    """
    _checks.choice("closed", closed, CLOSED)
    sections = _sections(file)
    nodes = _nodes(file, sections)
    links = _links(file, sections, nodes)
    _apply_status(file, sections["STAT"], links)
    for line, name, action in _actions(file, sections):
        link = _link_named(file, line, name, links)
        link.opens |= not _closes(file, line, link, action)
        if link.kind == "valve" and action == "OPEN":
            link.one_way = False
    working = _working(file, links, closed)
    one_way = [name for name, link in working.items() if link.one_way]
    if one_way and directed is None:
        warn(
            f"{file.name}: {len(one_way):,} pumps and valves ({labels.sample(one_way, 3)}) let "
            "water pass one way only, and were read as running both ways; directed=True "
            "(--directed) keeps their direction."
        )
    edges = _edge_list(list(working.values()), list(nodes), bool(directed))
    edges.attributes = _attributes(file, sections, nodes) | {LINKS: _link_names(links, nodes)}
    return edges.graph(file, Options(directed, duplicates=duplicates))


def _sections(file: Source) -> Sections:
    sections: Sections = defaultdict(list)
    current = ""
    for number, text in file.lines():
        words = [quoted or bare for quoted, bare in _WORD.findall(text.partition(";")[0])]
        if text.upper().startswith("[END]"):
            break
        if text.startswith("["):
            current = text[1:5].upper()
        elif words:
            sections[current].append(_Line(number, words))
    if _SWMM_SECTIONS & sections.keys():
        raise file.invalid("this is a SWMM model, which is not read; export its conduits as CSV.")
    if not _NODE_KINDS.keys() & sections.keys():
        raise file.invalid(
            "this is not an EPANET network: it lists no [JUNCTIONS], [RESERVOIRS] or [TANKS]."
        )
    for name in sorted(sections.keys() - {*_NODE_KINDS, *_LINK_KINDS, *_OTHER_SECTIONS.split()}):
        first = sections[name][0].number
        warn(f"{file.name}, line {first}: this is not in any EPANET section, and was left out.")
    return sections


def _require(file: Source, line: _Line, *fields: str) -> None:
    if len(line.words) < len(fields):
        raise file.error(
            line.number, f"expected {', '.join(fields)}, but found {' '.join(line.words)[:60]!r}."
        )


def _number(file: Source, line: _Line, word: str, wanted: str = "a number") -> float:
    value = float_or_nan(word)
    if not math.isfinite(value):
        raise file.error(line.number, f"expected {wanted}, but found {word[:40]!r}.")
    return value


def _nodes(file: Source, sections: Sections) -> dict[str, tuple[str, _Line]]:
    """Return the kind and the line of each node."""
    nodes = {}
    for section, kind in _NODE_KINDS.items():
        for line in sections[section]:
            if line.words[0] in nodes:
                raise file.error(line.number, f"the node {line.words[0]!r} is listed twice.")
            nodes[line.words[0]] = kind, line
    return nodes


def _links(
    file: Source, sections: Sections, nodes: dict[str, tuple[str, _Line]]
) -> dict[str, _Link]:
    links = {}
    for section, kind in _LINK_KINDS.items():
        for line in sections[section]:
            _require(file, line, f"a {kind}", "its start", "its end")
            name, start, end = line.words[:3]
            if name in links:
                raise file.error(line.number, f"the link {name!r} is listed twice.")
            if unknown := [node for node in (start, end) if node not in nodes]:
                raise file.error(
                    line.number, f"the {kind} ends at {unknown[0]!r}, which is not a listed node."
                )
            links[name] = _Link(kind, start, end)
            _describe(file, line, links[name])
    return links


def _describe(file: Source, line: _Line, link: _Link) -> None:
    """Set a link's direction and initial status from the line that declares it."""
    if link.kind == "valve":
        link.one_way = line.keyword(4) in _ONE_WAY_VALVES
    elif link.kind == "pump":
        link.one_way = True
        for keyword, value in zip(line.words[3::2], line.words[4::2], strict=False):
            link.opens |= keyword.upper().startswith("PATT")
            link.closed |= keyword.upper().startswith("SPEE") and _number(file, line, value) == 0
    elif status := line.keyword(7) or line.keyword(6):  # the minor loss may be left out
        link.one_way, link.closed = status == "CV", status == "CLOSED"
        if status not in ("OPEN", "CLOSED", "CV"):
            _number(file, line, status, "OPEN, CLOSED or CV")


def _link_named(file: Source, line: _Line, name: str, links: dict[str, _Link]) -> _Link:
    if name not in links:
        raise file.error(line.number, f"{name!r} is not a listed pipe, pump or valve.")
    return links[name]


def _closes(file: Source, line: _Line, link: _Link, action: str) -> bool:
    """Tell whether a status or a setting closes a link; any setting makes a valve active."""
    if action in ("OPEN", "CLOSED", "ACTIVE"):
        return action == "CLOSED"
    return _number(file, line, action, "OPEN, CLOSED or a setting") == 0 and link.kind != "valve"


def _apply_status(file: Source, lines: list[_Line], links: dict[str, _Link]) -> None:
    for line in lines:
        _require(file, line, "a link", "its status")
        *names, action = line.words
        action = action.upper()
        if len(names) > 1:
            names = [name for name in links if _in_range(name, names[0], names[1])]
        for name in names:
            link = _link_named(file, line, name, links)
            closes = _closes(file, line, link, action)
            if link.kind != "pipe" or action.isalpha():  # a pipe has no setting
                link.closed = closes
            if link.kind == "valve" and action == "OPEN":  # a valve fixed open passes both ways
                link.one_way = False


def _in_range(name: str, first: str, last: str) -> bool:
    """Tell whether an id is between two others: as a number if they are, or else as text."""
    if first.isdecimal() and last.isdecimal():
        return name.isdecimal() and float(first) <= float(name) <= float(last)
    return first <= name <= last


def _actions(file: Source, sections: Sections) -> list[tuple[_Line, str, str]]:
    """Return the link and the status or setting of each control, and of each action of a rule."""
    actions = []
    for line in sections["CONT"]:
        _require(file, line, "LINK", "its id", "a status")
        if line.words[-1].upper() != "DISABLED":
            actions.append((line, line.words[1], line.keyword(2)))
    rule_start, acting = len(actions), False
    for line in sections["RULE"]:
        clause = line.keyword(0)
        if clause not in _CLAUSES:
            raise file.error(line.number, f"{clause[:40]!r} does not start a clause of a rule.")
        acting = clause in ("THEN", "ELSE") or (acting and clause == "AND")
        if acting:
            _require(file, line, clause, "a kind of link", "its id", "STATUS", "IS", "a value")
            actions.append((line, line.words[2], line.keyword(5)))
        elif clause == "RULE":
            rule_start = len(actions)
        elif clause == "DISABLED":
            del actions[rule_start:]
    return actions


def _working(file: Source, links: dict[str, _Link], closed: str) -> dict[str, _Link]:
    """Return the links that become edges under the rule for `closed` ones."""
    kept = [name for name, link in links.items() if link.closed and link.opens]
    if kept and closed == "controlled":
        file.record.guess(
            f"Kept {counted(len(kept), 'closed link')} that controls open "
            f"({labels.sample(kept, 3)}); --closed drop leaves such links out."
        )
    working = {
        name: link
        for name, link in links.items()
        if not link.closed or closed == "keep" or (closed == "controlled" and link.opens)
    }
    file.record.drop(len(links) - len(working), "closed")
    return working


def _edge_list(links: list[_Link], nodes: list[str], directed: bool) -> EdgeList:
    rows: list[Row] = []
    for link in links:
        one_way = directed and link.one_way
        start, end = (link.start, link.end) if one_way else sorted((link.start, link.end))
        rows.append((start, _LAYER, end, _LAYER, 1.0, one_way))
    edges = EdgeList.from_rows(rows or [node_row(nodes[0], _LAYER)], entities=nodes, parallel=True)
    if not directed:
        edges.directed = False
    return edges


def _link_names(links: dict[str, _Link], nodes: Iterable[str]) -> np.ndarray:
    """Return the names of the links that start at each node, closed ones too."""
    starting: dict[str, list[str]] = {node: [] for node in nodes}
    for name, link in links.items():
        starting[link.start].append(name)
    return np.array([LINK_SEPARATOR.join(names) for names in starting.values()], object)


def _attributes(
    file: Source, sections: Sections, nodes: dict[str, tuple[str, _Line]]
) -> dict[str, np.ndarray]:
    """Return each node's kind, elevation (a reservoir's head), base demand and coordinates."""
    elevation, demand = np.zeros(len(nodes)), np.zeros(len(nodes))
    for row, (kind, line) in enumerate(nodes.values()):
        elevation[row] = _number(file, line, line.keyword(1) or "0")
        if kind == "junction":
            demand[row] = _number(file, line, line.keyword(2) or "0")
    row_of = {name: row for row, name in enumerate(nodes)}
    demands = [line for line in sections["DEMA"] if line.words[0] in nodes]
    demand[[row_of[line.words[0]] for line in demands]] = 0  # these replace a junction's own
    for line in demands:
        _require(file, line, "a junction", "its demand")
        demand[row_of[line.words[0]]] += _number(file, line, line.words[1])
    kinds = np.array([kind for kind, _ in nodes.values()], object)
    attributes = {"kind": kinds, "elevation": elevation, "demand": demand}
    if placed := [line for line in sections["COOR"] if line.words[0] in nodes]:
        places = np.full((2, len(nodes)), np.nan)
        for line in placed:
            _require(file, line, "a node", "x", "y")
            places[:, row_of[line.words[0]]] = [_number(file, line, x) for x in line.words[1:3]]
        attributes |= {"x": places[0], "y": places[1]}
    return attributes
