"""Tables of signals and of class labels, matched to a graph by label."""

from collections.abc import Hashable
from typing import cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ... import _checks
from ..._words import counted
from ...errors import InputError, warn
from ...graph import MultilayerGraph, labels, structure_of
from ...graph.nodes import Nodes
from ...graph.signals import Signal, SignalLike, on_nodes
from ...graph.support import BY_ENTITY, Support
from ...graph.tabular import numbered
from ...graph.values import NodeValues
from ..files import FilePath, Source
from ..lookalikes import spelled_as
from .column_names import NAMES
from .export import node_columns, texts, write_table
from .formatted_numbers import MISSING_WORDS
from .node_key import ID_NAMES
from .opening import TextOptions, open_table
from .table import Table, decoded, is_text, simplified

LAYER_NAMES = NAMES["layer"].split()
_LABEL_NAMES = ["label", "class", "cluster", "group"]


def read_signal(
    path: FilePath,
    g: MultilayerGraph,
    *,
    encoding: str | None = None,
    sparse: bool = False,
    **text: object,
) -> Signal:
    """Read a signal on a graph from a CSV or Parquet table.

    A table with the columns ``layer`` and ``entity`` has a row for each node, and a signal in
    each further column. Without ``layer``, it has a column for each layer, or else each column
    is a signal that all layers share.

    Parameters
    ----------
    path : str or pathlib.Path
    g : MultilayerGraph
    encoding : str, optional
    sparse : bool
        Return a sparse.COO.
    **text
        `delimiter`, `decimal` and `skip`, as for edge tables.

    Returns
    -------
    numpy.ndarray or sparse.COO, shape (M, N), or (M, N, signals) for several
        NaN where a present node has no value. Warnings name unknown and missing labels.
    """
    names, values = read_named_signals(path, g, encoding=encoding, **text)
    values = values.column(0) if len(names) == 1 else values
    return values.to_sparse() if sparse else values.padded("pass sparse=True")


def read_named_signals(
    path: FilePath, g: MultilayerGraph, *, encoding: str | None = None, **text: object
) -> tuple[list[str], NodeValues]:
    """Return the names of a table's signals, and their values with shape (M, N, signals)."""
    table, key = _keyed_table(Source(path, encoding), g, text)
    layer_column, columns, names = signal_columns(table, key, g.layers)
    place, nodes = _row_keys(table, key, layer_column, g), structure_of(g).nodes
    keys, values = signal_rows(table, columns, place)
    if layer_column is not None:
        signals = values_at(nodes, keys, values)
    elif set(names) & set(texts(g.layers)):
        layer = _matched(table, pa.array(names), g.layers, "layers")
        keys = keys[:, None] + layer[layer >= 0] * g.n_entities
        signals = values_at(nodes, keys.ravel(), values[:, layer >= 0].reshape(-1, 1))
        names = ["value"]
    else:
        of_entity = np.full((g.n_entities, len(names)), np.nan)
        of_entity[keys] = values
        signals = NodeValues.by_entity(nodes, of_entity)
    support = Support(signals.nodes, BY_ENTITY)
    if (missing := np.isnan(support.samples(signals)).any(axis=1)).any():
        example = structure_of(g).node_name(support.keys[missing].min())
        warn(
            f"{table.source.name} has no value for "
            f"{counted(support.copies[missing].sum(), 'node')}, "
            f"such as {example}."
        )
    return names, signals


def signal_columns(
    table: Table, key: int, layers: np.ndarray
) -> tuple[int | None, list[int], list[str]]:
    """Return the layer column, if there is one, the columns of values, and their names."""
    layer_column = table.find(LAYER_NAMES)
    columns = [c for c, name in enumerate(table.names) if c not in (key, layer_column) and name]
    columns = _without_text_columns(table, columns)
    names = [table.names[column] for column in columns]
    if layer_column is None:
        names = _as_layers(names, texts(layers))
    if not names or len(set(names)) < len(names):
        raise table.source.invalid(
            "beside the labels there must be columns of values, each named once."
        )
    return layer_column, columns, names


