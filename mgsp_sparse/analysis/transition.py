"""The transition tensor ``T = (1 − μ) I + θ ∘ A`` of the SIS model, whose entries lie in [0, 1]."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mgsp_kernels.stencil import CSR, Stencil, frozen

from .. import _checks
from ..errors import InputError
from ..graph.compact import CompactOperator, representing
from ..graph.coupling import Coupling
from ..graph.edges import canonical
from ..graph.nodes import Nodes
from ..graph.reshape import with_coupling_as_edges
from ..graph.structure import Structure
from ..graph.support import Support
from ..linalg.stencils import plus_diagonal

# Up to this many layers, reading each replica directly is faster than two passes over a pool.
_MOST_LAYERS_LINKED_DIRECTLY = 8


def rates(name: str, value: ArrayLike, shape: tuple[int, ...], high: float) -> np.ndarray:
    """Return one rate, or one for each layer or pair of layers, as given."""
    given = _checks.finite_floats(name, value)
    if given.shape not in ((), shape):
        raise InputError(f"{name} has shape {given.shape}; give one number, or shape {shape}.")
    if (bad := (given < 0) | (given > high)).any():
        place = str(np.argwhere(bad)[0].tolist()) if given.ndim else ""
        limit = "negative" if np.isinf(high) else f"outside [0, {high:g}]"
        raise InputError(f"{name}{place} = {given[bad].flat[0]:g} is {limit}; correct that rate.")
    return given.copy()


def _entry_rates(infection: np.ndarray, nodes: Nodes, entries: CSR) -> np.ndarray:
    """Return the infection rate of each entry between held nodes, or the one rate of all."""
    if not infection.ndim:
        return infection
    return infection[entries.per_entry(nodes.layer), nodes.layer[entries.indices]]


def loops(entries: CSR) -> np.ndarray:
    """Tell for each entry whether it lies on the diagonal."""
    if not entries.to_scipy().diagonal().any():  # the usual case, and several times as quick
        return np.zeros(len(entries.values), bool)
    return entries.per_entry(np.arange(entries.size, dtype=np.uint32)) == entries.indices


@dataclass(frozen=True, eq=False)
class Transition:
    """T, as the graph ``θ ∘ A`` and each layer's recovery."""

    contagion: Structure
    recovery: np.ndarray

    @classmethod
    def of(cls, structure: Structure, infection: np.ndarray, recovery: np.ndarray) -> "Transition":
        """Scale a graph by its rates, and refuse any entry that is not a probability."""
        coupling, rate = structure.coupling, _rate_between_layers(infection)
        # An edge and the coupling between the same two nodes are one factor of the product.
        doubled = bool(coupling) and structure.between_replicas().any()
        if doubled or (coupling.consecutive and rate is None):
            structure = with_coupling_as_edges(structure)
        elif rate is None:
            structure = replace(structure, coupling=Coupling(coupling.on_grid()))
        edges = _checked_edges(structure, infection, recovery)
        coupling = _checked_coupling(structure, infection, rate)
        one_way = structure.one_way or not np.array_equal(infection, infection.T)
        return cls(replace(structure, edges=edges, one_way=one_way, coupling=coupling), recovery)

    @cached_property
    def support(self) -> Support:
        """The fewest rows on which T is exact."""
        support = self.contagion.support()
        if support.merges_idle and np.ptp(self.recovery):
            task = "Recovery that differs by layer tells idle replicas apart, so the grid"
            return Support(support.nodes.all_present(task))
        return support

    def infection(self, support: Support) -> CompactOperator:
        """Return ``θ ∘ A``."""
        return representing(self.contagion, "adjacency", False, support)

    def staying(self, support: Support) -> np.ndarray:
        """Return ``1 − μ`` for each row."""
        return 1 - self.recovery[support.along(0)]

    def operator(self, support: Support | None = None) -> CompactOperator:
        """Return T."""
        support = support or self.support
        if np.ptp(self.recovery):  # idle nodes then have different eigenvalues
            support = Support(support.nodes.all_present("T with recovery by layer"))
        A = self.infection(support)
        return A.derive(
            plus_diagonal(A.stencil, self.staying(support)),
            self.operator,
            idle_value=A.idle_value + 1 - self.recovery[0] if support.nodes.n_idle else 0.0,
            symmetric=A.symmetric,
        )

    def chances(self, support: Support) -> Stencil:
        """Return T for the kernels of the recursion, which need each entry stored exactly once."""
        stencil, diagonal = self.infection(support).stencil, self.staying(support)
        edges = stencil.edges
        if (loop := loops(edges)).any():
            diagonal[edges.indices[loop]] += edges.values[loop]
            edges = edges.with_values(np.where(loop, 0, edges.values))
        stencil = stencil._replace(edges=edges, diagonal=frozen(diagonal))
        if not stencil.uniform:
            return stencil
        if support.nodes.full and support.nodes.shape[0] <= _MOST_LAYERS_LINKED_DIRECTLY:
            return stencil._replace(links=self.contagion.coupling.on_grid(), uniform=0.0)
        pools, copies = stencil.listed_pools(), frozen(support.copies)
        return stencil._replace(links=CSR.empty(1), right=copies, pools=pools)


