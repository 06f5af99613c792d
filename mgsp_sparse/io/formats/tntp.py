"""TNTP road networks: ``<TAG> value`` lines, a header after ``~``, then a one-way link a line."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...errors import FormatError, warn
from ..edge_list import ONLY_LAYER, EdgeList
from ..files import Source
from ..tables.table import Table, is_number, simplified
from .numbered import all_ids, indices, warn_of_count, warn_of_zeros

_STANDARD = "init_node term_node capacity length free_flow_time b power speed toll link_type"
_TRIPS = "a TNTP table of trips between zones"


class _Content(NamedTuple):
    """A file's tags with their lines, the headers it may have, and its rows by line."""

    tags: dict[str, tuple[int, str]]
    headers: list[list[str]]
    rows: dict[int, list[str]]


class _Rows(Table):
    """Rows of equal width, named by the last header that has that width."""

    def __init__(self, file: Source, content: _Content, standard: Sequence[str], least: int):
        self.lines = list(content.rows)
        width = max(least, len(next(iter(content.rows.values()), ())))
        for line, cells in content.rows.items():
            if len(cells) != width:
                raise file.error(line, f"expected {width} columns, but found {len(cells)}.")
        header = next((cells for cells in content.headers[::-1] if len(cells) == width), None)
        unnamed = [f"column {place + 1}" for place in range(len(standard), width)]
        columns = [
            pa.chunked_array([[cells[place] for cells in content.rows.values()]], pa.string())
            for place in range(width)
        ]
        super().__init__(file, header or [*standard[:width], *unnamed], columns)
        self.has_header = header is not None

    def error(self, row: int, problem: str) -> FormatError:
        return self.source.error(self.lines[row], problem)

    def _parse_floats(self, column: int, optional: bool) -> np.ndarray:
        texts = self.columns[column].to_pylist()
        return np.array([float(t) if is_number(t) and "," not in t else np.nan for t in texts])


def read(file: Source, *, weight: str | None = None) -> EdgeList:
    """Read a network; a link weighs 1 unless `weight` names a column, such as "capacity"."""
    content = _content(file)
    _refuse_other_kinds(file, content)
    if not content.rows:
        raise file.invalid("the network lists no links; is the file cut off?")
    table = _Rows(file, content, _STANDARD.split(), least=2)
    source, target = indices(table, 0), indices(table, 1)
    file.record.columns |= {"source": table.names[0], "target": table.names[1]}
    warn_of_count(file, _count(file, content, "NUMBER OF LINKS"), len(table))
    ids = all_ids(file, np.r_[source, target], _count(file, content, "NUMBER OF NODES"))

    edges = EdgeList(source.astype(str), target.astype(str), ONLY_LAYER, states_direction=True)
    edges.entities, edges.attributes = ids.astype(str).tolist(), _coordinates(file, ids)
    if weight is not None:
        edges.weight = _weights(table, weight)
    if zones := _count(file, content, "NUMBER OF ZONES"):
        edges.attributes["zone"] = (ids <= zones).astype(float)
    if (first := _count(file, content, "FIRST THRU NODE") or 1) > 1:
        warn(
            f"{file.name}: nodes below {first:,}, its FIRST THRU NODE, are zones that no route may "
            "pass through; the graph keeps their links, and has no such rule."
        )
    return edges


def _content(file: Source) -> _Content:
    content = _Content({}, [], {})
    for number, line in file.lines():
        if tag := re.match(r"<([^>]*)>(.*)", line):
            content.tags[" ".join(tag[1].upper().split())] = number, tag[2]
            continue
        if line.startswith("~") or not (content.rows or line[0].isdigit()):
            names = _names(line)
            if not content.rows and not any(map(is_number, names[:1])):
                content.headers.append(names)
            if not line.startswith("~") and "END OF METADATA" in content.tags:
                _check_header(file, number, names)
            continue
        row, _, rest = line.partition("~")[0].partition(";")
        if rest.strip("; \t"):
            raise file.error(number, "text follows the ';' that ends a row.")
        if cells := row.split():
            content.rows[number] = cells
    return content


def _check_header(file: Source, number: int, names: list[str]) -> None:
    """Refuse a damaged first row, which would otherwise be taken for a header without "~"."""
    if re.fullmatch(r"(?i)origin \d+", " ".join(names)):
        raise _other_kind(file, _TRIPS)
    if any(map(is_number, names)):
        raise file.error(number, f"expected a node's number, but found {names[0][:40]!r}.")


def _names(line: str) -> list[str]:
    """Return the cells of a header; if tabs separate them, a name may contain spaces."""
    line = line.strip("~; \t")
    cells = line.split("\t" if "\t" in line else None)
    return [cell.strip() for cell in cells if cell.strip()]


def _other_kind(file: Source, kind: str) -> FormatError:
    return file.invalid(f"this is {kind}, not a network; read the _net.tntp file.")


def _refuse_other_kinds(file: Source, content: _Content) -> None:
    names = [simplified(name) for name in content.headers[-1]] if content.headers else []
    if "TOTAL OD FLOW" in content.tags or file.plain_name.endswith("_trips.tntp"):
        raise _other_kind(file, _TRIPS)
    if file.plain_name.endswith("_flow.tntp") or ("volume" in names and len(names) <= 5):
        raise _other_kind(file, "a TNTP table of link flows")
    if "END OF METADATA" not in content.tags:
        if re.search(r"_nodes?\.tntp$", file.plain_name) or names[1:3] == ["x", "y"]:
            raise _other_kind(file, "a TNTP table of coordinates")
        raise file.invalid("a TNTP network has a line <END OF METADATA>, and this has none.")


def _count(file: Source, content: _Content, tag: str) -> int | None:
    """Return a stated number; -1 stands for one that is not known."""
    line, text = content.tags.get(tag, (0, "-1"))
    text = text.partition("~")[0].strip()
    if not re.fullmatch(r"[0-9]{1,18}|-1", text):
        raise file.error(line, f"<{tag}> is {text[:40]!r}; it must be a whole number.")
    return None if text == "-1" else int(text)


def _weights(table: _Rows, name: str) -> np.ndarray:
    file, column = table.source, table.column_named(name)
    file.record.columns["weight"] = table.names[column]
    if not table.has_header:
        file.record.guess(f"No header fits the rows, so {name} was taken from column {column + 1}.")
    weights = table.numbers(column)
    warn_of_zeros(file, weights)
    return weights


def _coordinates(file: Source, ids: np.ndarray) -> dict[str, np.ndarray]:
    """Return x and y from NAME_node.tntp, if that lies beside NAME_net.tntp."""
    stem = re.sub(r"(?i)(_net)?\.tntp(\.gz)?$", "", file.path.name)
    other = file.companion(*(f"{stem}_{part}.tntp" for part in ("node", "Node", "nodes")))
    if other is None:
        return {}
    table = _Rows(other, _content(other), ["node", "x", "y"], least=3)
    listed = indices(table, 0)
    place = np.where(np.isin(listed, ids), np.searchsorted(ids, listed), -1)
    rows = table.unique_rows(place)
    if missing := len(ids) - len(rows):
        warn(f"{other.name} has no coordinates for {missing:,} of the {len(ids):,} nodes.")
    coordinates = {}
    for name, spellings, usual in (("x", ("x", "lon"), 1), ("y", ("y", "lat"), 2)):
        named = (n for n, head in enumerate(table.names) if head.lower().startswith(spellings))
        coordinates[name] = np.full(len(ids), np.nan)
        coordinates[name][place[rows]] = table.numbers(next(named, usual))[rows]
    file.record.columns["coordinates"] = other.path.name
    return coordinates
