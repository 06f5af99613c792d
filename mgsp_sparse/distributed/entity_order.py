"""One natural order of the entities, from labels that are spread over the workers."""

from typing import NamedTuple

import numpy as np

from ..graph import labels
from ..linalg.communicator import Communicator
from .routes import Route, even_bounds, placed_at

_SAMPLES_PER_RANK = 64


class Order(NamedTuple):
    """The place of each label that a worker met, those that it now owns, and the bounds."""

    places: np.ndarray
    entities: np.ndarray
    bounds: np.ndarray


def entity_order(comm: Communicator, names: np.ndarray) -> Order:
    """Put the `names` of all ranks in natural order by a sample sort, and split them evenly.

    Return the global position of each of `names`, the labels that this rank now owns, and the first
    position of each rank.
    """
    # Labels sort by value only if all are numbers. If one is not, every local sort must include it.
    words = (name for name in names if isinstance(name, str) and not labels.is_decimal(name))
    found = [word for word in comm.allgather(next(words, None)) if word is not None]
    witness = labels.as_array("entities", found[:1])
    samples = comm.allgather(names[:: max(1, len(names) // _SAMPLES_PER_RANK)])
    ordered = labels.encode("entities", [*samples, witness])[1]
    splitters = ordered[np.arange(1, comm.size) * len(ordered) // comm.size]
    own, cuts, _ = labels.encode("entities", [names, splitters, witness])[0]
    route = Route(comm, np.searchsorted(cuts, own, "right"))

    (codes, _), ordered = labels.encode("entities", [route.send(names), witness])
    used, ranks = np.unique(codes, return_inverse=True)
    starts = np.cumsum([0, *comm.allgather(len(used))])
    first, bounds = starts[comm.rank], even_bounds(int(starts[-1]), comm.size)
    entities = placed_at(comm, np.arange(len(used)) + first, bounds, ordered[used])
    return Order(route.reply(ranks + first), entities, bounds)
