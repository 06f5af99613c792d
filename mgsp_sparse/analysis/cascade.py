"""Cascading failure: the paper's SIS model, its threshold, and what to protect."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, singledispatch
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from mgsp_kernels import cascade as kernels
from mgsp_kernels.stencil import Stencil

from .. import _checks
from .._progress import long_call, report
from .._resources import require_memory
from .._words import counted
from ..errors import ConvergenceError, InputError, warn
from ..graph import MultilayerGraph, ShiftOperator, structure_of
from ..graph.compact import CompactOperator
from ..graph.signals import (
    Signal,
    SignalLike,
    flags_on_nodes,
    in_form_of,
    is_sparse,
    on_nodes,
    require_room_for,
    shape_of,
    stack_in_form_of,
)
from ..graph.support import BY_LAYER, Support
from ..graph.tabular import Tabular, lazily, pads, unpadded
from ..graph.values import NodeValues
from ..linalg.stencils import plus_diagonal, rescaled
from ..spectral.perron.vectors import Perron, perron
from ..spectral.variation import spectral_radius
from .sensitivity import Protection, Sensitivity, node_shares, sensitivity, top_nodes
from .transition import Transition, rates

__all__ = ["SIS", "Protection", "Runs", "Sensitivity", "Threshold"]

# If the recursion has not converged after this many steps, we compute ρ: below 1, the limit is 0.
_STEPS_BEFORE_RADIUS = 200


class Threshold(NamedTuple):
    """The factor on all infection rates at which ρ(T) = 1, and any reason why it is unreachable."""

    scale: float
    reason: str = ""


@pads("frequency", "use to_frame()")
@dataclass(frozen=True, eq=False, repr=False)
class Runs(Tabular):
    """The result of `SIS.simulate`.

    Attributes
    ----------
    graph : MultilayerGraph
    failed : numpy.ndarray of int, shape (runs, steps + 1, M)
        The number of failed nodes in each layer.
    frequency : numpy.ndarray, shape (M, N)
        The share of runs that end with each node failed.
    """

    graph: MultilayerGraph
    failed: np.ndarray
    frequency: np.ndarray

    def _columns(self) -> dict[str, NodeValues]:
        return {"frequency": unpadded(self, "frequency")}

    def __repr__(self) -> str:
        return f"<Runs: {int(self.died_out.sum())} of {len(self.failed)} died out>"

    @property
    def died_out(self) -> np.ndarray:
        """Whether each run ended without a failed node."""
        return self.failed[:, -1].sum(axis=1) == 0


class _State(NamedTuple):
    """Each row's probability of being failed, and the stencil that advances it by one step."""

    support: Support
    stencil: Stencil
    p: np.ndarray


class _ShiftedTransition(NamedTuple):
    """``θ ∘ A`` on the unprotected nodes, and ``T − floor · I`` on the same nodes.

    The shift by the smallest ``1 − μ`` widens the relative eigengap, which helps the solver.
    """

    contagion: CompactOperator
    excess: CompactOperator
    floor: float

    def perron(self) -> Perron:
        found = perron(self.excess)
        return found._replace(radius=found.radius + self.floor)


@singledispatch
def model_for(g: object, default: type) -> type:
    """Return the class of the model on a graph."""
    return default


class _DispatchedOnGraph:
    """Picks the model's class by its graph. In a base, `__new__` keeps the model's signature."""

    def __new__(cls, g: object = None, *rates: object, **named: object) -> Self:
        return object.__new__(model_for(g, cls))


