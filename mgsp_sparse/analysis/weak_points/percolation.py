"""Percolation of interdependent networks (Buldyrev et al., 2010): what survives removals."""

from dataclasses import dataclass
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._progress import long_call, report
from ...errors import InputError, warn
from ...graph import MultilayerGraph, labels, structure_of
from ...graph.tabular import Listing
from .centralities import KINDS, Centrality, centrality
from .survival import Survival, survival


@dataclass(frozen=True, eq=False, repr=False)
class Percolation(Listing):
    """The curve of `percolate`.

    Attributes
    ----------
    graph : MultilayerGraph
    removed, surviving : numpy.ndarray
        Shares of the entities, from none removed on.
    attack : str
    order : numpy.ndarray
        The labels of the entities, in the order of their removal.
    """

    graph: MultilayerGraph
    removed: np.ndarray
    surviving: np.ndarray
    attack: str
    order: np.ndarray

    def __repr__(self) -> str:
        return f"<Percolation: {self.attack}, largest drop at {self.collapse:.1%} removed>"

    @property
    def collapse(self) -> float:
        """The share that is removed at the end of the largest drop; the first of equal ones."""
        drops = np.diff(self.surviving, prepend=self.surviving[0]).round(12)
        return float(self.removed[drops.argmin()])

    def _table(self) -> dict[str, np.ndarray]:
        return {"removed": self.removed, "surviving": self.surviving}


@dataclass(frozen=True, eq=False, repr=False)
class Failures(Listing):
    """The result of `percolate` for given failures.

    Attributes
    ----------
    graph : MultilayerGraph
    rounds : list of numpy.ndarray
        The labels of the entities that fail in each round; the first has the given ones.
    unserved : numpy.ndarray
        The same as `failed_at_start`.
    surviving : float
        The share of the entities that work in the end.
    """

    graph: MultilayerGraph
    rounds: list[np.ndarray]
    unserved: np.ndarray
    surviving: float

    def __repr__(self) -> str:
        return f"<Failures: {list(map(len, self.rounds))} by round, {self.surviving:.1%} survive>"

    @property
    def failed_at_start(self) -> np.ndarray:
        """The entities, other than the given ones, that do not work even before any failure."""
        return self.unserved

    def _table(self) -> dict[str, np.ndarray]:
        numbers = np.repeat(np.arange(len(self.rounds)), list(map(len, self.rounds)))
        return {"entity": np.concatenate(self.rounds), "round": numbers}


Attack = str | Centrality | ArrayLike


@overload
def percolate(
    g: MultilayerGraph,
    attack: Attack = "random",
    *,
    seed: _checks.Seed = 0,
    steps: int = 100,
    mutual: bool = True,
) -> Percolation: ...
@overload
def percolate(g: MultilayerGraph, *, failed: ArrayLike, mutual: bool = True) -> Failures: ...
@long_call
def percolate(
    g: MultilayerGraph,
    attack: Attack = "random",
    *,
    seed: _checks.Seed = 0,
    steps: int = 100,
    mutual: bool = True,
    failed: ArrayLike | None = None,
) -> Percolation | Failures:
    """Follow the largest mutually connected component as entities are removed.

    An entity works while it lies in the working component of each layer that it is in. An
    edge from one layer to another entity in another layer is a support, and a node that has
    supports needs one that works. Weights, the coupling and direction inside a layer do not count.

    Parameters
    ----------
    g : MultilayerGraph
    attack : str, Centrality or sequence of labels
        "random"; a kind of `centrality` such as "degree", or its result, for the most central
        first; or the entities to remove, in order.
    seed : int, numpy.random.Generator or None
        For the random order, and for ties.
    steps : int
        The points of the curve after the first.
    mutual : bool
        False takes all layers as one network and follows its largest component, which suits the
        voltage levels of a grid.
    failed : sequence of labels, optional
        Remove just these entities, and list what fails in each round.

    Returns
    -------
    Percolation, or for `failed` Failures

    Examples
    --------
    Two rings need each other; without two entities, they break up in different places.

    >>> power, data = [0, 1, 2, 3, 4, 5], [0, 2, 1, 4, 3, 5]
    >>> g = MultilayerGraph.from_edges(
    ...     power + data, power[1:] + [0] + data[1:] + [0], ["power"] * 6 + ["data"] * 6
    ... )
    >>> percolate(g, failed=[0, 4]).rounds
    [array([0, 4]), array([3, 5])]
    """
    structure = structure_of(g)
    state = survival(structure, bool(_checks.choice("mutual", mutual, (False, True))))
    present = structure.nodes.counts(1) > 0
    if mutual and (share := state.working.sum() / present.sum()) < 0.5:
        warn(
            f"Only {share:.1%} of the entities work before any is removed. If they should not "
            "need the layers in which they have no edge, use aligned=False (--no-aligned); if the "
            "layers are one network, mutual=False (--no-mutual)."
        )
    if failed is None:
        return curve(g, state, attack, _checks.integer("steps", steps, 1), _checks.generator(seed))
    if not (isinstance(attack, str) and attack == "random"):
        raise InputError("Give an attack or failed entities, not both.")
    given = _positions(g, "failed", failed)
    unserved = present & ~state.working
    unserved[given] = False
    rounds = [g.entities[entities] for entities in (given, *state.rounds(given))]
    return Failures(g, rounds, g.entities[unserved], float(state.working.sum() / present.sum()))


def curve(
    g: MultilayerGraph, state: Survival, attack: Attack, steps: int, rng: np.random.Generator
) -> Percolation:
    """Remove entities from an intact `state` in steps, and record the share that survives."""
    name, order = _order(g, attack, rng)
    total = np.count_nonzero(structure_of(g).nodes.counts(1))
    counts = np.unique(np.linspace(0, len(order), min(steps, len(order)) + 1).round().astype(int))
    sizes = np.full(len(counts), np.count_nonzero(state.working))
    for step in range(1, len(counts)):
        report(f"Percolation: {counts[step] / total:.0%} removed")
        state.remove(order[counts[step - 1] : counts[step]])
        sizes[step] = np.count_nonzero(state.working)
    removed, surviving = (_checks.read_only(values / total) for values in (counts, sizes))
    return Percolation(g, removed, surviving, name, _checks.read_only(g.entities[order]))


def _positions(g: MultilayerGraph, name: str, entities: ArrayLike) -> np.ndarray:
    return labels.positions("entities", labels.declared(name, entities), g.entities)


def _order(g: MultilayerGraph, attack: Attack, rng: np.random.Generator) -> tuple[str, np.ndarray]:
    present = structure_of(g).nodes.counts(1) > 0
    shuffled = rng.permutation(np.flatnonzero(present))
    if isinstance(attack, str):
        if _checks.choice("attack", attack, ("random", *KINDS)) == "random":
            return attack, shuffled
        attack = centrality(g, attack)
    if not isinstance(attack, Centrality):
        order = _positions(g, "attack", attack)
        return "given order", order[present[order]]
    if not np.array_equal(attack.graph.entities, g.entities):
        raise InputError("The centrality is for other entities than the graph has.")
    return attack.kind, shuffled[np.argsort(-attack.entities[shuffled], kind="stable")]
