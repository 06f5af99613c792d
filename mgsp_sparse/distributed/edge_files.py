"""Parquet edge files, read a share on each worker and sent on to the owners of their ends."""

import warnings
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from mgsp_kernels.stencil import Rows

from ..errors import FormatError, InputError, MissingFileError, warn
from ..graph import labels
from ..graph.coupling import Coupling
from ..graph.edges import RepeatedEdge, assemble
from ..io.edge_list import EdgeList
from ..io.events.dates import date_order
from ..io.files import Source
from ..io.formats.edge_table import edges_in, given_columns, roles_in
from ..io.formats.notes import read_notes
from ..io.formats.parquet import mention_joined_files, noted_layers
from ..io.store.stored_graph import Strip
from ..io.tables.column_values import SAMPLE
from ..io.tables.parquet_parts import (
    Part,
    are_named_like_layers,
    common_schema,
    conformed,
    parts_in,
)
from ..io.tables.table import Table
from .group import Group, Remote
from .routes import Route, owners, placed_at
from .shards import Header, check_grid, even_bounds


def parquet_files(paths: list[Path]) -> list[tuple[Path, pyarrow.parquet.FileMetaData]]:
    """Return each Parquet file in these files and folders, with its metadata."""
    parts, layouts, _ = _layout(paths)
    if any(not layout.schema.equals(layouts[0].schema) for layout in layouts):
        raise FormatError(f"{paths[0]}: the files have different columns; give all the same.")
    return [(part.path, layout) for part, layout in zip(parts, layouts, strict=True)]


def _layout(paths: list[Path]) -> tuple[list[Part], list[pyarrow.parquet.FileMetaData], pa.Schema]:
    """Return the parts in these files and folders, their metadata, and their common columns."""
    parts = [part for p in paths for part in (parts_in(p) if p.is_dir() else [Part(p, {})])]
    try:
        layouts = [pyarrow.parquet.read_metadata(part.path) for part in parts]
        schemas = [layout.schema.to_arrow_schema() for layout in layouts]
    except FileNotFoundError as error:
        raise MissingFileError(f"Cannot read {paths[0]}: {error}.") from None
    except (pa.ArrowException, OSError):
        layouts = []
    if not layouts:
        raise FormatError(
            f"{paths[0]}: a cluster reads whole .mgsp and Parquet files only; see mgsp convert."
        )
    if any(part.keys.keys() != parts[0].keys.keys() for part in parts):
        raise FormatError(f"{paths[0]}: the folders are partitioned by different columns.")
    return parts, layouts, common_schema(str(paths[0]), parts, schemas)


def _roles(
    paths: list[Path], parts: list[Part], schema: pa.Schema, given: Mapping[str, str | int]
) -> dict[str, int]:
    """Choose the columns once, by the rows that one machine would judge, for all workers."""
    whole, tables = Source(paths[0]), [schema.empty_table()]
    for part in parts:
        if sum(map(len, tables)) >= SAMPLE:
            break
        try:
            with pyarrow.parquet.ParquetFile(part.path, buffer_size=2**20) as reader:
                batches = list(islice(reader.iter_batches(SAMPLE), 1))
                rows = pa.Table.from_batches(batches, reader.schema_arrow)
        except (pa.ArrowException, OSError) as error:
            raise FormatError(f"{part.path}: this is no whole Parquet file ({error}).") from None
        tables.append(conformed(rows, part, schema))
    roles = roles_in(Table(whole, schema.names, pa.concat_tables(tables).columns), given)
    if len(paths) == 1:
        mention_joined_files(whole, parts)
    elif "layer" not in roles and are_named_like_layers(parts):
        whole.record.guess("On a cluster, files without a layer column are parts of one layer.")
    for guess in whole.record.guesses:  # a distributed graph has no reading to keep them in
        warn(f"{whole.name}: {guess}")
    return roles


def parquet_strips(
    group: Group,
    paths: list[Path],
    *,
    columns: Any = None,
    weight: str | None = None,
    dates: str | None = None,
    directed: bool | None = None,
    aligned: bool | None = None,
    duplicates: str = "sum",
) -> tuple[Header, np.ndarray, Remote]:
    """Read edge tables as `mgsp_sparse.read` would read them joined."""
    parts, layouts, schema = _layout(paths)
    first = paths[0]
    notes = read_notes(Source(first), (schema.metadata or {}).get(b"mgsp", b""))
    if columns is not None:
        notes = {"directed": notes.get("directed", False)}
    pieces = [
        (part, index)
        for part, layout in zip(parts, layouts, strict=True)
        for index in range(layout.num_row_groups)
    ]
    shares = [[pieces[p] for p in run] for run in np.array_split(range(len(pieces)), group.size)]
    read = group.call(
        _read_share,
        first,
        group.put(shares),
        schema,
        _roles(paths, parts, schema, given_columns(columns, weight)),
        directed or notes.get("directed", False),
    )
    edges, facts = read[0], read[1].fetch()
    for message in dict.fromkeys(message for *_, heard in facts for message in heard):
        warn(message)
    one_way = any(flag for _, flag, _ in facts)
    if one_way and directed is False:
        raise InputError(
            "Making a graph undirected is not supported on a cluster; convert it first."
        )
    found = labels.encode("layers", [names for names, *_ in facts])[1]
    if not len(found):
        raise FormatError(f"{first}: the files hold no data, so the graph has no nodes.")
    listed = EdgeList(None, None, pa.array(found))
    order = noted_layers(listed, notes) or date_order([listed.layer], Source(first), dates)
    layers = labels.declared("layers", found if order is None else order)

    coded = group.call(_coded, edges, layers)
    del edges, read
    places, entities, bounds = _number_entities(coded[0])
    check_grid(len(layers), int(bounds[-1]))
    rows = group.call(_addressed, coded, places, bounds)
    del coded
    arrived = Route(rows[0]).send(*(rows[column] for column in range(1, 5)))
    del rows
    aligned = notes.get("aligned", True) if aligned is None else aligned
    built = group.call(
        _assembled, arrived, entities, len(layers), bounds, group.rank, aligned, duplicates
    )
    if built[1].total():
        warn(
            f"Merged repeated edges by the rule {duplicates!r}; duplicates= (--duplicates) sets "
            f"the rule."
        )
    return Header(layers, int(bounds[-1]), one_way, Coupling.none(len(layers))), bounds, built[0]


