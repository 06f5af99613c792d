"""Cascading failure: the paper's SIS model, its threshold, and what to protect."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mgsp_kernels import cascade as kernels
from mgsp_kernels.stencil import Stencil, frozen

from .. import _checks
from .._progress import report
from .._resources import require_memory
from ..errors import ConvergenceError, InputError, warn
from ..graph import MultilayerGraph, ShiftOperator
from ..graph.coupling import split_uniform
from ..graph.operator import reciprocal, rescaled
from ..graph.tabular import Tabular
from ..spectral.perron import Perron, perron
from ..spectral.variation import spectral_radius
from .sensitivity import Protection, Sensitivity, node_shares, sensitivity
from .transition import contagion, rates

__all__ = ["SIS", "Protection", "Runs", "Sensitivity", "Threshold"]

# A recursion still moving after this many steps is worth a solve for ρ, which may settle it.
_PATIENT_STEPS = 200


class Threshold(NamedTuple):
    """The factor on all infection rates at which ρ(T) = 1, and why if it cannot be reached."""

    scale: float
    reason: str = ""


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

    def _columns(self) -> dict[str, np.ndarray]:
        return {"frequency": self.frequency}

    def __repr__(self) -> str:
        return f"<Runs: {int(self.died_out.sum())} of {len(self.failed)} died out>"

    @property
    def died_out(self) -> np.ndarray:
        """Whether each run ended without a failed node."""
        return self.failed[:, -1].sum(axis=1) == 0


class SIS:
    """Failures that spread along edges and coupling, and heal.

    With ``T = (1 − μ) I + θ ∘ A``, a node is failed at the next step with probability
    ``1 − Π (1 − T p)``. Failures die out if ρ(T) < 1.

    Parameters
    ----------
    g : MultilayerGraph
    infection : float or array_like, shape (M, M)
        θ: ``infection[α, β]`` scales the edges from layer β to layer α.
    recovery : float or array_like, shape (M,)
        μ: the chance of healing in a step.

    Examples
    --------
    >>> star = MultilayerGraph.from_edges([0, 0, 0], [1, 2, 3], "only")
    >>> SIS(star, 0.5, 1.0).step([[0, 1, 1, 1]])
    array([[0.875, 0.   , 0.   , 0.   ]])
    """

    def __init__(self, g: MultilayerGraph, infection: Any, recovery: Any) -> None:
        self.graph = _checks.instance("g", g, MultilayerGraph, "pass the graph itself")
        self.infection = rates("infection", infection, (g.n_layers,) * 2, np.inf)
        self.recovery = rates("recovery", recovery, (g.n_layers,), 1)
        self._contagion = contagion(g, self.infection, self.recovery)
        self._staying = ((1 - self.recovery)[:, None] * g.present).ravel()
        self._stencil = self._plus_diagonal(self._staying)

    def __repr__(self) -> str:
        return f"<SIS on {self.graph!r}>"

    def _plus_diagonal(self, diagonal: np.ndarray) -> Stencil:
        return self._contagion._replace(diagonal=frozen(self._contagion.diagonal + diagonal))

    def _operator(self, stencil: Stencil) -> ShiftOperator:
        if stencil.coupled:
            links, uniform = split_uniform(stencil.links)
            stencil = stencil._replace(links=links, uniform=uniform)
        symmetric = not self.graph.directed and np.array_equal(self.infection, self.infection.T)
        return self.graph.adjacency()._derive(stencil, symmetric=symmetric)

    @property
    def transition(self) -> ShiftOperator:
        """The transition tensor T."""
        return self._operator(self._stencil)

    def _probabilities(self, p: Any) -> np.ndarray:
        present = self.graph.present
        p = _checks.floats("p", 1.0 if p is None else p)
        p = _checks.signal(
            np.full(present.shape, p) if p.ndim == 0 else p, present, name="p", check=False
        )
        if p.ndim != 2 or not 0 <= p.min() <= p.max() <= 1:
            raise InputError(
                f"p has shape {p.shape} and runs from {p.min():g} to {p.max():g}; give one "
                "probability in [0, 1] for each node."
            )
        return p.ravel()

    def step(self, p: Any) -> np.ndarray:
        """Advance the failure probabilities by one step.

        Parameters
        ----------
        p : float or array_like, shape (M, N)

        Returns
        -------
        numpy.ndarray, shape (M, N)
        """
        return kernels.step(self._stencil, self._probabilities(p)).reshape(self.graph.present.shape)

    def trajectory(self, p: Any, steps: int, *, by_layer: bool = False) -> np.ndarray:
        """Follow the recursion from `p`.

        Parameters
        ----------
        p : float or array_like, shape (M, N)
        steps : int
        by_layer : bool
            Keep only the expected number of failed nodes in each layer.

        Returns
        -------
        numpy.ndarray, shape (steps + 1, M, N) or (steps + 1, M)
        """
        p, shape = self._probabilities(p), self.graph.present.shape
        kept = _checks.integer("steps", steps, 0) + 1, *(shape[:1] if by_layer else shape)
        require_memory(
            8.0 * np.prod(kept, dtype=float),
            f"A trajectory of {steps:,} steps",
            "use by_layer=True",
        )
        history = np.empty(kept)
        for time in range(steps + 1):
            p = kernels.step(self._stencil, p) if time else p
            history[time] = p.reshape(shape).sum(axis=1) if by_layer else p.reshape(shape)
        return history

    def steady_state(
        self, p: Any = None, *, tol: float = 1e-9, max_steps: int = 100_000
    ) -> np.ndarray:
        """Return where the recursion settles.

        Parameters
        ----------
        p : float or array_like, shape (M, N), optional
            The start. From the default, all failed, it is the worst steady state.
        tol : float
            The distance still to go, estimated from the rate at which steps shrink.
        max_steps : int

        Returns
        -------
        numpy.ndarray, shape (M, N)

        Raises
        ------
        ConvergenceError
            If it has not settled, as happens very near ρ = 1.
        """
        p, shape = self._probabilities(p), self.graph.present.shape
        tol, before, calm = _checks.number("tol", tol, 0, 1, above=True), 0.0, 0
        for time in range(_checks.integer("max_steps", max_steps, 1)):
            p, previous = kernels.step(self._stencil, p), p
            change = float(np.abs(p - previous).max())
            # A tiny chance that still grows is not at rest, however little it moves.
            near = (change**2 <= tol * (before - change) and change <= tol) or change <= 4e-16
            calm = calm + 1 if near and np.all(p <= previous * (1 + 100 * tol) + 1e-300) else 0
            if calm == 3:
                return p.reshape(shape)
            if time == _PATIENT_STEPS and self.spectral_radius() < 1 - 1e-9:
                return np.zeros(shape)
            before = change
        raise ConvergenceError(
            f"The recursion still moves by {change:.1e} after {max_steps:,} steps, as it does near "
            "ρ = 1 or where it cycles; raise tol or max_steps.",
            p.reshape(shape),
        )

    def simulate(self, p: Any = None, *, steps: int = 100, runs: int = 10, seed: int = 0) -> Runs:
        """Run the random process that the recursion approximates from above.

        Parameters
        ----------
        p : float or array_like, shape (M, N), optional
            Each node's chance of being failed at the start; 1 by default.
        steps, runs : int
        seed : int
            It fixes the runs at any thread count.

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
            8.0 * np.prod(shape, dtype=float), f"{runs:,} runs of {steps:,} steps", "ask for fewer"
        )
        seed = _checks.integer("seed", seed, 0, 2**63)
        failed, totals = kernels.simulate(self._stencil, self._probabilities(p), shape, seed)
        frequency = totals.reshape(self.graph.present.shape) / runs
        return Runs(self.graph, _checks.read_only(failed), _checks.read_only(frequency))

    def _excess(self, exposed: np.ndarray) -> tuple[ShiftOperator, float]:
        """Return T on some nodes less its smallest 1 − μ, which would blur the solve, and that."""
        floor = float(self._staying[exposed].min(initial=1)) if exposed.any() else 0.0
        stencil = self._plus_diagonal((self._staying - floor) * exposed)
        if not np.array_equal(exposed, self.graph.present.ravel()):
            stencil = rescaled(stencil, exposed * 1.0, exposed * 1.0)
        return self._operator(stencil), floor

    def _exposed(self, protected: Any) -> np.ndarray:
        if np.shape(protected) != self.graph.present.shape:
            raise InputError(
                f"protected has shape {np.shape(protected)}; give a flag for each node."
            )
        return (self.graph.present & ~np.asarray(protected, bool)).ravel()

    @cached_property
    def _radius(self) -> float:
        return self.spectral_radius(np.zeros(self.graph.present.shape, bool))

    def spectral_radius(self, protected: Any = None) -> float:
        """Return ρ(T).

        Parameters
        ----------
        protected : array_like of bool, shape (M, N), optional
            Nodes that can no longer fail.

        Returns
        -------
        float
        """
        if protected is None:
            return self._radius
        operator, floor = self._excess(self._exposed(protected))
        return floor + spectral_radius(operator, nonnegative=True)

    def threshold(self) -> Threshold:
        """Return the factor on all infection rates at which ρ(T) reaches 1.

        Returns
        -------
        Threshold
            Its `scale` is above 1 if failures die out, and infinite if they always do.
        """
        healing = (self.recovery[:, None] * self.graph.present).ravel()
        if len(stuck := np.flatnonzero((self.recovery == 0) & self.graph.present.any(axis=1))):
            layer = self.graph.layers.item(stuck[0])
            return Threshold(0.0, f"Nodes in layer {layer!r} never recover, so ρ ≥ 1 at any rate.")
        # ρ(T) = 1 exactly where the failures caused in one lifetime, θA / μ, have radius 1.
        root = reciprocal(np.sqrt(healing))
        offspring = spectral_radius(self._operator(rescaled(self._contagion, root, root)), True)
        if offspring == 0:
            return Threshold(np.inf, "No failure can return to where it began: there is no cycle.")
        edges, _, links, *_ = self._contagion
        largest = max(edges.values.max(initial=0), links.values.max(initial=0))
        if largest > offspring * (1 + 1e-9):
            return Threshold(1 / offspring, "An entry of T would pass 1 before this scale.")
        return Threshold(1 / offspring)

    @cached_property
    def _perron(self) -> Perron:
        operator, floor = self._excess(self.graph.present.ravel())
        found = perron(operator)
        return found._replace(radius=found.radius + floor)

    def ranking(self) -> Sensitivity:
        """Find how much of ρ each node, edge and pair of layers accounts for.

        Returns
        -------
        Sensitivity
        """
        result = sensitivity(self.graph, self._contagion, self._perron)
        if self._perron.shared and result.nodes.any():
            warn("Several separate parts have the same ρ; the ranking covers one mix of them.")
        return result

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
        exposed = self.graph.present.ravel().copy()
        budget = _checks.integer("budget", budget, 0, int(exposed.sum()), "the number of nodes")
        _checks.integer("batch", batch, 1)
        found, stencil = self._perron, self._contagion
        chosen: list[int] = []
        radii = [found.radius]
        while len(chosen) < budget:
            shares = node_shares(stencil, found) * exposed
            best = np.argsort(-shares, kind="stable")[: min(batch, budget - len(chosen))]
            if not len(best := best[shares[best] > 0]):
                break
            exposed[best], chosen = False, chosen + best.tolist()
            operator, floor = self._excess(exposed)
            found, stencil = (
                perron(operator),
                rescaled(self._contagion, exposed * 1.0, exposed * 1.0),
            )
            radii += [floor + found.radius] * len(best)
            report(f"Protected {len(chosen)} of {budget} nodes: ρ = {radii[-1]:.4f}")
        nodes = np.column_stack(np.divmod(np.array(chosen, int), self.graph.n_entities))
        return Protection(self.graph, _checks.read_only(nodes), _checks.read_only(np.array(radii)))
