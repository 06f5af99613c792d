"""Pieces of a graph that continue from one part into another."""

import numpy as np

from ..graph.values import sums_by
from ..linalg.communicator import Communicator
from ..linalg.halo import GlobalComponents, Ranking
from .routes import Route

_RANK_BITS = 32


def own_names(comm: Communicator, count: int) -> np.ndarray:
    """Name some pieces by their part and their number there."""
    return np.arange(count) + (comm.rank << _RANK_BITS)


class DistributedComponents(GlobalComponents):
    """Each piece has the least name in its whole, and `own` as its own."""

    def __init__(self, comm: Communicator, names: np.ndarray, own: np.ndarray) -> None:
        self._comm, self._names, self._own = comm, names, own
        self._route: tuple[Route, np.ndarray] | None = None

    def total(self, values: np.ndarray) -> np.ndarray:
        """Add up in the part that has the first piece."""
        if self._route is None:
            route = Route(self._comm, self._names >> _RANK_BITS)
            self._route = route, np.unique(route.send(self._names), return_inverse=True)[1]
        route, whole = self._route
        return route.reply(sums_by(whole, whole.max(initial=0) + 1, route.send(values))[whole])

    def among(self, pieces: np.ndarray) -> "DistributedComponents":
        """Keep some pieces."""
        return DistributedComponents(self._comm, self._names[pieces], self._own[pieces])

    def first(self, pieces: np.ndarray) -> np.ndarray:
        """Return those that have kept their own name."""
        return pieces[self._names[pieces] == self._own[pieces]]

    def ranked(self, own: Ranking, most: int) -> Ranking:
        """Rank the wholes, given the ranking of the pieces."""
        sizes, firsts = (
            self.total(own.sizes).astype(np.int64),
            self.first(np.arange(len(own.sizes))),
        )
        largest = firsts[np.argsort(-sizes[firsts], kind="stable")[:most]]
        listed = np.hstack(self._comm.allgather(np.array([sizes[largest], self._names[largest]])))
        sizes, names = listed[:, np.lexsort((listed[1], -listed[0]))[:most]]
        order = np.argsort(names)
        rank = order[np.searchsorted(names, self._names, sorter=order) % len(names)]
        rank = np.r_[np.where(names[rank] == self._names, rank, len(names)), len(names)]
        return Ranking(rank[own.of_row], sizes, self._comm.allreduce_sum(len(firsts)))
