"""CSV and TSV edge tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import warn
from ..graph import MultilayerGraph
from . import columns as roles_of
from .dates import date_order
from .edge_list import EdgeList
from .export import edge_columns, entity_losses, mention_losses, table_losses, write_csv
from .files import Source
from .table import Table
from .text_table import TextTable

_ONLY_LAYER = "1"
_TRUE, _FALSE = ["true", "yes", "1", "directed"], ["false", "no", "0", "undirected"]


def read(
    file: Source,
    *,
    columns: Any = None,
    weight: str | None = None,
    local_ids: bool = False,
    dates: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    skip: int = 0,
) -> EdgeList:
    """Read a delimited table of edges."""
    given = given_columns(columns, weight)
    in_order = any(isinstance(column, int) for column in given.values())
    table = TextTable(
        file, lambda cells: roles_of.is_header(cells, given), delimiter=delimiter,
        decimal=decimal, skip=skip, header_optional=in_order,
    )  # fmt: skip
    if not table.has_header:
        named = any(isinstance(column, str) for column in given.values())
        fresh = not named and roles_of.first_row_is_fresh(table)
        if named or (fresh and roles_of.has_numbers_below_text(table)):
            table.promote_first_row()
        else:
            for role, place in given.items():
                if isinstance(place, int) and place < len(table.names):
                    table.names[place] = role
            if fresh and in_order:
                warn(
                    f"{file.name}: the first row was read as an edge, but none of its labels "
                    "recur; if it is a header, skip=1 (--skip 1) leaves it out."
                )
    return edges_of(table, given, local_ids, dates)


def given_columns(columns: Any, weight: str | None) -> Mapping[str, str | int]:
    """Return the columns that the user named."""
    return {**roles_of.parse_columns(columns), **({"weight": weight} if weight else {})}


def edges_of(
    table: Table, given: Mapping[str, str | int], local_ids: bool = False, dates: str | None = None
) -> EdgeList:
    """Return the edges in a table."""
    roles = roles_of.assign(table, given)
    _mention_unused(table, roles, given)
    found = {
        role: table.labels(roles[role]) for role in roles if role not in ("weight", "directed")
    }
    for pair in (("source", "target"), ("layer", "target_layer")):
        if len({pa.types.is_integer(found[role].type) for role in pair if role in found}) > 1:
            found |= {role: found[role].cast(pa.string()) for role in pair}  # so that 2 meets "2"
    layers = found.get("layer", _ONLY_LAYER), found.get("target_layer")
    edges = EdgeList(found["source"], found["target"], *layers, local_ids=local_ids)
    if "weight" in roles:
        edges.weight = table.numbers(roles["weight"])
    if "directed" in roles:
        edges.directed = _flags(table, roles["directed"])
    if "layer" in roles:
        edges.layers = date_order(
            [found[role] for role in found if "layer" in role], table.source, dates
        )
        if not table.has_header:
            _mention_counts(table, edges)
    return edges


def _flags(table: Table, column: int) -> np.ndarray:
    words = pc.utf8_lower(table.columns[column].cast(pa.string()))
    known = pc.is_in(words, pa.array(_TRUE + _FALSE))
    if not pc.all(known, min_count=0).as_py():
        row = pc.index(known, False).as_py()
        raise table.error(row, f"directed is {words[row].as_py()!r}; write true or false.")
    return pc.is_in(words, pa.array(_TRUE)).to_numpy()


def _mention_unused(table: Table, roles: dict[str, int], given: Mapping[str, str | int]) -> None:
    """Warn of a column that may be the layer or the weight under another name."""
    unused = [c for c, name in enumerate(table.names) if c not in roles.values() and name]
    numeric = [c for c in unused if roles_of.kind(table.columns[c]) != "text"]
    for role, candidates in (("layer", unused), ("weight", numeric)):
        if candidates and role not in roles and "source" not in given:
            names = [table.names[column] for column in candidates[:6]]
            warn(
                f"{table.source.name} has no {role} column, and {', '.join(names)} went unused; "
                f"name it, if it is one, as in --columns {role}={names[0]} (columns= in Python)."
            )
            return


def _mention_counts(table: Table, edges: EdgeList) -> None:
    """Warn of a first line that gives the numbers of layers and nodes, not an edge."""
    first = [str(column[0].as_py()) for column in (edges.layer, edges.source, edges.target)]
    if len(table) > 100 and first[0] == str(pc.count_distinct(edges.layer).as_py()):
        ends = pa.chunked_array([*edges.source.chunks, *edges.target.chunks])
        if first[1] == str(pc.count_distinct(ends).as_py()):
            warn(
                f"{table.source.name}: the first line ({' '.join(first)}) was read as an edge, but "
                "it matches the counts of layers and nodes; skip=1 (--skip 1) leaves it out."
            )


def write(graph: MultilayerGraph, path: Any, delimiter: str | None = None) -> None:
    """Write an edge table."""
    mention_losses("CSV", table_losses(graph) | entity_losses(graph))
    write_csv(edge_columns(graph), path, delimiter)