class SIS(_DispatchedOnGraph):
    """The susceptible–infected–susceptible model: failures spread along edges and coupling.

    With ``T = (1 − μ) I + θ ∘ A``, a node is failed at the next step with probability
    ``1 − Π (1 − T p)``. Failures die out if ρ(T) < 1.

    Parameters
    ----------
    g : MultilayerGraph
    infection : float or array_like, shape (M, M)
        θ: ``infection[α, β]`` scales the edges from layer β to layer α.
    recovery : float or array_like, shape (M,)
        μ: the probability of recovery in a step.

    Examples
    --------
    >>> star = MultilayerGraph.from_edges([0, 0, 0], [1, 2, 3], "only")
    >>> SIS(star, 0.5, 1.0).step([[0, 1, 1, 1]])
    array([[0.875, 0.   , 0.   , 0.   ]])
    """

    def __init__(self, g: MultilayerGraph, infection: ArrayLike, recovery: ArrayLike) -> None:
        structure = structure_of(g, "pass the graph itself")
        self.graph, self._nodes, m = g, structure.nodes, g.n_layers
        infection = rates("infection", infection, (m, m), np.inf)
        self.infection = np.broadcast_to(infection, (m, m))
        self.recovery = np.broadcast_to(rates("recovery", recovery, (m,), 1), m)
        self._transition = Transition.of(structure, infection, self.recovery)
        self._last: tuple[Support, Stencil] | None = None

    def __repr__(self) -> str:
        return f"<SIS on {self.graph!r}>"

    @property
    def transition(self) -> "ShiftOperator[MultilayerGraph]":
        """The transition tensor T."""
        return ShiftOperator(self.graph, self._transition.operator())

    def _state(self, p: SignalLike | None, *, single_nodes: bool = False) -> _State:
        """Check probabilities and put them on rows. With `single_nodes`, no nodes are merged."""
        if p is None or not shape_of(p):
            chance = _checks.floats("p", 1.0 if p is None else p)
            values = NodeValues.constant(self._nodes, float(chance))
        else:
            values = on_nodes(p, self._nodes, name="p", finite=False, real=True)
        support = self._transition.support.carrying(values)
        if single_nodes and support.merges_idle:
            support = Support(support.nodes.all_present("A random run"))
        probabilities = support.samples(values)
        if probabilities.ndim != 1 or not 0 <= probabilities.min() <= probabilities.max() <= 1:
            raise InputError(
                f"p has shape {values.shape} and runs from {probabilities.min():g} to "
                f"{probabilities.max():g}; give one probability in [0, 1] for each node."
            )
        last = self._last
        if last is None or not last[0].same_rows(support):
            last = self._last = support, self._transition.chances(support)
        return _State(*last, probabilities)

    def step(self, p: SignalLike) -> Signal:
        """Advance the failure probabilities by one step.

        Parameters
        ----------
        p : float, array_like or sparse.COO, shape (M, N)

        Returns
        -------
        numpy.ndarray or sparse.COO, shape (M, N)
        """
        state = self._state(p)
        return in_form_of(p, state.support.spread(kernels.step(state.stencil, state.p)))

    def trajectory(self, p: SignalLike, steps: int, *, by_layer: bool = False) -> Signal:
        """Follow the recursion from `p`.

        Parameters
        ----------
        p : float, array_like or sparse.COO, shape (M, N)
        steps : int
        by_layer : bool
            Keep only the expected number of failed nodes in each layer.

        Returns
        -------
        numpy.ndarray or sparse.COO, shape (steps + 1, M, N); by layer, an array (steps + 1, M)
        """
        (support, stencil, probabilities), shape = self._state(p), self._nodes.shape
        length, listed = _checks.integer("steps", steps, 0) + 1, is_sparse(p) and not by_layer
        size = shape[0] if by_layer else 6 * support.size if listed else self._nodes.cells
        task = f"A trajectory of {steps:,} steps"
        require_memory(8.0 * length * size, task, "use by_layer=True, or pass p as a sparse.COO")

        def states() -> Iterator[NodeValues]:
            current = probabilities
            for time in range(length):
                current = kernels.step(stencil, current) if time else current
                yield support.spread(current)

        if listed:
            return stack_in_form_of(p, list(states()))
        arrays = (state.sums(0) if by_layer else state.padded() for state in states())
        return np.fromiter(arrays, (float, shape[:1] if by_layer else shape), length)

    @long_call
    def steady_state(
        self, p: SignalLike | None = None, *, tol: float = 1e-9, max_steps: int = 100_000
    ) -> Signal:
        """Iterate the recursion to its fixed point.

        Parameters
        ----------
        p : float, array_like or sparse.COO, shape (M, N), optional
            The start. From the default, all failed, it is the worst steady state;
            ``sparse.ones((M, N))`` gives that as a sparse array.
        tol : float
            The remaining error, estimated from the rate at which steps shrink.
        max_steps : int

        Returns
        -------
        numpy.ndarray or sparse.COO, shape (M, N)

        Raises
        ------
        ConvergenceError
            If it has not settled, as happens very near ρ = 1.
        """
        support, stencil, probabilities = self._state(p)
        tol, before, converged_steps = _checks.number("tol", tol, 0, 1, above=True), 0.0, 0
        start = 1.0 if p is None else p
        require_room_for(start, self._nodes)
        for time in range(_checks.integer("max_steps", max_steps, 1)):
            probabilities, previous = kernels.step(stencil, probabilities), probabilities
            change = float(np.abs(probabilities - previous).max())
            # A tiny probability that still grows has not converged, however little it moves.
            near = (change**2 <= tol * (before - change) and change <= tol) or change <= 4e-16
            converged = near and np.all(probabilities <= previous * (1 + 100 * tol) + 1e-300)
            converged_steps = converged_steps + 1 if converged else 0
            if converged_steps == 3:
                return in_form_of(start, support.spread(probabilities))
            if time == _STEPS_BEFORE_RADIUS and self.spectral_radius() < 1 - 1e-9:
                return in_form_of(start, support.spread(np.zeros(support.size)))
            before = change
        raise ConvergenceError(
            f"The recursion still moves by {change:.1e} after {max_steps:,} steps, as it does near "
            "ρ = 1 or where it cycles; raise tol or max_steps.",
            in_form_of(start, support.spread(probabilities)),
        )

    def simulate(
        self,
        p: SignalLike | None = None,
        *,
        steps: int = 100,
        runs: int = 10,
        seed: _checks.Seed = 0,
    ) -> Runs:
        """Simulate the random process, whose probabilities the recursion bounds from above.

        Parameters
        ----------
        p : float, array_like or sparse.COO, shape (M, N), optional
            Each node's probability of being failed at the start; 1 by default.
        steps, runs : int
        seed : int, numpy.random.Generator or None
            The same seed gives the same runs with any number of threads.

        Returns
        -------
        Runs
        """
        shape = (
            _checks.integer("runs", runs, 1),
            _checks.integer("steps", steps, 0) + 1,
            self.graph.n_layers,
        )
        require_memory(
            8.0 * np.prod(shape, dtype=float),
            f"{runs:,} runs of {counted(steps, 'step')}",
            "ask for fewer",
        )
        seed = _checks.seed(seed, 2**63)
        support, stencil, start = self._state(p, single_nodes=True)
        nodes = support.nodes
        failed, totals = kernels.simulate(stencil, start, nodes.keys, nodes.starts, shape, seed)
        return Runs(self.graph, _checks.read_only(failed), lazily(support.spread(totals / runs)))

    def _shifted_transition(self, protected: NodeValues | None = None) -> _ShiftedTransition:
        support = self._transition.support
        if support.axis is None:  # uncoupled idle nodes add their layer's 1 − μ to the spectrum
            support = Support(support.nodes, BY_LAYER)
        if protected is not None:
            support = support.carrying(protected)
        contagion, staying = self._transition.infection(support), self._transition.staying(support)
        at_risk = np.ones(support.size, bool) if protected is None else ~support.samples(protected)
        if not at_risk.all():
            stencil = rescaled(contagion.stencil, at_risk * 1.0, at_risk * 1.0)
            contagion = contagion.derive(stencil, symmetric=contagion.symmetric)
        floor = float(staying[at_risk].min()) if at_risk.any() else 0.0
        stencil = plus_diagonal(contagion.stencil, (staying - floor) * at_risk)
        excess = contagion.derive(stencil, symmetric=contagion.symmetric)
        return _ShiftedTransition(contagion, excess, floor)

    def _radius_with(self, protected: NodeValues | None) -> float:
        shifted = self._shifted_transition(protected)
        return shifted.floor + spectral_radius(shifted.excess, nonnegative=True)

    @cached_property
    def _radius(self) -> float:
        return self._radius_with(None)

    @long_call
    def spectral_radius(self, protected: SignalLike | None = None) -> float:
        """Return ρ(T).

        Parameters
        ----------
        protected : array_like or sparse.COO of bool, shape (M, N), optional
            Nodes that can no longer fail.

        Returns
        -------
        float
        """
        if protected is None:
            return self._radius
        return self._radius_with(flags_on_nodes(protected, self._nodes, "protected"))

    @long_call
    def threshold(self) -> Threshold:
        """Return the factor on all infection rates at which ρ(T) reaches 1.

        Returns
        -------
        Threshold
            Its `scale` is above 1 if failures die out, and infinite if they always do.
        """
        if len(stuck := np.flatnonzero((self.recovery == 0) & (self._nodes.counts(0) > 0))):
            layer = self.graph.layers.item(stuck[0])
            return Threshold(0.0, f"Nodes in layer {layer!r} never recover, so ρ ≥ 1 at any rate.")
        # ρ(T) = 1 exactly where the next-generation matrix θA / μ has the radius R₀ = 1.
        A = self._transition.infection(self._transition.support)
        root = self.recovery[A.support.along(0)] ** -0.5
        next_generation = A.derive(rescaled(A.stencil, root, root), symmetric=A.symmetric)
        r0 = spectral_radius(next_generation, nonnegative=True)
        if r0 == 0:
            return Threshold(np.inf, "No failure can return to where it began: there is no cycle.")
        largest = max(A.structure.edges.values.max(initial=0), A.structure.coupling.heaviest)
        if largest > r0 * (1 + 1e-9):
            return Threshold(1 / r0, "An entry of T would pass 1 before this scale.")
        return Threshold(1 / r0)

    @cached_property
    def _perron(self) -> Perron:
        return self._shifted_transition().perron()

    @long_call
    def ranking(self) -> Sensitivity:
        """Find how much of ρ each node, edge and pair of layers accounts for.

        Returns
        -------
        Sensitivity
        """
        result = sensitivity(self.graph, self._shifted_transition().contagion, self._perron)
        if self._perron.shared and unpadded(result, "nodes").held.any():
            warn("Several components have the same ρ, so this ranking is one of many valid ones.")
        return result

    @long_call
    def protect(self, budget: int, *, batch: int = 1) -> Protection:
        """Choose nodes to protect greedily, solving again after each choice.

        Parameters
        ----------
        budget : int
            The most nodes to protect; fewer if no more would lower ρ.
        batch : int
            Nodes chosen for each solve. More is faster, but may spend several on one hot spot.

        Returns
        -------
        Protection
        """
        budget = _checks.integer("budget", budget, 0, self.graph.n_nodes, "the number of nodes")
        _checks.integer("batch", batch, 1)
        shifted, found = self._shifted_transition(), self._perron
        chosen, radii = np.empty(0, np.int64), [found.radius]
        while len(chosen) < budget:
            shares = node_shares(shifted.contagion, found)
            best = top_nodes(shares, min(batch, budget - len(chosen)))[0]
            if not len(best):
                break
            chosen = np.r_[chosen, best]
            nodes = self._nodes.holding(chosen)
            shifted = self._shifted_transition(NodeValues.of(nodes, np.isin(nodes.keys, chosen)))
            found = shifted.perron()
            radii += [found.radius] * len(best)
            report(f"Protected {len(chosen)} of {budget} nodes: ρ = {radii[-1]:.4f}")
        positions = _checks.read_only(np.column_stack(np.divmod(chosen, self.graph.n_entities)))
        return Protection(self.graph, positions, _checks.read_only(np.array(radii)))
