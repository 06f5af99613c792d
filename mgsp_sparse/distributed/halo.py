"""The halo exchange between the ranks of a job, and connected components across them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from mgsp_kernels.blocks import take_rows
from mgsp_kernels.buffers import Recycler, aligned
from mgsp_kernels.entries import scaled
from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import CSR, Stencil

from ..graph.nodes import Nodes
from ..graph.values import sums_by
from ..linalg.communicator import Communicator
from ..linalg.halo import GlobalComponents, Halo, LocalMoves, Ranking
from .routes import Route, by_owner

_RANK_BITS = 32
# For local moves, the ranks form at most this many groups, which take turns for so many rounds.
_TURNS, _MOST_ROUNDS = 4, 5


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


@dataclass(frozen=True, eq=False)
class DistributedHalo(Halo):
    """The off-diagonal block of a rank's rows: a `matrix` with a column for each ghost.

    Ghosts are ordered by the rank that owns them, and ``counts[r]`` come from rank r. ``needed[r]``
    lists the local rows that are ghosts on rank r. `positions` has the index of each local entity
    among the graph's `n_entities`.
    """

    comm: Communicator = field()  # required here, unlike in the base class
    matrix: CSR
    counts: dict[int, int]
    needed: dict[int, np.ndarray]
    positions: np.ndarray
    n_entities: int

    def __bool__(self) -> bool:
        return True

    def with_entries(
        self,
        size: int,
        rows: np.ndarray,
        sources: tuple[np.ndarray, np.ndarray],
        values: np.ndarray,
        row_of: Callable[[np.ndarray], np.ndarray] = np.asarray,
    ) -> "DistributedHalo":
        """Return a halo with these entries, and tell each rank which rows to send (collective).

        `sources` has the owner of each entry's column, and a key that its `row_of` turns into a
        row.
        """
        (owner, names), wanted = sources, {}
        columns, first = np.empty(len(rows), np.int32), 0
        for rank, entries in by_owner(owner).items():
            ghosts, (places,) = Nodes.named((1, int(names[entries].max()) + 1), [names[entries]])
            wanted[rank], columns[entries] = ghosts.keys, places + first
            first += len(ghosts)
        return replace(
            self,
            matrix=CSR.from_scipy(sp.csr_array((values, (rows, columns)), (size, first))),
            counts={rank: len(keys) for rank, keys in wanted.items()},
            needed={
                rank: np.array(row_of(keys), np.int64)
                for rank, keys in self.comm.exchange(wanted).items()
            },
        )

    @property
    def n_ghosts(self) -> int:
        """The number of ghost rows."""
        return sum(self.counts.values())

    def to_scipy(self) -> sp.csr_array:
        """Return the off-diagonal block as a scipy matrix."""
        return self.matrix.to_scipy(self.n_ghosts)

    def exchange_ghosts(self, packets: dict[int, np.ndarray]) -> list[np.ndarray]:
        """Send each neighbouring rank its packet, and return those received, in order of rank."""
        return list(self.comm.exchange(packets, list(self.counts)).values())

    def ghosts(self, values: np.ndarray) -> np.ndarray:
        """Fetch the ghost values from their owners."""
        packets = {rank: values[rows] for rank, rows in self.needed.items()}
        return np.concatenate([values[:0], *self.exchange_ghosts(packets)])

    def row_sums(self) -> np.ndarray:
        """Add up each row's entries."""
        return self.to_scipy() @ np.ones(self.n_ghosts)

    def column_sums(self) -> np.ndarray:
        """Sum each ghost column, and send the sums to the owners (a reverse scatter)."""
        sums = np.split(
            np.ones(self.matrix.size) @ self.to_scipy(), np.cumsum([0, *self.counts.values()])[1:]
        )
        totals = np.zeros(self.matrix.size)
        packets = dict(zip(self.counts, sums, strict=False))
        for rank, own in self.comm.exchange(packets, list(self.needed)).items():
            totals[self.needed[rank]] += own
        return totals

    def product(self, vector: np.ndarray) -> np.ndarray:
        """Multiply the off-diagonal block by the ghost values."""
        return self.to_scipy() @ self.ghosts(vector)

    @cached_property
    def _filled(self) -> tuple[np.ndarray | None, Stencil]:
        """The non-empty rows and their entries, or None and the whole block if they are many."""
        indptr, indices, values = self.matrix
        rows = np.flatnonzero(np.diff(indptr))
        if 4 * len(rows) > self.matrix.size:
            return None, Stencil.plain(self.matrix)
        return rows, Stencil.plain(CSR.of(np.r_[indptr[rows], indptr[-1]], indices, values))

    @contextmanager
    def adding_product(
        self, x: np.ndarray, out: np.ndarray, scale: float, buffers: Recycler
    ) -> Iterator[None]:
        """Overlap the ghost exchange with the local product, and then add the ghosts' product."""
        width = x.shape[1]
        packets = {
            rank: take_rows(x, rows, buffers.empty((len(rows), width), x.dtype))
            for rank, rows in self.needed.items()
        }
        arriving = self.comm.start_exchange(packets, list(self.counts))
        yield
        arrived = list(arriving().values())
        del packets
        if not arrived:
            return
        if len(arrived) == 1:
            ghosts = aligned(arrived.pop(), buffers.empty)
        else:
            ghosts = np.concatenate(arrived, out=buffers.empty((self.n_ghosts, width), x.dtype))
        del arrived
        rows, stencil = self._filled
        if rows is None:
            shift(stencil, ghosts, out, scale=scale, plus=((1, out),))
        else:
            out[rows] += shift(stencil, ghosts, scale=scale)

    def _within(self, labels: np.ndarray) -> np.ndarray:
        """Tell for each entry whether its two ends have the same label."""
        return self.matrix.per_entry(labels) == self.ghosts(labels)[self.matrix.indices]

    def weight_inside(self, labels: np.ndarray) -> np.ndarray:
        """Sum each row's entries whose two ends have the same label."""
        within = self._within(labels)
        return self.mapped(lambda values: values * within).row_sums()

    def merged(self, edges: CSR) -> CSR:
        """Join both blocks, numbering the ghosts after the local rows."""
        both = sp.hstack([edges.to_scipy(), self.to_scipy()], format="csr")
        return CSR.from_scipy(both).extended(both.shape[1])

    def relabelled(
        self,
        move: LocalMoves,
        edges: CSR,
        volumes: np.ndarray,
        labels: np.ndarray,
        free: np.ndarray,
        converged: Callable[[np.ndarray, np.ndarray], bool],
    ) -> np.ndarray:
        """Let the ranks move their rows in turns, so that few of them act on stale labels."""
        comm, merged = self.comm, self.merged(edges)
        count, turns = len(comm.bincount(labels + 1)) - 1, min(comm.size, _TURNS)
        # One fixed row for each label carries that label's volume on the other ranks.
        edges = merged.extended(merged.size + count)
        free = np.pad(free, (0, edges.size - len(free)))

        def n_used(labels: np.ndarray) -> int:
            return int(np.count_nonzero(comm.bincount(labels + 1)[1:]))

        for _ in range(_MOST_ROUNDS):
            before = labels
            for turn in range(turns):
                own = np.bincount(labels + 1, volumes, count + 1)[1:]
                ghosts, elsewhere = self.ghosts(labels), comm.allreduce_sum(own) - own
                moved = labels
                if comm.rank % turns == turn:
                    all_volumes = np.r_[volumes, np.zeros(len(ghosts)), elsewhere]
                    all_labels = np.r_[labels, ghosts, np.arange(count)]
                    moved = move(edges, all_volumes, all_labels, free)[: len(labels)]
                if n_used(moved) == n_used(labels):  # a turn that empties a cluster is dropped
                    labels = moved
            if converged(labels, before):
                break
        return labels

    def mapped(self, function: Callable[[np.ndarray], np.ndarray]) -> "DistributedHalo":
        """Apply a function to the weights."""
        return replace(self, matrix=self.matrix.with_values(function(self.matrix.values)))

    def rescaled(self, left: np.ndarray, right: np.ndarray) -> "DistributedHalo":
        """Scale rows and columns."""
        return replace(self, matrix=scaled(self.matrix, left, self.ghosts(right)))

    def renumbered(self, places: np.ndarray, size: int) -> "DistributedHalo":
        """Renumber the local rows; the ghosts keep their numbers."""
        indptr = np.zeros(size + 1, np.int64)
        indptr[places[places >= 0] + 1] = np.diff(self.matrix.indptr)[places >= 0]
        matrix = CSR.of(np.cumsum(indptr), self.matrix.indices, self.matrix.values)
        needed = {rank: places[rows].astype(np.int64) for rank, rows in self.needed.items()}
        return replace(self, matrix=matrix, needed=needed)

    def extended(self, size: int) -> "DistributedHalo":
        """Add empty rows."""
        return replace(self, matrix=self.matrix.extended(size))

    def folded(self, group: np.ndarray, count: int) -> "DistributedHalo":
        """Sum the entries between each pair of groups."""
        matrix, neighbours = self.matrix, np.array(list(self.counts), np.int16)
        owner = np.repeat(neighbours, list(self.counts.values()))
        sources = owner[matrix.indices], self.ghosts(group)[matrix.indices]
        return self.with_entries(count, matrix.per_entry(group), sources, matrix.values)

    def global_keys(self, keys: np.ndarray, n_entities: int) -> np.ndarray:
        """Return the keys that these nodes have in the whole graph."""
        layer, entity = np.divmod(keys, n_entities)
        return layer * self.n_entities + self.positions[entity]

    def global_components(
        self, piece: np.ndarray, count: int, labels: np.ndarray | None = None
    ) -> DistributedComponents:
        """Propagate the least id along the entries, until no rank has a change."""
        here, ghost = self.matrix.per_entry(piece), self.matrix.indices
        used = here < count if labels is None else self._within(labels)
        here, ghost = here[used], ghost[used]
        names = np.r_[_own_ids(self.comm, count), np.iinfo(np.int64).max]
        while True:
            there = self.ghosts(names[piece])[ghost]
            lower = there < names[here]
            if not self.comm.allreduce_max(lower.any()):
                return DistributedComponents(self.comm, names[:-1], _own_ids(self.comm, count))
            np.minimum.at(names, here[lower], there[lower])

    def ranked(self, own: Ranking, most: int) -> Ranking:
        """Join the local components across ranks, and order them by size."""
        return self.global_components(own.of_row, len(own.sizes)).ranked(own, most)
