"""Breadth-first search through a symmetric stencil."""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from .jit import kernel
from .simd import prefetch
from .stencil import Stencil


class Search(NamedTuple):
    """Nodes in the order found: component c is ``order[bounds[c]:bounds[c + 1]]``."""

    order: np.ndarray
    bounds: np.ndarray
    depths: np.ndarray

    @property
    def sizes(self) -> np.ndarray:
        """The number of nodes in each component."""
        return np.diff(self.bounds)

    def is_mesh(self, component: Any) -> bool:
        """Tell whether a component is far deeper than an expander, whose depth grows as log n."""
        return bool(self.depths[component] > 1.5 * np.log2(self.sizes[component]))

    def among(self, components: np.ndarray) -> "Search":
        """Return the search of these components alone."""
        bounds = np.r_[0, np.cumsum(self.sizes[components])]
        return Search(self.nodes_of(components), bounds, self.depths[components])

    def nodes_of(self, components: np.ndarray) -> np.ndarray:
        """Return the nodes of these components, one component after the other."""
        sizes = self.sizes[components]
        offsets = np.repeat(self.bounds[components] - (np.cumsum(sizes) - sizes), sizes)
        return self.order[offsets + np.arange(len(offsets))]


@kernel
def _search(
    stencil: Stencil, waiting: np.ndarray, group_seen: np.ndarray, order: np.ndarray,
    bounds: np.ndarray, depths: np.ndarray,
) -> int:  # fmt: skip
    (indptr, indices, _), _, (link_start, link_layer, _), uniform, left, _, pools = stencil
    group_of, group_start, members = pools
    layers = len(link_start) - 1
    entities = len(waiting) // layers
    head = tail = found = 0
    for root in range(len(waiting)):
        if not waiting[root]:
            continue
        waiting[root], order[tail] = 0, root
        tail += 1
        level_end, depth = tail, 0
        while head < tail:
            if head == level_end:
                level_end, depth = tail, depth + 1
            if head + 16 < tail:
                prefetch(indptr, order[head + 16])
                prefetch(indices, indptr[order[head + 8]])
                prefetch(left, order[head + 8])
            node = order[head]
            head += 1
            for entry in range(uint64(indptr[node]), uint64(indptr[node + 1])):
                # Always write the node, and advance only if it is new: a branch would be
                # mispredicted.
                order[uint64(tail)] = indices[entry]
                tail += waiting[indices[entry]]
                waiting[indices[entry]] = 0
            if len(left) == 0 or left[node] == 0:
                continue
            layer, entity = divmod(node, entities)
            first, last = link_start[layer], link_start[layer + 1]
            group = np.int64(group_of[node]) if len(group_of) else entity
            if uniform != 0 and not group_seen[group]:
                group_seen[group] = True
                first, last = (
                    (group_start[group], group_start[group + 1]) if len(group_of) else (0, layers)
                )
            for link in range(first, last):
                if len(group_of):
                    other = np.int64(members[link])
                else:
                    other = (link if uniform != 0 else link_layer[link]) * entities + entity
                if waiting[other]:
                    waiting[other], order[tail] = 0, other
                    tail += 1
        depths[found] = depth
        found += 1
        bounds[found] = tail
    return found


def breadth_first(stencil: Stencil, present: np.ndarray) -> Search:
    """Find the components of the present nodes. The order also puts neighbours close together."""
    waiting = present.ravel().astype(np.uint8)
    count = np.count_nonzero(waiting)
    order, bounds = np.empty(count + 1, np.int64), np.zeros(count + 1, np.int64)
    depths = np.zeros(count, np.int64)
    group_seen = np.zeros(stencil.n_pools, bool)
    found = _search(stencil, waiting, group_seen, order, bounds, depths)
    return Search(order[:count], bounds[: found + 1].copy(), depths[:found].copy())
