"""The transition tensor ``T = (1 − μ) I + θ ∘ A`` of the SIS model, checked to hold chances."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from mgsp_kernels.stencil import Rows, Stencil, frozen

from .. import _checks
from ..errors import InputError
from ..graph import MultilayerGraph
from ..graph.build import entry_name, node_name
from ..graph.edges import canonical


def rates(name: str, value: Any, shape: tuple[int, ...], high: float) -> np.ndarray:
    """Return one rate, or one for each layer or pair of layers, in the full shape."""
    given = _checks.finite_floats(name, value)
    if given.shape not in ((), shape):
        raise InputError(f"{name} has shape {given.shape}; give one number, or shape {shape}.")
    if (bad := (given < 0) | (given > high)).any():
        place = str(np.argwhere(bad)[0].tolist()) if given.ndim else ""
        limit = "negative" if np.isinf(high) else f"outside [0, {high:g}]"
        raise InputError(f"{name}{place} = {given[bad].flat[0]:g} is {limit}; correct that rate.")
    return np.broadcast_to(given.copy(), shape)


def contagion(graph: MultilayerGraph, infection: np.ndarray, recovery: np.ndarray) -> Stencil:
    """Return ``θ ∘ A`` with self-loops on its diagonal, and each entry of T in one place."""
    edges, coupling, (alpha, i, beta, j) = graph._parts.edges, graph.coupling, graph.tensor.coords
    replica = (i == j) & (alpha != beta)
    if replica.any() and coupling[alpha[replica], beta[replica]].any():
        # An edge and the coupling between the same two nodes are one factor of the product.
        adjacency = graph.adjacency()
        edges, (alpha, i, beta, j) = Rows.from_scipy(adjacency.flatten()), adjacency.to_coo().coords
        coupling = sp.csr_array(coupling.shape)
    values, loop = edges.values * infection[alpha, beta], (i == j) & (alpha == beta)
    chances = values if not loop.any() else values + loop * (1 - recovery)[alpha]
    if (bad := (chances < 0) | (chances > 1) | (values < 0)).any():
        entry = int(np.argmax(np.where(bad, np.abs(chances - 0.5), -1)))
        place = entry_name(edges, entry, graph.layers, graph.entities)
        _refuse(place, infection[alpha[entry], beta[entry]], edges.values[entry], chances[entry])
    diagonal = np.zeros(graph.present.size)
    diagonal[edges.indices[loop]] = values[loop]
    edges = edges.with_values(np.where(loop, 0, values) if loop.any() else values)

    pairs, joined = coupling.tocoo(), graph.adjacency().stencil.left
    strengths = pairs.data * infection[pairs.row, pairs.col]
    for link in np.flatnonzero((strengths < 0) | (strengths > 1)):
        ends = pairs.row[link], pairs.col[link]
        if len(shared := np.flatnonzero(graph.present[ends[0]] & graph.present[ends[1]])):
            node = node_name(ends[1] * graph.n_entities + shared[0], graph.layers, graph.entities)
            place = f"coupling from {node} to layer {graph.layers.item(ends[0])!r}"
            _refuse(place, infection[ends], pairs.data[link], strengths[link])
    links = canonical(sp.csr_array((strengths, pairs.coords), coupling.shape))
    return Stencil(edges, frozen(diagonal), links, 0.0, joined, joined)


def _refuse(place: str, rate: float, weight: float, chance: float) -> None:
    remedy = "lower that rate, or scale the weights down" if weight > 0 else "use absolute weights"
    raise InputError(
        f"The infection rate {rate:g} on the {place}, of weight {weight:g}, makes an entry of T "
        f"{chance:g}, outside [0, 1]; {remedy}."
    )
