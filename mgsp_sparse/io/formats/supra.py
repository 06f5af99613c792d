"""Supra-matrices, in Matrix Market files and scipy's .npz."""

import io
import re

import numpy as np
import scipy.io
import scipy.sparse as sp

from ... import _checks
from ...errors import MGSPError, TooLargeError
from ...graph import MultilayerGraph
from ...graph.build import merged_edges, square_matrix
from ...graph.flattening import ORDERS
from ...graph.nodes import Nodes, check_shape
from ..arrays import read_arrays
from ..files import ZIP, Source

# A file may imply this many layers and entities beyond what its entries could touch.
MAX_UNNAMED = 2**24


def check_implied_size(file: Source, n_layers: int, n_entities: int, entries: int) -> None:
    """Refuse a size so large for its entries that an index is probably wrong."""
    if n_layers + n_entities > MAX_UNNAMED + 64 * entries:
        raise TooLargeError(
            f"{file.name} implies {n_layers * n_entities:,} nodes ({n_layers:,} × {n_entities:,}) "
            f"for {entries:,} entries. If no index is wrong, give shape= (--shape) for a tensor, "
            "or pass a matrix to from_supra."
        )
    check_shape(n_layers, n_entities)


def read(
    file: Source,
    *,
    n_layers: int | None = None,
    flattening: str = "layer",
    duplicates: str = "sum",
) -> MultilayerGraph:
    """Read a matrix whose rows go layer by layer, or for flattening="entity" entity by entity."""
    _checks.choice("flattening", flattening, ORDERS)
    try:
        if file.opening.startswith(ZIP):
            matrix, symmetry = _from_npz(file), "general"
        else:
            matrix, symmetry = _from_market(file)
    except MGSPError:
        raise
    except (ValueError, TypeError, KeyError, ArithmeticError, NotImplementedError) as error:
        raise file.invalid(
            f"this is not a complete Matrix Market or scipy .npz matrix ({error})."
        ) from None
    m = 1 if n_layers is None else _checks.integer("n_layers", n_layers, 1)
    check_implied_size(file, m, max(1, matrix.shape[0] // m), matrix.size)
    if n_layers is None:
        raise file.invalid(
            "a matrix does not say how many layers it has; give n_layers= (--n-layers)."
        )
    with file.named_in_errors():
        matrix = square_matrix("The matrix", matrix)
        if flattening == "entity" and matrix.shape[0] % m == 0:
            ends = tuple(end % m * (matrix.shape[0] // m) + end // m for end in matrix.coords)
            matrix = sp.coo_array((matrix.data, ends), matrix.shape)
        graph = MultilayerGraph.from_supra(without_repeats(matrix, duplicates), m)
    if symmetry != "general":
        file.record.direction_from = "file"
    if graph.directed:
        file.record.guess("The entry in row i and column j was read as an edge from j to i.")
    one_triangle = symmetry in ("symmetric", "hermitian")  # scipy has added the other
    listed = matrix.data[matrix.row >= matrix.col] if one_triangle else matrix.data
    file.record.count_edges(np.count_nonzero(listed), graph)
    return graph


def without_repeats(matrix: sp.coo_array, duplicates: str) -> sp.coo_array:
    """Merge the repeated entries of a square COO matrix by a rule."""
    nodes, ends = Nodes.named((1, matrix.shape[0]), matrix.coords[::-1])
    edges = merged_edges(
        ends, matrix.data, len(nodes), True, duplicates, lambda row: f"node {nodes.keys[row] + 1}"
    )
    coords = edges.per_entry(nodes.keys), nodes.keys[edges.indices]
    return sp.coo_array((edges.values, coords), matrix.shape)


def _from_market(file: Source) -> tuple[sp.coo_array | np.ndarray, str]:
    """Return the whole matrix, and the kind of symmetry that its banner states."""
    text = file.text.lstrip() + b"\n"
    rows, columns, entries, _, field, symmetry = scipy.io.mminfo(io.BytesIO(text))
    if rows != columns or not 0 <= entries <= len(text):
        raise ValueError(f"its header says {rows} × {columns} with {entries} entries")
    # scipy would read "2,5" as 2, and in a file of integers "2.5" too.
    stray = rb"[^\d\s+-]" if field == "integer" else rb"[^\d\s.eE+-]"
    body = re.match(rb"(?:[ \t]*(?:%.*)?\n)*+", file.text)
    if found := re.compile(stray).search(file.text, body.end() if body else 0):
        line = file.text.count(b"\n", 0, found.start()) + 1
        raise file.error(line, f"expected plain, finite {field} numbers between blanks.")
    return scipy.io.mmread(io.BytesIO(text), spmatrix=False), symmetry


def _from_npz(file: Source) -> sp.sparray | sp.spmatrix:
    read_arrays(file)  # checks their sizes
    matrix = sp.load_npz(io.BytesIO(file.raw))
    if hasattr(matrix, "check_format"):  # scipy's compiled code trusts the indices
        matrix.check_format(full_check=True)
    return matrix
