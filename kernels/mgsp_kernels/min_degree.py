"""The approximate minimum degree ordering (Amestoy, Davis and Duff, 1996).

Eliminating a node joins its neighbours in a clique (the paper's element), which is stored as a list
of members and never as edges. Nodes that come to have the same neighbours are merged into a
supervariable, stored as a linked list, and eliminated together.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from .jit import kernel, step
from .stencil import CSR

# The fields of a node, which share one cache line. A node's list holds its cliques and then its
# neighbours. Once the node is eliminated, START and LENGTH locate its clique instead.
START, LENGTH, CLIQUES = 0, 1, 2
WEIGHT = 3  # the size of its supervariable; 0 once removed, negated inside the newest clique
DEGREE = 4  # for a clique, the weight of its members; −1 once a larger clique absorbs it
BEFORE, AFTER = 5, 6  # the links in the list of nodes of that degree
SEEN, OUTSIDE = 7, 8  # when a clique was last met, and its weight outside the newest one
FOLLOWER, LAST = 9, 10  # the next and the last node of its supervariable
HASH, MARK = 11, 12
_FIELDS = 16
NONE = -1

# The storage for all cliques, relative to entries plus nodes. Meshes need a third of it.
_CLIQUE_ROOM = 2
# The limit on list entries read, relative to entries plus nodes. Graphs with hubs exceed it.
_MOST_SCANS = 60


class Cliques(NamedTuple):
    """Nodes in elimination `order`, grouped into supernodes that each left one clique.

    Supernode r is ``order[bounds[r]:bounds[r + 1]]``, and its clique is
    ``members[starts[r]:starts[r + 1]]``. Member i represents a supervariable of ``spans[i]`` nodes.
    """

    order: np.ndarray
    bounds: np.ndarray
    starts: np.ndarray
    members: np.ndarray
    spans: np.ndarray


@step
def _enqueue(nodes: np.ndarray, heads: np.ndarray, node: int, degree: int) -> None:
    own, first = nodes[uint64(node)], heads[uint64(degree)]
    own[DEGREE], own[BEFORE], own[AFTER] = degree, NONE, first
    if first != NONE:
        nodes[uint64(first), BEFORE] = node
    heads[uint64(degree)] = node


@step
def _dequeue(nodes: np.ndarray, heads: np.ndarray, own: np.ndarray) -> None:
    before, after = own[BEFORE], own[AFTER]
    if after != NONE:
        nodes[uint64(after), BEFORE] = before
    if before != NONE:
        nodes[uint64(before), AFTER] = after
    else:
        heads[uint64(own[DEGREE])] = after


@step
def _merge(nodes: np.ndarray, leader: np.ndarray, node: int) -> None:
    own = nodes[uint64(node)]
    nodes[uint64(leader[LAST]), FOLLOWER] = node
    leader[LAST] = own[LAST]
    leader[WEIGHT] += own[WEIGHT]
    own[WEIGHT] = 0


@step
def _form_clique(
    nodes: np.ndarray,
    heads: np.ndarray,
    lists: np.ndarray,
    members: np.ndarray,
    pivot: np.ndarray,
    free: int,
) -> int:
    """Append the pivot's neighbours, and those in its cliques, to `members`; return their end."""
    for place in range(pivot[START], pivot[START] + pivot[LENGTH]):
        source, first, count = lists, place, 1
        if place < pivot[START] + pivot[CLIQUES]:
            clique = nodes[uint64(lists[uint64(place)])]
            source, first, count = members, clique[START], clique[LENGTH]
            clique[DEGREE] = NONE
        for entry in range(uint64(first), uint64(first + count)):
            own = nodes[uint64(source[entry])]
            if own[WEIGHT] > 0:
                own[WEIGHT] = -own[WEIGHT]
                _dequeue(nodes, heads, own)
                members[uint64(free)] = source[entry]
                free += 1
    return free


@step
def _weigh_overlaps(nodes: np.ndarray, lists: np.ndarray, newest: np.ndarray, turn: int) -> None:
    """Compute the weight outside the newest clique of each clique that overlaps it."""
    for node in newest:
        own = nodes[uint64(node)]
        for place in range(uint64(own[START]), uint64(own[START] + own[CLIQUES])):
            clique = nodes[uint64(lists[place])]
            outside = clique[OUTSIDE] if clique[SEEN] == turn else clique[DEGREE]
            clique[SEEN], clique[OUTSIDE] = turn, outside + own[WEIGHT]


@step
def _prune(nodes: np.ndarray, lists: np.ndarray, own: np.ndarray, pivot: int) -> int:
    """Replace what the newest clique covers in a member's list; return the remaining weight."""
    start, degree, total = own[START], 0, 0
    free = uint64(start)
    for place in range(uint64(start), uint64(start + own[CLIQUES])):
        other = lists[place]
        outside = nodes[uint64(other), OUTSIDE]
        if outside > 0:
            lists[free] = other
            free, degree, total = free + uint64(1), degree + outside, total + other
    first_neighbour = free
    for place in range(uint64(start + own[CLIQUES]), uint64(start + own[LENGTH])):
        other = lists[place]
        weight = nodes[uint64(other), WEIGHT]
        if weight > 0:
            lists[free] = other
            free, degree, total = free + uint64(1), degree + weight, total + other
    # There is room: the list has lost the pivot, or one of the pivot's cliques.
    lists[free] = lists[first_neighbour]
    lists[first_neighbour] = pivot
    own[CLIQUES] = np.int64(first_neighbour) + 1 - start
    own[LENGTH] = np.int64(free) + 1 - start
    own[HASH] = total
    return degree


