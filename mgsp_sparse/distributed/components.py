"""Connected components across parts."""

from typing import Any, NamedTuple

import numpy as np

from mgsp_kernels.traverse import Search, breadth_first

from .border import Border, Pieces
from .group import Remote
from .routes import Route


class Components(NamedTuple):
    """A name for each node's component (−1 if absent), and the largest ones with their sizes."""

    names: Remote
    largest: np.ndarray
    sizes: np.ndarray
    mesh_like: bool


def components(stencil: Remote, border: Border, inside: Remote, most: int) -> Components:
    """Join the parts' own components along the border; list up to `most` among nodes `inside`."""
    group = stencil.group
    search = group.call(breadth_first, stencil, inside)
    own = group.call(_own_components, search, stencil["size"])
    # Every component takes the smallest name that it can reach.
    names = group.call(_first_names, search, group.rank)
    while group.call(_spread, names, own, border.pieces, border.halos(names[own])).total():
        pass
    arrived = Route(names[:-1] >> 32).send(names[:-1], search["sizes"])
    largest, sizes = map(
        np.concatenate, zip(*group.call(_largest, *arrived, most).fetch(), strict=True)
    )
    order = np.lexsort((largest, -sizes))[:most]
    return Components(
        names[own], largest[order], sizes[order], any(group.call(_deep, search).fetch())
    )


def _own_components(search: Search, size: int) -> np.ndarray:
    result = np.full(size, -1)
    result[search.order] = np.repeat(np.arange(len(search.sizes)), search.sizes)
    return result


def _first_names(search: Search, rank: int) -> np.ndarray:
    """Name each component by its part and number; absent nodes find the −1 at the end."""
    return np.r_[np.arange(len(search.sizes)) + (rank << 32), -1]


def _spread(
    names: np.ndarray, own: np.ndarray, pieces: Pieces, halos: dict[int, np.ndarray]
) -> bool:
    changed = False
    for part, (rows, matrix) in pieces.items():
        here, there = matrix.per_entry(own[rows]), halos[part][matrix.indices]
        lower = there < names[here]
        np.minimum.at(names, here[lower], there[lower])
        changed |= bool(lower.any())
    return changed


def _largest(names: np.ndarray, sizes: np.ndarray, most: int) -> Any:
    distinct, codes = np.unique(names, return_inverse=True)
    totals = np.bincount(codes, sizes).astype(np.int64)
    order = np.argsort(-totals, kind="stable")[:most]
    return distinct[order], totals[order]


def _deep(search: Search) -> bool:
    largest = np.argmax(search.sizes) if len(search.sizes) else None
    return (
        largest is not None
        and search.sizes[largest] > len(search.order) / 10
        and search.is_mesh(largest)
    )
