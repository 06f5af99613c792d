"""Validation of the arguments of a graph's constructors, and their conversion to a `Structure`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from mgsp_kernels.stencil import CSR

from .. import _checks
from .._words import counted
from ..errors import InputError, warn
from . import labels
from .edges import DUPLICATE_RULES, RepeatedEdge, assemble, canonical, undirected_form
from .nodes import Nodes, Shape, check_count, check_shape, node_keys
from .signals import SignalLike, is_sparse
from .structure import Structure

if TYPE_CHECKING:
    import sparse

MatrixLike: TypeAlias = ArrayLike | sp.sparray | sp.spmatrix


def from_edge_list(
    *,
    ends: tuple[ArrayLike, ArrayLike],
    end_layers: tuple[ArrayLike, ArrayLike | None],
    weight: ArrayLike | None,
    directed: ArrayLike,
    duplicates: str,
    local_ids: bool,
    present: SignalLike | None,
    layers: ArrayLike | None,
    entities: ArrayLike | None,
) -> Structure:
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
    shape = len(layers), len(entities)
    check_shape(*shape)
    keys = node_keys(shape, source_layer, source), node_keys(shape, target_layer, target)
    del source, target, columns
    nodes, rows = Nodes.named(shape, keys)
    del keys
    named = Structure.uncoupled(nodes, CSR.empty(0), layers=layers, entities=entities)
    edges = merged_edges(
        rows,
        None if weight is None else np.broadcast_to(weight, count),
        len(nodes),
        directed if directed.ndim else bool(directed),
        duplicates,
        lambda row: named.node_name(nodes.keys[row]),
    )
    structure = replace(named, edges=edges, one_way=bool(directed.any()))
    if structure.one_way and not directed.all():
        both_ways = ~directed if weight is None else ~directed & (weight != 0)
        structure = replace(structure, two_way=_marked_pairs(edges, rows, both_ways))
    return _with_presence(structure, present)


def _marked_pairs(edges: CSR, ends: Sequence[np.ndarray], chosen: np.ndarray) -> CSR | None:
    """Mark one entry of each chosen edge, if both its directions are stored."""
    source, target = (end[chosen & (ends[0] != ends[1])] for end in ends)
    pairs = np.maximum(source, target), np.minimum(source, target)
    stored = edges.to_scipy() != 0
    marks = sp.csr_array((np.ones(len(source), bool), pairs), stored.shape) * stored * stored.T
    return canonical(marks.astype(np.float64)) if marks.nnz else None


def merged_edges(
    ends: Sequence[np.ndarray],
    weight: np.ndarray | None,
    size: int,
    directed: bool | np.ndarray,
    duplicates: str,
    name: Callable[[int], str],
) -> CSR:
    """Return the matrix of the edges between rows, and warn if any were repeated."""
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
            f"Merged {counted(merged, 'repeated edge')} by the rule {duplicates!r}; "
            f"duplicates= (--duplicates) sets the rule{'' if np.all(directed) else apart}."
        )
    return edges


def from_flattening(
    matrix: MatrixLike,
    n_layers: int,
    present: SignalLike | None,
    layers: ArrayLike | None,
    entities: ArrayLike | None,
) -> Structure:
    """Build from a layer-wise flattening; the graph is directed unless that is symmetric."""
    single = getattr(matrix, "dtype", None) == np.float32
    entries = square_matrix("matrix", matrix)
    n_layers = _checks.integer("n_layers", n_layers, 1)
    n_entities, rest = divmod(entries.shape[0], n_layers)
    if rest:
        raise InputError(f"{entries.shape[0]} rows do not divide into n_layers={n_layers} layers.")
    check_shape(n_layers, n_entities)
    nodes, rows = Nodes.named((n_layers, n_entities), entries.coords)
    edges = canonical(sp.csr_array((entries.data, tuple(rows)), (len(nodes),) * 2))
    undirected = undirected_form(edges, np.finfo(np.float32 if single else np.float64))
    structure = Structure.uncoupled(
        nodes,
        edges if undirected is None else undirected,
        one_way=undirected is None,
        layers=labels.declared("layers", layers, n_layers),
        entities=labels.declared("entities", entities, n_entities),
    )
    return _with_presence(structure, present)


def stack_layers(blocks: Sequence[MatrixLike]) -> tuple[sp.coo_array, int]:
    """Return the block-diagonal matrix of N×N layers, and their number."""
    if sp.issparse(blocks) or not hasattr(blocks, "__iter__"):
        raise InputError("from_layers takes a list of N×N matrices; wrap a single one in [ ].")
    blocks = list(blocks)
    matrices = [square_matrix(f"Layer {place}", block) for place, block in enumerate(blocks)]
    check_shape(len(matrices), matrices[0].shape[0] if matrices else 0)
    for place, matrix in enumerate(matrices):
        if matrix.shape != matrices[0].shape:
            raise InputError(
                f"Layer {place} has shape {matrix.shape}, but layer 0 has {matrices[0].shape}; "
                "pad the smaller with zeros and mark the padding with present=."
            )
    single = all(getattr(block, "dtype", None) == np.float32 for block in blocks)
    return sp.block_diag(matrices, "coo", np.float32 if single else None), len(matrices)


def flatten_tensor(tensor: "sparse.COO") -> tuple[MatrixLike, int]:
    """Return the layer-wise flattening of an (M, N, M, N) tensor, and M."""
    if hasattr(tensor, "asformat"):
        tensor = tensor.asformat("coo")
    elif not hasattr(tensor, "coords"):
        tensor = _checks.floats("tensor", tensor)
    if len(tensor.shape) != 4 or tensor.shape[:2] != tensor.shape[2:]:
        raise InputError(f"The tensor has shape {tensor.shape}; it must be (M, N, M, N).")
    n_layers, n_entities = tensor.shape[:2]
    check_shape(n_layers, n_entities)
    size = n_layers * n_entities
    if isinstance(tensor, np.ndarray):
        return tensor.reshape(size, size), n_layers
    _require_zero_fill("The tensor", tensor)
    alpha, i, beta, j = np.asarray(tensor.coords, np.int64)
    nodes = alpha * n_entities + i, beta * n_entities + j
    return sp.coo_array((_checks.floats("tensor", tensor.data), nodes), (size, size)), n_layers


def square_matrix(name: str, matrix: Any) -> sp.coo_array:
    """Return a sparse float64 copy of a square matrix."""
    if hasattr(matrix, "to_scipy_sparse") and matrix.ndim == 2:
        _require_zero_fill(name, matrix)
        matrix = matrix.to_scipy_sparse()
    if not sp.issparse(matrix):
        matrix = _checks.floats(name, matrix)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} has shape {matrix.shape}; it must be a square matrix.")
    # Converted before any format change, which would sum repeats in a narrow type.
    entries = sp.coo_array(matrix)
    values = _checks.floats(name, entries.data).astype(np.float64)
    return sp.coo_array((values, entries.coords), entries.shape)


def _require_zero_fill(name: str, array: "sparse.SparseArray") -> None:
    if getattr(array, "fill_value", 0) != 0:
        raise InputError(f"{name} has fill_value {array.fill_value}; missing edges must be 0.")


def _with_presence(structure: Structure, present: SignalLike | None) -> Structure:
    """Check that the weights are finite, and set which nodes are `present`."""
    if not (good := np.isfinite(structure.edges.values)).all():
        entry = int(np.argmin(good))
        raise InputError(
            f"The {structure.entry_name(entry)} has weight {structure.edges.values[entry]}; "
            "weights must be finite."
        )
    if present is None:
        return structure.aligned()
    if isinstance(present, str):
        _checks.choice("present", present, ["edges"])
        nodes = structure.nodes
    else:
        nodes = _marked_nodes(present, structure.nodes.shape)
    return restricted(structure, nodes)


def restricted(structure: Structure, nodes: Nodes) -> Structure:
    """Make exactly these nodes present; every edge must lie between two of them."""
    if nodes.aligned:
        return structure.aligned()
    if not len(nodes):
        raise InputError("The graph has no nodes: none is marked present.")
    if nodes is not structure.nodes:
        used = structure.nodes.keys[structure.has_edge()]
        if (stray := used[nodes.find(used) < 0]).size:
            raise InputError(
                f"{structure.node_name(stray[0])} has an edge but is marked absent; mark it "
                "present or remove its edges."
            )
    return structure.holding(nodes)


def _marked_nodes(present: SignalLike, shape: Shape) -> Nodes:
    if is_sparse(present):
        _require_zero_fill("present", present)
        marks = present.asformat("coo")
        flags = marks.data
    else:
        marks = flags = _checks.floats("present", present)
    if marks.shape != shape or not np.isin(flags, (0, 1)).all():
        raise InputError(f"present has shape {marks.shape}; give booleans of shape {shape}.")
    check_count(int(np.count_nonzero(flags)), "The graph", "mark fewer nodes present")
    if marks is flags:
        return Nodes.marked(flags)
    return Nodes.of(shape, np.sort(node_keys(shape, *marks.coords[:, flags != 0])))
