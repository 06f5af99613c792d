"""A graph's edges on the workers, each of which reads only its own run of entities."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..graph.coupling import Coupling
from ..graph.nodes import MAX_NODES
from ..io.files import Source
from ..io.store.archive import reading
from ..io.store.stored_graph import StoredGraph, Strip
from .border import Border, split
from .group import Group, Remote
from .routes import owners


class Header(NamedTuple):
    """What the client knows of a graph."""

    layers: np.ndarray
    n_entities: int
    directed: bool
    coupling: Coupling


@dataclass
class Shards:
    """Part p has the entities from ``bounds[p]`` to ``bounds[p + 1]`` of the working order.

    `edges` has those among its own nodes; `positions` gives each entity's place in the graph's own
    order.
    """

    header: Header
    bounds: np.ndarray
    edges: Remote
    border: Border
    present: Remote
    entities: Remote
    positions: Remote

    @property
    def group(self) -> Group:
        """The workers."""
        return self.edges.group

    @classmethod
    def of(cls, header: Header, bounds: np.ndarray, strips: Remote) -> "Shards":
        """Split each part's strip into its own edges and the border."""
        parts = strips.group.call(_split_strip, strips, bounds, strips.group.rank)
        held = strips["present"], strips["entities"], strips["positions"]
        return cls(header, bounds, parts[0], Border(parts[1], parts[2]), *held)


def check_grid(n_layers: int, n_entities: int) -> None:
    """Refuse a grid that the workers, who hold all of it, cannot index."""
    if n_layers * n_entities > MAX_NODES:
        raise InputError(
            f"{n_layers:,} layers × {n_entities:,} entities pass the limit of {MAX_NODES:,} nodes "
            "on a cluster; one machine holds only the nodes that matter."
        )


def even_bounds(n_entities: int, parts: int) -> np.ndarray:
    """Split the entities evenly."""
    if n_entities < parts:
        raise InputError(
            f"The graph has {n_entities} entities, fewer than the {parts} workers; use one machine."
        )
    return np.arange(parts + 1) * n_entities // parts


def stored_strips(group: Group, path: Any) -> tuple[Header, np.ndarray, Remote]:
    """Read a .mgsp file in runs of about equal work."""
    with reading(Source(path)) as archive:
        stored = StoredGraph(archive)
        check_grid(*stored.shape)
        shares = np.linspace(0, stored.work[-1], group.size + 1)
        bounds = np.interp(shares, stored.work, stored.bounds).round().astype(np.int64)
    if np.diff(bounds).min() < 1:
        bounds = even_bounds(stored.shape[1], group.size)
    header = Header(stored.layers, stored.shape[1], stored.directed, stored.coupling)
    return header, bounds, group.call(_read_strip, path, bounds, group.rank)


def _read_strip(path: Any, bounds: np.ndarray, rank: int) -> Strip:
    with reading(Source(path)) as archive:
        return StoredGraph(archive).strip(*bounds[rank : rank + 2].tolist())


def _split_strip(strip: Strip, bounds: np.ndarray, rank: int) -> Any:
    bounds = bounds.astype(np.int32)
    layer, entity = np.divmod(strip.rows.indices.view(np.int32), bounds[-1])
    owner = owners(entity, bounds)
    entity += layer * np.diff(bounds)[owner] - bounds[owner]
    del layer
    return split(strip.rows, owner, entity, rank)
