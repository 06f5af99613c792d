"""Kron reduction: the Schur complement of the Laplacian on some entities."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from mgsp_kernels.currents import WIDTH
from mgsp_kernels.traverse import breadth_first

from ..._progress import long_call, report
from ..._resources import require_memory
from ...errors import InputError
from ...graph import MultilayerGraph, labels
from ...graph.compact import CompactOperator
from ...graph.edges import canonical
from ...graph.reshape import moved
from ...spectral.linear.system import System
from .circuit import Circuit, conductances, solved

_BYTES_PER_NEW_ENTRY = 64


@long_call
def kron_reduce(g: MultilayerGraph, keep: ArrayLike) -> MultilayerGraph:
    """Return the graph on some entities that has the same resistances between their nodes.

    Eliminating a connected region joins every two of its neighbours (Dörfler and Bullo, 2013).

    Parameters
    ----------
    g : MultilayerGraph
        Undirected, without negative weights.
    keep : sequence of labels
        The entities, in the order wanted. They keep their nodes, coupling and attributes.

    Returns
    -------
    MultilayerGraph

    Raises
    ------
    TooLargeError
        If the new edges cannot fit; this is known before any solve.

    Examples
    --------
    >>> path = MultilayerGraph.from_edges(["a", "b"], ["b", "c"], "only")
    >>> kron_reduce(path, ["a", "c"]).tensor.data.round(6)
    array([0.5, 0.5])
    """
    structure = conductances(g, "Kron reduction")
    entities = labels.positions("entities", labels.declared("keep", keep), g.entities)
    if not len(entities):
        raise InputError("keep is empty; name at least one entity.")
    L = Circuit(structure).L
    added = _fill_in(L, np.isin(L.support.along(1), entities))
    joined = replace(L.structure, edges=canonical(L.structure.edges.to_scipy() + added))
    attributes = {name: values[entities] for name, values in g.attributes.items()}
    return MultilayerGraph(moved(joined, np.arange(g.n_layers), entities), attributes)


def _fill_in(L: CompactOperator, kept: np.ndarray) -> sp.csr_array:
    """Return the conductances that eliminating the other rows adds between the `kept` ones."""
    held = len(L.nodes)
    regions = breadth_first(L.stencil, ~kept)
    region = np.zeros(L.size, np.int64)
    region[regions.order] = np.repeat(np.arange(len(regions.sizes)), regions.sizes)

    # A port is a kept row where it touches one region. Each region's ports are contiguous.
    edges = L.structure.edges.to_scipy().tocoo()
    crossing = kept[edges.row] & ~kept[edges.col]
    outer, inner = edges.row[crossing], edges.col[crossing]
    ports, port_of = np.unique(region[inner] * held + outer, return_inverse=True)
    feeds = sp.csr_array((edges.data[crossing], (port_of, inner)), (len(ports), L.size))
    port_region, port_row = np.divmod(ports, held)
    counts = np.bincount(port_region)
    first_port = (np.cumsum(counts) - counts)[port_region]
    rank, widest = np.arange(len(ports)) - first_port, int(counts.max(initial=0))
    require_memory(
        _BYTES_PER_NEW_ENTRY * float(counts @ counts),
        f"A Kron reduction that joins up to {widest:,} nodes all to all",
        "keep fewer entities, or find the resistances of named pairs",
    )

    added = [sp.coo_array((held, held))]
    system = System(L, np.zeros(L.size), ~kept)
    # Regions do not act on each other, so one solve raises one port of each to a voltage of 1.
    for first in range(0, widest - 1, WIDTH):
        report(f"Kron reduction: {first:,} of {widest - 1:,} solves")
        ranks = np.arange(first, min(first + WIDTH, widest - 1))
        currents = feeds @ solved(system, feeds.T @ (rank[:, None] == ranks), 1e-13)
        port, column = np.nonzero((rank[:, None] > ranks) & (currents > 0))
        ends = port_row[port], port_row[first_port[port] + ranks[column]]
        added.append(sp.coo_array((currents[port, column], ends), (held, held)))
    weights = np.concatenate([part.data for part in added])
    half = sp.csr_array((weights, tuple(np.hstack([part.coords for part in added]))), (held, held))
    return half + half.T