def signal_rows(
    table: Table, columns: list[int], keys: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the keys and the values of the rows whose key is not −1; no key may repeat."""
    rows = table.unique_rows(keys)
    return keys[rows], np.column_stack([table.numbers(c, optional=True)[rows] for c in columns])


def _without_text_columns(table: Table, columns: list[int]) -> list[int]:
    """Leave out columns that are mostly text, provided that a numeric column remains."""
    words = [column for column in columns if _holds_words(table.columns[column])]
    if not words or len(words) == len(columns):
        return columns
    names = ", ".join(repr(table.names[column]) for column in words)
    warn(f"{table.source.name}: left out {names}, for holding text and not numbers.")
    return [column for column in columns if column not in words]


def _holds_words(cells: pa.ChunkedArray) -> bool:
    cells = decoded(cells)
    if not is_text(cells):
        return False
    filled = cells.filter(pc.invert(pc.is_in(pc.utf8_lower(cells), pa.array(MISSING_WORDS))))
    numeric = pc.match_substring_regex(filled, r"^[-+−]?[\d.,' ]+([eE][-+]?\d+)?$")
    return 2 * pc.sum(numeric, min_count=0).as_py() < len(filled) - filled.null_count


def values_at(nodes: Nodes, keys: np.ndarray, values: np.ndarray) -> NodeValues:
    """Return values at these keys, and NaN at all other present nodes."""
    nodes = nodes.holding(keys)
    rows, held = nodes.find(keys), np.full((len(nodes), values.shape[1]), np.nan)
    held[rows[rows >= 0]] = values[rows >= 0]
    return NodeValues.of(nodes, held, np.nan if nodes.n_idle else 0)


def read_labels(
    path: FilePath, g: MultilayerGraph, *, encoding: str | None = None, **text: object
) -> np.ndarray:
    """Read a class for each entity from a table with the columns ``entity`` and ``label``.

    Parameters
    ----------
    path : str or pathlib.Path
    g : MultilayerGraph
    encoding : str, optional
    **text
        `delimiter` and `skip`, as for edge tables.

    Returns
    -------
    numpy.ndarray of object, shape (N,)
        The labels as text, and −1 where there is none. Warnings name unknown and missing
        entities.
    """
    table, key = _keyed_table(Source(path, encoding), g, text)
    return _entity_labels(table, key, g)


def _entity_labels(table: Table, key: int, g: MultilayerGraph) -> np.ndarray:
    column = _label_column(table, key)
    entity = _matched(table, table.labels(key), g.entities, "entities")
    rows, result = table.unique_rows(entity), np.full(g.n_entities, -1, object)
    result[entity[rows]] = table.classes(column)[rows]
    if len(rows) < g.n_entities:
        missing = np.delete(g.entities, entity[rows])
        warn(
            f"{table.source.name} has no row for {counted(len(missing), 'entity')}: "
            f"{labels.sample(missing)}."
        )
    return result


def _label_column(table: Table, key: int) -> int:
    column = 1 - key if len(table.names) == 2 else table.find(_LABEL_NAMES)
    if column is None:
        raise table.source.invalid(f"no column is named {' or '.join(_LABEL_NAMES)}.")
    return column


def read_clusters(
    path: FilePath, g: MultilayerGraph, *, encoding: str | None = None, **text: object
) -> np.ndarray | NodeValues:
    """Read a label for each entity or, if the table has a column of layers, for each node."""
    table, key = _keyed_table(Source(path, encoding), g, text)
    layer_column = table.find(LAYER_NAMES)
    if layer_column is None or len(table.names) == 2:
        return _entity_labels(table, key, g)
    place = _row_keys(table, key, layer_column, g)
    rows, nodes = table.unique_rows(place), structure_of(g).nodes
    nodes = nodes.holding(place[rows])
    found, held = nodes.find(place[rows]), np.full(len(nodes), -1, object)
    held[found[found >= 0]] = table.classes(_label_column(table, key))[rows[found >= 0]]
    if missing := nodes.n_present - int(np.count_nonzero(found >= 0)):
        warn(f"{table.source.name} has no row for {counted(missing, 'node')}.")
    return NodeValues.of(nodes, held, -1)


def read_pins(
    path: FilePath, g: MultilayerGraph, *, encoding: str | None = None, **text: object
) -> dict[Hashable, int]:
    """Read the clusters to which some entities are pinned; each must be in the graph."""
    table, key = _keyed_table(Source(path, encoding), g, text)
    entity = _matched(table, table.labels(key), g.entities, "entities")
    if (entity < 0).any():
        raise table.source.invalid("every pinned entity must be in the graph.")
    rows, numbers = table.unique_rows(entity), table.numbers(_label_column(table, key))
    if (numbers != np.round(numbers)).any():
        raise table.source.invalid("clusters are whole numbers, counted from 0.")
    return dict(zip(g.entities[entity[rows]].tolist(), map(int, numbers[rows]), strict=True))


def read_members(
    path: FilePath, g: MultilayerGraph, *, encoding: str | None = None, **text: object
) -> tuple[np.ndarray | None, np.ndarray]:
    """Read a list of entities or of nodes, and return the labels of its layers and entities."""
    table, key = _keyed_table(Source(path, encoding), g, text, least_columns=1)
    layer_column = table.find(LAYER_NAMES)
    place = _row_keys(table, key, layer_column, g)
    if (place < 0).any():
        raise table.error(int(place.argmin()), "everything in this list must be in the graph.")
    layer, entity = np.divmod(place, g.n_entities)
    return None if layer_column is None else g.layers[layer], g.entities[entity]


def write_signal(g: MultilayerGraph, s: SignalLike, path: FilePath) -> None:
    """Write a signal as a CSV or Parquet table with a row for each present node.

    Parameters
    ----------
    g : MultilayerGraph
    s : array_like or sparse.COO, shape (M, N) or (M, N, batch)
    path : str or pathlib.Path
    """
    nodes = structure_of(g, "the order is write_signal(g, s, path)").nodes
    values = on_nodes(s, nodes, finite=False)
    named = {"value": values} if len(values.shape) == 2 else numbered("s", values)
    write_table(node_columns(g, named), path)


def _as_layers(names: list[str], layers: list[str]) -> list[str]:
    """Replace each header that matches a layer, ignoring case, by that layer's label."""
    folded = {layer.casefold(): layer for layer in layers}
    folded = folded if len(folded) == len(layers) else {}
    return [folded.get(name.casefold(), name) for name in spelled_as(layers, names)]


def _keyed_table(
    file: Source, g: MultilayerGraph, text: dict[str, object], least_columns: int = 2
) -> tuple[Table, int]:
    _checks.instance("g", g, MultilayerGraph, "pass the graph whose labels the table uses")
    for name in text.keys() - {"delimiter", "decimal", "skip"}:
        raise InputError(f"{name}= is not an option; there are delimiter, decimal and skip.")
    table = open_table(
        file,
        lambda cells: (
            len(cells) >= least_columns and bool(set(ID_NAMES) & set(map(simplified, cells)))
        ),
        **cast(TextOptions, text),
    )
    key = table.find(ID_NAMES)
    if key is None:
        raise file.invalid("the table needs a header with a column named 'entity', 'node' or 'id'.")
    return table, key


def _row_keys(table: Table, key: int, layer_column: int | None, g: MultilayerGraph) -> np.ndarray:
    """Return each row's node key, or without a layer column its entity; −1 if it is unknown."""
    entity = _matched(table, table.labels(key), g.entities, "entities")
    if layer_column is None:
        return entity
    layer = _matched(table, table.labels(layer_column), g.layers, "layers")
    return node_keys(layer, entity, g.n_entities)


def node_keys(layer: np.ndarray, entity: np.ndarray, n_entities: int) -> np.ndarray:
    """Return the key α·N + i of each node, or −1 where its layer or its entity is −1."""
    return np.where((layer < 0) | (entity < 0), -1, layer * n_entities + entity)


def label_positions(cells: pa.ChunkedArray, known: np.ndarray) -> np.ndarray:
    """Return each cell's position among the `known` labels, or −1 if it is none of them."""
    names = texts(known)
    if pa.types.is_temporal(cells.type) and not isinstance(known.item(0), str):
        cells = pa.array([str(label) for label in labels.as_array("labels", cells).tolist()])
    cells = cells.cast(pa.string())
    if not pc.all(pc.string_is_ascii(cells), min_count=0).as_py():
        cells = pa.array(spelled_as(names, cells.to_pylist()))
    return np.asarray(pc.index_in(cells, pa.array(names, pa.string())).fill_null(-1), np.int64)


def _matched(table: Table, cells: pa.ChunkedArray, known: np.ndarray, name: str) -> np.ndarray:
    """Return `label_positions`; warn of unknown labels, and raise if no label is known."""
    found = label_positions(cells, known)
    unknown = pc.unique(cells.filter(found < 0).cast(pa.string()))
    if (found < 0).all():
        raise table.source.invalid(
            f"its {name} ({labels.sample(unknown)}) match none of the graph's "
            f"({labels.sample(known)})."
        )
    if len(unknown):
        warn(
            f"{table.source.name}: ignored {len(unknown):,} {name} that the graph lacks: "
            f"{labels.sample(unknown)}."
        )
    return found
