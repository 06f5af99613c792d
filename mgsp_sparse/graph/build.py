"""Checked matrices of edges from what the constructors of a graph are given."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from mgsp_kernels.stencil import Rows

from .. import _checks
from ..errors import InputError, warn
from . import labels
from .edges import DUPLICATE_RULES, RepeatedEdge, assemble, canonical, check_size, is_symmetric

# Weights computed in both directions, as in D^-½ A D^-½, differ by this many units of rounding.
_ROUNDING = 16


class Parts(NamedTuple):
    """A graph without its coupling."""

    edges: Rows
    directed: bool
    present: np.ndarray
    layers: np.ndarray
    entities: np.ndarray


def from_edge_list(
    ends: tuple[Any, Any],
    end_layers: tuple[Any, Any],
    weight: Any,
    directed: Any,
    duplicates: str,
    local_ids: bool,
    present: Any,
    layers: Any,
    entities: Any,
) -> Parts:
    """Build from labelled sources and targets; see `MultilayerGraph.from_edges`."""
    _checks.choice("duplicates", duplicates, DUPLICATE_RULES)
    (source, target), entities = labels.encode("entities", ends, entities)
    count = len(source)
    given = [[layer] if np.isscalar(layer) else layer for layer in end_layers if layer is not None]
    if end_layers[0] is None:
        raise InputError("layer=None names no layer; give a label for all edges, or one for each.")
    codes, layers = labels.encode("layers", given, layers)
    weight = None if weight is None else _checks.finite_floats("weight", weight)
    if np.asarray(directed).dtype.kind in "US":
        raise InputError("directed holds text; give True or False, for all edges or for each.")
    directed = np.asarray(directed, bool)
    columns = {"target": target, "weight": weight, "directed": directed}
    for name, layer, code in zip(("layer", "target_layer"), end_layers, codes, strict=False):
        columns[name] = None if np.isscalar(layer) else code
    for name, column in columns.items():
        if column is not None and column.shape not in ((), (count,)):
            raise InputError(f"source has {count} entries, but {name} has shape {column.shape}.")
    source_layer, target_layer = (np.broadcast_to(codes[end], count) for end in (0, -1))
    if local_ids:
        if isinstance(present, str | None):
            present = "edges"
        pairs = [source_layer.astype(np.int64) * len(entities) + source]
        pairs += [target_layer.astype(np.int64) * len(entities) + target]
        (source, target), used = labels.encode("entities", pairs)
        names = [
            f"{layers[pair // len(entities)]}:{entities[pair % len(entities)]}" for pair in used
        ]
        entities = labels.declared("entities", names)
    check_size(len(layers), len(entities))
    shape = len(layers), len(entities)
    source, target = source_layer * shape[1] + source, target_layer * shape[1] + target
    if isinstance(present, str):
        _checks.choice("present", present, ["edges"])
        present = np.zeros(shape, bool)
        present.ravel()[source] = present.ravel()[target] = True
    weight = None if weight is None else np.broadcast_to(weight, count)
    flags = directed if directed.ndim else bool(directed)
    edges = merged_edges(
        (source, target), weight, shape[0] * shape[1], flags, duplicates,
        lambda node: node_name(node, layers, entities),
    )  # fmt: skip
    return _checked(edges, bool(directed.any()), present, layers, entities)


def merged_edges(
    ends: Any, weight: Any, size: int, directed: Any, duplicates: str, name: Callable[[Any], str]
) -> Rows:
    """Return the matrix of edges between flat nodes, and tell of repeats among them."""
    try:
        edges, merged = assemble(ends[0], ends[1], weight, size, directed, duplicates)
    except RepeatedEdge as error:
        start, end = (name(nodes[error.row]) for nodes in ends)
        raise InputError(
            f"The edge from {start} to {end} is listed more than once; choose a rule with "
            "duplicates= (--duplicates), such as 'sum' or 'max'."
        ) from None
    if merged:
        apart = ", and directed=True (--directed) keeps the two directions apart"
        warn(
            f"Merged {merged:,} repeated edge{'s' * (merged > 1)} by the rule {duplicates!r}; "
            f"duplicates= (--duplicates) sets the rule{'' if np.all(directed) else apart}."
        )
    return edges


def from_flattening(matrix: Any, n_layers: int, present: Any, layers: Any, entities: Any) -> Parts:
    """Build from a layer-wise flattening, whose symmetry tells its direction."""
    single = getattr(matrix, "dtype", None) == np.float32
    rounding = _ROUNDING * float(np.finfo(np.float32 if single else np.float64).eps)
    matrix = square_matrix("matrix", matrix)
    n_layers = _checks.integer("n_layers", n_layers, 1)
    n_entities, rest = divmod(matrix.shape[0], n_layers)
    if rest:
        raise InputError(f"{matrix.shape[0]} rows do not divide into n_layers={n_layers} layers.")
    check_size(n_layers, n_entities)
    edges = canonical(matrix.tocsr())
    directed = not is_symmetric(edges, rounding)
    if not directed and not np.array_equal(edges.values, mirror := edges.transposed().values):
        edges = edges.with_values(edges.values / 2 + mirror / 2)
    layers = labels.declared("layers", layers, n_layers)
    return _checked(
        edges, directed, present, layers, labels.declared("entities", entities, n_entities)
    )


def stack_layers(blocks: Any) -> tuple[Any, int]:
    """Return the block-diagonal matrix of N×N layers, and their number."""
    if sp.issparse(blocks) or not hasattr(blocks, "__iter__"):
        raise InputError("from_layers takes a list of N×N matrices; wrap a single one in [ ].")
    blocks = list(blocks)
    matrices = [square_matrix(f"Layer {place}", block) for place, block in enumerate(blocks)]
    check_size(len(matrices), matrices[0].shape[0] if matrices else 0)
    for place, matrix in enumerate(matrices):
        if matrix.shape != matrices[0].shape:
            raise InputError(
                f"Layer {place} has shape {matrix.shape}, but layer 0 has {matrices[0].shape}; "
                "pad the smaller with zeros and mark the padding with present=."
            )
    single = all(getattr(block, "dtype", None) == np.float32 for block in blocks)
    return sp.block_diag(matrices, "coo", np.float32 if single else None), len(matrices)


def flatten_tensor(tensor: Any) -> tuple[Any, int]:
    """Return the layer-wise flattening of an (M, N, M, N) tensor, and M."""
    if hasattr(tensor, "asformat"):
        tensor = tensor.asformat("coo")
    elif not hasattr(tensor, "coords"):
        tensor = _checks.floats("tensor", tensor)
    if len(tensor.shape) != 4 or tensor.shape[:2] != tensor.shape[2:]:
        raise InputError(f"The tensor has shape {tensor.shape}; it must be (M, N, M, N).")
    n_layers, n_entities = tensor.shape[:2]
    check_size(n_layers, n_entities)
    size = n_layers * n_entities
    if isinstance(tensor, np.ndarray):
        return tensor.reshape(size, size), n_layers
    _require_zero_fill("The tensor", tensor)
    alpha, i, beta, j = np.asarray(tensor.coords, np.int64)
    nodes = alpha * n_entities + i, beta * n_entities + j
    return sp.coo_array((_checks.floats("tensor", tensor.data), nodes), (size, size)), n_layers


def square_matrix(name: str, matrix: Any) -> Any:
    """Return a sparse float64 copy of a square matrix."""
    if hasattr(matrix, "to_scipy_sparse") and matrix.ndim == 2:
        _require_zero_fill(name, matrix)
        matrix = matrix.to_scipy_sparse()
    if not sp.issparse(matrix):
        matrix = _checks.floats(name, matrix)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} has shape {matrix.shape}; it must be a square matrix.")
    check_size(1, matrix.shape[0])
    # Converted before any format change, which would sum repeats in a narrow type.
    entries = sp.coo_array(matrix)
    values = _checks.floats(name, entries.data).astype(np.float64)
    return sp.coo_array((values, entries.coords), entries.shape)


def _require_zero_fill(name: str, array: Any) -> None:
    if getattr(array, "fill_value", 0) != 0:
        raise InputError(f"{name} has fill_value {array.fill_value}; missing edges must be 0.")


def node_name(node: Any, layers: np.ndarray, entities: np.ndarray) -> str:
    """Return a flat node as text, for a message."""
    layer, entity = divmod(int(node), len(entities))
    return f"{entities.item(entity)!r} in layer {layers.item(layer)!r}"


def entry_name(edges: Rows, entry: int, layers: np.ndarray, entities: np.ndarray) -> str:
    """Return a stored edge as text, for a message."""
    ends = edges.indices[entry], np.searchsorted(edges.indptr, entry, "right") - 1
    start, end = (node_name(node, layers, entities) for node in ends)
    return f"edge from {start} to {end}"


def _checked(
    edges: Rows, directed: bool, present: Any, layers: np.ndarray, entities: np.ndarray
) -> Parts:
    shape = len(layers), len(entities)
    if not (good := np.isfinite(edges.values)).all():
        entry = int(np.argmin(good))
        raise InputError(
            f"The {entry_name(edges, entry, layers, entities)} has weight {edges.values[entry]}; "
            "weights must be finite."
        )
    if present is None:
        return Parts(edges, directed, np.ones(shape, bool), layers, entities)
    present = _checks.floats("present", present)
    if present.shape != shape or not np.isin(present, (0, 1)).all():
        raise InputError(f"present has shape {present.shape}; give booleans of shape {shape}.")
    present = np.array(present, bool, order="C")
    if not present.any():
        raise InputError("The graph has no nodes: none is marked present.")
    used = np.diff(edges.indptr) > 0
    used[edges.indices] = True
    if (stray := np.flatnonzero(used & ~present.ravel())).size:
        raise InputError(
            f"{node_name(stray[0], layers, entities)} has an edge but is marked absent; "
            "mark it present or remove its edges."
        )
    return Parts(edges, directed, present, layers, entities)
