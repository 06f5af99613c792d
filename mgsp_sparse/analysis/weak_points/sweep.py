"""The algebraic connectivity λ₂ against the weight of all-to-all coupling."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from ... import _checks
from ..._progress import long_call, report
from ...errors import ConvergenceError, InputError
from ...graph import MultilayerGraph, structure_of
from ...graph.components import Components
from ...graph.tabular import Listing, unpadded
from ...spectral import JointSpectrum, spectrum

# The default weights, as multiples of the transition.
_MULTIPLES = np.geomspace(1 / 32, 32, 11)
_MOST_STEPS = 40


@dataclass(frozen=True, eq=False, repr=False)
class CouplingSweep(Listing):
    """The result of `coupling_sweep`.

    Attributes
    ----------
    graph : MultilayerGraph
    weights, connectivity : numpy.ndarray
        The coupling's weights, and λ₂ of the Laplacian at each.
    transition : float
        The weight at which the layers start to act as one; 0 if stored edges connect all nodes.
    sharp : bool
        True if each layer connects all entities. Then λ₂ is exactly M·w up to the transition, and
        has a kink there. Otherwise the curve is smooth, and the transition is where λ₂ grows as
        √w: the coupling then contributes half of λ₂.
    """

    graph: MultilayerGraph
    weights: np.ndarray
    connectivity: np.ndarray
    transition: float
    sharp: bool

    def __repr__(self) -> str:
        return f"<CouplingSweep: transition at {self.transition:.4g}>"

    def _table(self) -> dict[str, np.ndarray]:
        return {"weight": self.weights, "connectivity": self.connectivity}


class _Mode(NamedTuple):
    """λ₂, and the part of its Rayleigh quotient that comes from the stored edges."""

    value: float
    on_edges: float


class _Solver:
    """Computes λ₂ for one weight after another, with a warm start from the last eigenvectors."""

    def __init__(self, g: MultilayerGraph, seed: int) -> None:
        self._graph, self._seed = g, seed
        self._last: JointSpectrum | None = None
        self._known: dict[float, _Mode] = {}

    def __call__(self, weight: float) -> _Mode:
        if weight not in self._known:
            report(f"Coupling sweep: weight {weight:.3g}")
            L = self._graph.couple(weight=weight).laplacian()
            self._last = spectrum(L, 2, seed=self._seed, warm_start=self._last)
            nodes, edges = structure_of(self._graph).nodes, structure_of(self._graph).edges
            vector = unpadded(self._last, "vectors").at(nodes.keys)[:, 1]
            on_edges = edges.values @ (edges.per_entry(vector) - vector[edges.indices]) ** 2 / 2
            self._known[weight] = _Mode(float(self._last.values[1]), float(on_edges))
        return self._known[weight]


@long_call
def coupling_sweep(
    g: MultilayerGraph, weights: ArrayLike | None = None, *, seed: _checks.Seed = 0
) -> CouplingSweep:
    """Follow λ₂ as all-to-all coupling grows, and find where the layers start to act as one.

    Below that weight the Fiedler vector separates whole layers, so spectra and clusters of nodes
    only find the layers. Well above it, the layers act as their sum (Radicchi and Arenas, 2013).

    Parameters
    ----------
    g : MultilayerGraph
        Undirected, without negative weights, and connected once coupled. Its own coupling is
        ignored.
    weights : array_like, optional
        By default eleven, from 1/32 of the transition to 32 times. The transition does not depend
        on them.
    seed : int, numpy.random.Generator or None

    Returns
    -------
    CouplingSweep

    Examples
    --------
    >>> g = MultilayerGraph.from_edges([0, 0], [1, 1], ["one", "other"])
    >>> sweep = coupling_sweep(g, [0.5, 2])
    >>> sweep.connectivity.round(6), round(sweep.transition, 6)
    (array([1., 2.]), 1.0)
    """
    structure_of(g)
    bare = g.couple(None)
    structure = structure_of(bare)
    structure.require_undirected("A coupling sweep")
    structure.forbid_negative_weights("A coupling sweep", "use absolute weights")
    given = None if weights is None else _checked(weights)
    if structure.nodes.counts(1).max() < 2 or not structure.edges.values.any():
        raise InputError("A coupling sweep needs edges, and an entity that is in two layers.")
    if (count := Components.of(structure_of(g.couple())).count) > 1:
        raise InputError(
            f"Even coupled, the graph has {count:,} components, so λ₂ is 0 at every weight; use "
            "g.couple().largest_component() (--couple categorical --largest-component)."
        )
    mode, parts = _Solver(bare, _checks.seed(seed)), Components.of(structure).count
    sharp = structure.nodes.aligned and parts == g.n_layers and not structure.joins_layers
    strong = 2 * float(structure.edges.values.sum()) / g.n_nodes
    if parts == 1:
        transition = 0.0
    elif sharp:
        transition = _sharp_transition(mode, strong, g.n_layers)
    else:
        transition = _smooth_transition(mode, strong)
    used = (transition or strong / 32) * _MULTIPLES if given is None else given
    values = {w: mode(w).value if w or parts == 1 else 0.0 for w in sorted(used.tolist())}
    connectivity = _checks.read_only(np.array([values[w] for w in used.tolist()]))
    return CouplingSweep(g, _checks.read_only(used), connectivity, transition, bool(sharp))


def _checked(weights: ArrayLike) -> np.ndarray:
    given = _checks.finite_floats("weights", weights).copy()
    if given.ndim != 1 or not len(given) or given.min() < 0:
        raise InputError("weights must be a list of numbers that are at least 0.")
    return given


def _sharp_transition(mode: _Solver, weight: float, n_layers: int) -> float:
    """Find where λ₂ meets M·w by Newton's method from above, which is safe as λ₂ is concave."""
    for _ in range(_MOST_STEPS):
        value, on_edges = mode(weight)
        shortfall = n_layers * weight - value
        if shortfall <= 1e-7 * value:
            return weight
        weight, before = weight * on_edges / (shortfall + on_edges), weight
        if weight > before * (1 - 1e-7):
            return weight
    raise ConvergenceError("The search for the transition did not converge.", weight)


def _smooth_transition(mode: _Solver, weight: float) -> float:
    """Find a weight at which the edges and the coupling each contribute half of λ₂."""

    def excess(doublings: float) -> float:
        value, on_edges = mode(weight * 2**doublings)
        return on_edges / value - 0.5

    step = -3 if excess(0) > 0 else 3
    for near in range(0, _MOST_STEPS * step // 3, step):
        if excess(near) * excess(near + step) <= 0:
            return weight * 2 ** brentq(excess, near, near + step, xtol=0.01)
    raise ConvergenceError("The weights span too many orders of magnitude to find a transition.")