def _read_share(
    first: Path,
    pieces: list[tuple[Part, int]],
    schema: pa.Schema,
    roles: Mapping[str, int],
    directed: bool,
) -> Any:
    try:
        tables = [
            conformed(pyarrow.parquet.ParquetFile(part.path).read_row_group(index), part, schema)
            for part, index in pieces
        ]
        table = pa.concat_tables(tables or [schema.empty_table()])
    except (pa.ArrowException, OSError) as error:
        raise FormatError(f"A worker cannot read its share of {first} ({error}).") from None
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        # The order of dates is settled later, over all shares.
        edges = edges_in(Table(Source(first), schema.names, table.columns), roles, dates="dmy")
    if np.ndim(edges.directed) == 0:
        edges.directed = np.full(len(table), bool(directed))
    if isinstance(edges.layer, str):
        edges.layer = pa.repeat(edges.layer, len(table))
    edges.target_layer = edges.layer if edges.target_layer is None else edges.target_layer
    names = labels.encode("layers", [edges.layer.unique(), edges.target_layer.unique()])[1]
    return edges, (names, bool(edges.directed.any()), [str(warning.message) for warning in heard])


def _coded(edges: EdgeList, layers: np.ndarray) -> Any:
    ends, names = labels.encode("entities", [edges.source, edges.target])
    end_layers = labels.encode("layers", [edges.layer, edges.target_layer], layers)[0]
    weight = np.ones(len(ends[0])) if edges.weight is None else edges.weight
    return names, ends, end_layers, weight, edges.directed


def _number_entities(names: Remote) -> tuple[Remote, Remote, np.ndarray]:
    """Sort all parts' labels; return the places of `names`, each part's labels, and bounds."""
    group = names.group
    samples, words = zip(*group.call(_sample, names).fetch(), strict=True)
    # Labels sort by value only if all are numbers, so every sort must see one that is not.
    witness = np.concatenate(words)[:1]
    ordered = labels.encode("entities", [*samples, witness])[1]
    splitters = ordered[np.arange(1, group.size) * len(ordered) // group.size]
    route = Route(group.call(_buckets, names, splitters, witness))
    ranked = group.call(_ranked, route.send(names)[0], witness)
    starts = np.cumsum([0, *group.call(len, ranked[1]).fetch()])
    first, bounds = group.put(starts[:-1].tolist()), even_bounds(int(starts[-1]), group.size)
    positions = group.call(np.arange, group.call(len, ranked[1])) + first
    return route.reply(ranked[0] + first), placed_at(positions, bounds, ranked[1])[0], bounds


def _sample(names: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    words = (
        at for at, name in enumerate(names) if isinstance(name, str) and not labels.is_decimal(name)
    )
    return names[:: max(1, len(names) // 64)], names[next(words, len(names)) :][:1]


def _buckets(names: np.ndarray, splitters: np.ndarray, witness: np.ndarray) -> np.ndarray:
    own, cuts, _ = labels.encode("entities", [names, splitters, witness])[0]
    return np.searchsorted(cuts, own, "right")


def _ranked(names: np.ndarray, witness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    (codes, _), ordered = labels.encode("entities", [names, witness])
    used, ranks = np.unique(codes, return_inverse=True)
    return ranks, ordered[used]


def _addressed(coded: Any, places: np.ndarray, bounds: np.ndarray) -> list[np.ndarray]:
    """Return each edge, in order, once for each part that owns one of its ends."""
    _, ends, end_layers, weight, directed = coded
    owner = np.column_stack([owners(places[end], bounds) for end in ends])
    row, side = np.nonzero(np.column_stack([np.ones(len(owner), bool), owner[:, 0] != owner[:, 1]]))
    nodes = [
        (layer * bounds[-1] + places[end]).astype(np.int32)
        for layer, end in zip(end_layers, ends, strict=True)
    ]
    return [owner[row, side], *(column[row] for column in (*nodes, weight, directed))]


def _assembled(
    arrived: list[np.ndarray],
    entities: np.ndarray,
    m: int,
    bounds: np.ndarray,
    rank: int,
    aligned: bool,
    duplicates: str,
) -> tuple[Strip, int]:
    source, target, weight, directed = arrived
    positions = np.arange(*bounds[rank : rank + 2])
    own = (np.arange(m)[:, None] * bounds[-1] + positions).ravel()
    # Numbered among the nodes that occur here, nothing has the length of the whole graph.
    nodes, codes = np.unique(np.r_[source, target, own.astype(np.int32)], return_inverse=True)
    source, target, rows = np.split(codes.astype(np.int32), [len(source), 2 * len(source)])
    try:
        matrix, merged = assemble(source, target, weight, len(nodes), directed, duplicates)
    except RepeatedEdge:
        raise FormatError(
            "An edge is listed more than once; choose a rule with duplicates= (--duplicates)."
        ) from None
    present = np.full(len(nodes), aligned)
    present[source] = present[target] = True
    kept = matrix.to_scipy()[rows]
    edges = Rows.of(kept.indptr, nodes[kept.indices], kept.data)
    return Strip(edges, present[rows].reshape(m, -1), entities, positions, {}), merged
