"""All-to-all exchange of array rows. Rank r owns positions ``bounds[r]:bounds[r + 1]``."""

import numpy as np

from ..errors import InputError
from ..linalg.communicator import Communicator


def even_bounds(n_entities: int, n_ranks: int) -> np.ndarray:
    """Split the entities evenly."""
    if n_entities < n_ranks:
        raise InputError(
            f"The graph has fewer entities than the {n_ranks} workers; use one machine."
        )
    return np.arange(n_ranks + 1) * n_entities // n_ranks


def owners(places: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Return the rank that owns each position."""
    return (np.searchsorted(bounds, places, "right") - 1).astype(np.int16)


def local_keys(
    layer: np.ndarray, places: np.ndarray, bounds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rank that owns each node, and the node's key in that rank's own grid."""
    owner = owners(places, bounds)
    return owner, layer * np.diff(bounds)[owner] + places - bounds[owner]


def by_owner(owner: np.ndarray) -> dict[int, np.ndarray]:
    """Return, for each rank that occurs in `owner`, the ascending indices at which it does."""
    groups = np.split(np.argsort(owner, kind="stable"), np.cumsum(np.bincount(owner))[:-1])
    return {rank: places for rank, places in enumerate(groups) if len(places)}


class Route:
    """A reusable plan that sends row i of an array to rank ``owner[i]``, and replies back."""

    def __init__(self, comm: Communicator, owner: np.ndarray) -> None:
        self._comm, self._size, self._plan = comm, len(owner), by_owner(owner)
        self._counts = comm.exchange({rank: len(rows) for rank, rows in self._plan.items()})
        self._senders = [rank for rank in self._counts if rank != comm.rank]

    def send(self, column: np.ndarray) -> np.ndarray:
        """Send the rows, and return those received, in the order of their senders' ranks."""
        packets = {rank: column[rows] for rank, rows in self._plan.items()}
        return np.concatenate([column[:0], *self._comm.exchange(packets, self._senders).values()])

    def reply(self, answers: np.ndarray) -> np.ndarray:
        """Send back an answer for each row received, and return the answers to the rows sent."""
        runs = np.split(answers, np.cumsum(list(self._counts.values()), dtype=int))
        receivers = [rank for rank in self._plan if rank != self._comm.rank]
        arrived = self._comm.exchange(dict(zip(self._counts, runs, strict=False)), receivers)
        result = np.empty((self._size, *answers.shape[1:]), answers.dtype)
        for rank, rows in self._plan.items():
            result[rows] = arrived[rank]
        return result


def lookup(
    comm: Communicator, table: np.ndarray, bounds: np.ndarray, places: np.ndarray
) -> np.ndarray:
    """Return ``table[places]`` of a table whose rows are split at `bounds`."""
    route = Route(comm, owners(places, bounds))
    return route.reply(table[route.send(places) - bounds[comm.rank]])


def placed_at(
    comm: Communicator, places: np.ndarray, bounds: np.ndarray, column: np.ndarray
) -> np.ndarray:
    """Permute a column that is split at `bounds`, so that row i goes to ``places[i]``."""
    route = Route(comm, owners(places, bounds))
    order = np.argsort(route.send(places))
    return route.send(column)[order]
