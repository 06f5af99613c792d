"""Sensor placement by greedy A-optimal design: minimise the variance of a smooth signal."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ... import _checks
from ..._progress import long_call, report
from ...errors import warn
from ...graph import MultilayerGraph, labels, structure_of
from ...graph.compact import CompactOperator, representing
from ...graph.components import rank_of_rows, ranked_components
from ...graph.nodes import distinct
from ...graph.signals import SignalLike, flags_on_nodes, is_sparse
from ...graph.structure import Node, Structure
from ...graph.support import Support
from ...graph.tabular import ChosenNodes, Listing
from ...graph.values import NodeValues
from ...spectral.joint.spectrum import converged_pairs
from ...spectral.request import Request

Sites: TypeAlias = SignalLike | list[Node]

# By default we use two eigenvectors a sensor, within this many entries, but at least so many.
_MOST_ENTRIES, _LEAST_VECTORS = 6 * 10**7, 16
# The noise variance of a reading, times its node's degree. More would favour hubs too much.
_NOISE = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class Sensors(Listing, ChosenNodes):
    """The result of `place_sensors`. `top` lists (node, remaining variance) in the order chosen.

    Attributes
    ----------
    graph : MultilayerGraph
    positions : numpy.ndarray of int, shape (count, 2)
        The (α, i) of each new sensor, in the order chosen.
    nodes : list of (layer, entity)
        Their labels.
    doubt : numpy.ndarray, shape (count,)
        The same as `remaining_variance`.
    """

    graph: MultilayerGraph
    positions: np.ndarray
    doubt: np.ndarray
    _existing: np.ndarray

    def __repr__(self) -> str:
        return f"<Sensors: {len(self.positions):,} new, first {self.nodes[:3]}>"

    @property
    def remaining_variance(self) -> np.ndarray:
        """Return the expected squared error, as a share of that with no sensor."""
        return self.doubt

    def _top(self, count: int) -> list[tuple[Node, float]]:
        return list(zip(self.nodes, self.doubt.tolist(), strict=True))[:count]

    @property
    def mask(self) -> np.ndarray:
        """All sensors, the existing ones too, as flags of shape (M, N)."""
        keys = np.r_[self._existing, self._keys]
        nodes = structure_of(self.graph).nodes.holding(keys)
        return NodeValues.of(nodes, np.isin(nodes.keys, keys)).padded("use positions")

    def _table(self) -> dict[str, np.ndarray]:
        return self._label_columns() | {"doubt": self.doubt}


@long_call
def place_sensors(
    g: MultilayerGraph,
    count: int,
    *,
    seed: _checks.Seed = 0,
    existing: Sites | None = None,
    allowed: Sites | None = None,
    bandwidth: int | None = None,
) -> Sensors:
    """Choose nodes one by one, each to lower most the expected error of `filters.fill`.

    This uses the graph alone. If you have readings, use `SensorModel.place_sensors`.

    Parameters
    ----------
    g : MultilayerGraph
        Undirected, without negative weights. Couple its layers if they inform on each other.
    count : int
        The number of new sensors.
    seed : int, numpy.random.Generator or None
    existing, allowed : optional
        The sensors in place, and the only sites for new ones: a list of (layer, entity), a list of
        entities for all their nodes, or flags of shape (M, N). By default, a node without any
        edge is no site in a graph that is mostly such nodes.
    bandwidth : int, optional
        The number of eigenvectors that span the smooth signals. The default is two for each
        sensor, within 6·10⁷ entries in all.

    Returns
    -------
    Sensors
        A warning counts the nodes of small components that got no sensor.

    Examples
    --------
    >>> path = MultilayerGraph.from_edges(range(8), range(1, 9), "only")
    >>> place_sensors(path, 1).nodes
    [('only', 4)]
    """
    structure = structure_of(g)
    structure.require_undirected("Sensor placement")
    structure.forbid_negative_weights("Sensor placement", "use absolute weights")
    in_place = _keys(structure, "existing", [] if existing is None else existing)
    sites = None if allowed is None else _keys(structure, "allowed", allowed)
    support = structure.support()
    nodes = support.nodes.holding(in_place if sites is None else np.r_[in_place, sites])
    L = representing(structure, "laplacian", True, Support(nodes, support.axis))
    free, taken = np.zeros(L.size, bool), nodes.find(in_place)
    free[slice(len(nodes)) if sites is None else nodes.find(sites)] = True
    free[taken] = False
    count = _checks.integer("count", count, 1, int(free.sum()), "the number of free sites")
    if bandwidth is None:
        affordable = max(_MOST_ENTRIES // L.size, _LEAST_VECTORS)
        bandwidth = min(max(2 * (count + len(taken)), _LEAST_VECTORS), affordable)

    order, sizes = ranked_components(L)
    component = rank_of_rows(L, order)
    observed = _observed_components(component, sizes, free, taken, count)
    part = L.on_components(L.search.among(np.sort(order[observed])))
    k = min(_checks.integer("bandwidth", bandwidth, 1) + len(observed), len(part.search.order))
    posterior = _Posterior(part, Request(k, tol=1e-3, seed=_checks.seed(seed)), len(observed))
    for row in taken:
        posterior.observe(row)
    chosen, variance = np.empty(count, np.int64), np.empty(count)
    waiting = np.setdiff1d(observed, component[taken])
    for turn in range(count):
        report(f"Placing sensor {turn + 1} of {count}")
        candidates = free & (component == waiting[turn]) if turn < len(waiting) else free
        chosen[turn] = row = int(np.where(candidates, posterior.gains(), -1).argmax())
        free[row] = False
        posterior.observe(row)
        variance[turn] = posterior.remaining_variance()
    if unobserved := g.n_nodes - int(sizes[np.unique(component[np.r_[taken, chosen]])].sum()):
        warn(
            f"Nodes in components without a sensor: {unobserved:,}. Nothing can be recovered "
            "there; couple the layers (--couple), or place more sensors."
        )
    positions = np.column_stack(np.divmod(nodes.keys[chosen], g.n_entities))
    return Sensors(g, _checks.read_only(positions), _checks.read_only(variance), in_place)


def _keys(structure: Structure, name: str, sites: Sites) -> np.ndarray:
    nodes = structure.nodes
    if is_sparse(sites) or (isinstance(sites, np.ndarray) and sites.dtype == bool):
        flags = flags_on_nodes(sites, nodes, name)
        flags = flags.on(flags.nodes.all_present()) if flags.idle_matter else flags
        return flags.nodes.keys[flags.held]
    if isinstance(sites, list | tuple) and all(isinstance(site, list | tuple) for site in sites):
        return distinct(structure.keys_of(name, sites))
    entities = labels.positions("entities", labels.as_array(name, sites), structure.entities)
    idle = nodes.idle_of(entities) if nodes.n_idle else np.empty(0, np.int64)
    return distinct(np.r_[nodes.keys[np.isin(nodes.entity, entities)], idle])


def _observed_components(
    component: np.ndarray, sizes: np.ndarray, free: np.ndarray, taken: np.ndarray, count: int
) -> np.ndarray:
    """Choose the components that get sensors. Tiny ones get at most a tenth of the new sensors."""
    covered = np.unique(component[taken])
    others = np.setdiff1d(component[free], covered)
    large = np.count_nonzero(sizes[others] >= sizes.sum() / (4 * (count + len(taken))))
    sites = np.bincount(component[free], minlength=len(sizes))
    needed = np.searchsorted(np.r_[0, np.cumsum(sites[others])], count - sites[covered].sum())
    return np.union1d(covered, others[: min(max(large + count // 10, needed), count)])


class _Posterior:
    """The posterior of a Gaussian signal with prior covariance L⁺, truncated to k eigenvectors."""

    def __init__(self, L: CompactOperator, request: Request, n_components: int) -> None:
        pairs, copies = converged_pairs(L, request), L.support.copies
        values, self._basis = pairs.values, pairs.vectors
        # A component's mean gets a much larger prior variance than any other mode.
        least = max(values[n_components], 1e-12) if len(values) > n_components else 1.0
        self._basis *= np.maximum(values, least / 10) ** -0.5
        degrees = np.where(L.degrees > 0, L.degrees, L.degrees.max() or 1)
        self._basis /= np.sqrt(degrees)[:, None]
        self._gram = self._basis.T @ self._basis
        self._covariance = np.eye(len(values))
        self._noise = _NOISE / degrees
        self._variances = np.einsum("ij,ij->i", self._basis, self._basis)
        runs = np.array_split(self._basis, len(copies) // 2**14 + 1)
        self._reductions = np.concatenate([np.einsum("ij,ij->i", r @ self._gram, r) for r in runs])

    def gains(self) -> np.ndarray:
        """Return how far a reading of each row would lower the expected squared error."""
        return np.maximum(self._reductions, 0) / (np.maximum(self._variances, 0) + self._noise)

    def remaining_variance(self) -> float:
        """Return the expected squared error, as a share of that with no sensor."""
        return float(np.vdot(self._covariance, self._gram) / np.trace(self._gram))

    def observe(self, row: int) -> None:
        """Condition on the reading of a row, by a rank-one update."""
        step = self._covariance @ self._basis[row]
        step /= np.sqrt(self._basis[row] @ step + self._noise[row])
        weighted = self._gram @ step
        along, across = np.array([step, self._covariance @ weighted]) @ self._basis.T
        self._reductions += along * (along * (step @ weighted) - 2 * across)
        self._variances -= along**2
        self._covariance -= np.outer(step, step)