def _rate_between_layers(infection: np.ndarray) -> float | None:
    """Return the rate between any two layers, if they all have the same."""
    if not infection.ndim:
        return float(infection)
    between = infection[~np.eye(len(infection), dtype=bool)]
    return float(between.max(initial=0)) if np.all(between == between[:1]) else None


def _checked_edges(structure: Structure, infection: np.ndarray, recovery: np.ndarray) -> CSR:
    edges, nodes = structure.edges, structure.nodes
    rate = _entry_rates(infection, nodes, edges)
    chances = values = edges.values * rate
    if (loop := loops(edges)).any():
        chances = values + loop * (1 - recovery)[nodes.layer[edges.indices]]
    if (bad := (chances > 1) | (values < 0)).any():
        entry = int(np.argmax(np.where(bad, np.abs(chances - 0.5), -1)))
        own_rate = np.broadcast_to(rate, len(values))[entry]
        _refuse(structure.entry_name(entry), own_rate, edges.values[entry], chances[entry])
    return edges.with_values(values)


def _checked_coupling(structure: Structure, infection: np.ndarray, rate: float | None) -> Coupling:
    """Return ``θ ∘ C``. Only pairs of layers that share an entity are checked to be in [0, 1]."""
    coupling, nodes, links = structure.coupling, structure.nodes, structure.coupling.links
    if rate is None:
        pairs = links.per_entry(np.arange(links.size)), links.indices
        chances = links.with_values(links.values * infection[pairs])
        scaled = Coupling(canonical(chances.to_scipy().copy()))
    else:
        scaled = coupling.times(rate)
    if scaled.lightest >= 0 and scaled.heaviest <= 1:
        return scaled
    # One entity of an aligned graph has all pairs of layers. For a uniform weight, a chain will do.
    shown = Nodes.grid((nodes.shape[0], 1)) if nodes.aligned else nodes
    entries = Coupling(links, consecutive=coupling.uniform or coupling.consecutive).written_out(
        shown
    )
    rates = np.broadcast_to(_entry_rates(infection, shown, entries), len(entries.values))
    chances = entries.values * rates
    for entry in np.flatnonzero((chances < 0) | (chances > 1))[:1]:
        start, end = entries.indices[entry], np.searchsorted(entries.indptr, entry, "right") - 1
        node = structure.node_name(int(shown.layer[start]) * nodes.shape[1] + shown.entity[start])
        place = f"coupling from {node} to layer {structure.layers.item(shown.layer[end])!r}"
        _refuse(place, rates[entry], entries.values[entry], chances[entry])
    return scaled


def _refuse(place: str, rate: float, weight: float, chance: float) -> None:
    remedy = "lower that rate, or scale the weights down" if weight > 0 else "use absolute weights"
    raise InputError(
        f"The infection rate {rate:g} on the {place}, of weight {weight:g}, makes an entry of T "
        f"{chance:g}, outside [0, 1]; {remedy}."
    )