@step
def _merge_indistinguishable(nodes: np.ndarray, lists: np.ndarray, newest: np.ndarray) -> None:
    """Merge members of the newest clique that have the same list into one supervariable."""
    for first in range(len(newest) - 1):
        node = newest[first]
        own = nodes[uint64(node)]
        if own[WEIGHT] == 0:
            continue
        for other in newest[first + 1 :]:
            twin = nodes[uint64(other)]
            if twin[HASH] != own[HASH] or twin[LENGTH] != own[LENGTH] or twin[WEIGHT] == 0:
                continue
            mark = lists[-1] = lists[-1] + 1
            for place in range(own[START], own[START] + own[LENGTH]):
                nodes[uint64(lists[uint64(place)]), MARK] = mark
            same = True
            for place in range(twin[START], twin[START] + twin[LENGTH]):
                same &= nodes[uint64(lists[uint64(place)]), MARK] == mark
            if same:
                _merge(nodes, own, other)


@kernel
def _eliminate(
    indptr: np.ndarray,
    indices: np.ndarray,
    nodes: np.ndarray,
    heads: np.ndarray,
    lists: np.ndarray,
    cliques: Cliques,
    most_work: float,
) -> int:
    """Fill `cliques` and return the number of supernodes, or −1 once a limit is exceeded."""
    order, bounds, starts, members, spans = cliques
    size = len(nodes)
    for node in range(size - 1, -1, -1):
        own, free = nodes[node], indptr[node]
        for entry in range(uint64(indptr[node]), uint64(indptr[node + 1])):
            other = indices[entry]
            if other != node and nodes[other, HASH] != node + 1:  # columns may repeat
                nodes[other, HASH], lists[uint64(free)] = node + 1, other
                free += 1
        own[START], own[LENGTH] = indptr[node], free - indptr[node]
        own[WEIGHT], own[LAST] = 1, node
        _enqueue(nodes, heads, node, own[LENGTH])

    done = steps = least = free = scans = 0
    work = 0.0
    while done < size:
        while heads[uint64(least)] == NONE:
            least += 1
        node = heads[uint64(least)]
        pivot, first = nodes[uint64(node)], free
        # All remaining nodes have at least about this degree, which bounds the work to come.
        too_costly = work + least**3 / 6 > most_work or scans > _MOST_SCANS * (len(lists) + size)
        if too_costly or free + size > len(members):
            return -1
        _dequeue(nodes, heads, pivot)
        pivot[WEIGHT] = -pivot[WEIGHT]
        end = _form_clique(nodes, heads, lists, members, pivot, free)
        newest = members[first:end]
        _weigh_overlaps(nodes, lists, newest, steps + 1)
        weight = 0
        for member in newest:
            own = nodes[uint64(member)]
            scans += own[LENGTH]
            degree = _prune(nodes, lists, own, node)
            own[DEGREE] = degree if degree < own[DEGREE] else own[DEGREE]
            if degree == 0:
                _merge(nodes, pivot, member)
            weight -= own[WEIGHT]
        _merge_indistinguishable(nodes, lists, newest)

        count, follower = -pivot[WEIGHT], node
        for place in range(done, done + count):
            order[uint64(place)] = follower
            follower = nodes[uint64(follower), FOLLOWER]
        done += count
        for member in newest:
            own = nodes[uint64(member)]
            if own[WEIGHT] < 0:
                span = own[WEIGHT] = -own[WEIGHT]
                degree = own[DEGREE] + weight
                degree = (degree if degree < size - done else size - done) - span
                _enqueue(nodes, heads, member, degree)
                least = degree if degree < least else least
                members[uint64(free)], spans[uint64(free)] = member, span
                free += 1
        pivot[START], pivot[LENGTH], pivot[WEIGHT], pivot[DEGREE] = first, free - first, 0, weight
        work += count * (weight * (weight + count) + count * count / 3) / 2
        steps += 1
        bounds[steps], starts[steps] = done, free
    return steps


def minimum_degree(pattern: CSR, most_work: float) -> Cliques | None:
    """Order a symmetric pattern, unless factorising would pass `most_work` multiplications."""
    size, entries = pattern.size, len(pattern.indices)
    room = _CLIQUE_ROOM * (entries + size)
    if room >= 2**31:
        return None
    cliques = Cliques(
        order=np.empty(size, np.uint32),
        bounds=np.zeros(size + 1, np.int64),
        starts=np.zeros(size + 1, np.int64),
        members=np.empty(room, np.int32),
        spans=np.empty(room, np.int32),
    )
    nodes, heads = np.zeros((size, _FIELDS), np.int32), np.full(size + 1, NONE, np.int32)
    lists = np.zeros(entries + 1, np.int32)  # the last entry is the counter for MARK
    steps = _eliminate(
        pattern.indptr, pattern.indices, nodes, heads, lists, cliques, float(most_work)
    )
    if steps < 0:
        return None
    return cliques._replace(bounds=cliques.bounds[: steps + 1], starts=cliques.starts[: steps + 1])
