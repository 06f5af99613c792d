"""Connected components that span several ranks."""

import numpy as np

from ..graph.values import sums_by
from ..linalg.communicator import Communicator
from ..linalg.halo import GlobalComponents, Ranking
from .routes import Route

_RANK_BITS = 32


def _own_ids(comm: Communicator, count: int) -> np.ndarray:
    """Return globally unique ids for local components: the rank, and then the local number."""
    return np.arange(count) + (comm.rank << _RANK_BITS)


class DistributedComponents(GlobalComponents):
    """Local components with their `own` ids, and the `names` of their global components.

    A global component is named by the least id among its local components.
    """

    def __init__(self, comm: Communicator, names: np.ndarray, own: np.ndarray) -> None:
        self._comm, self._names, self._own = comm, names, own
        self._route: tuple[Route, np.ndarray] | None = None

    def total(self, values: np.ndarray) -> np.ndarray:
        """Sum on the rank that names each global component, and send the sums back."""
        if self._route is None:
            route = Route(self._comm, self._names >> _RANK_BITS)
            self._route = route, np.unique(route.send(self._names), return_inverse=True)[1]
        route, component = self._route
        return route.reply(
            sums_by(component, component.max(initial=0) + 1, route.send(values))[component]
        )

    def among(self, pieces: np.ndarray) -> "DistributedComponents":
        """Restrict to some of the local components."""
        return DistributedComponents(self._comm, self._names[pieces], self._own[pieces])

    def first(self, pieces: np.ndarray) -> np.ndarray:
        """Return the local components whose id names their global component."""
        return pieces[self._names[pieces] == self._own[pieces]]

    def ranked(self, own: Ranking, most: int) -> Ranking:
        """Order the global components by size, given the order of the local ones."""
        sizes, firsts = (
            self.total(own.sizes).astype(np.int64),
            self.first(np.arange(len(own.sizes))),
        )
        largest = firsts[np.argsort(-sizes[firsts], kind="stable")[:most]]
        listed = np.hstack(self._comm.allgather(np.array([sizes[largest], self._names[largest]])))
        sizes, names = listed[:, np.lexsort((listed[1], -listed[0]))[:most]]
        order = np.argsort(names)
        place = order[np.searchsorted(names, self._names, sorter=order) % len(names)]
        place = np.r_[np.where(names[place] == self._names, place, len(names)), len(names)]
        return Ranking(place[own.of_row], sizes, self._comm.allreduce_sum(len(firsts)))
