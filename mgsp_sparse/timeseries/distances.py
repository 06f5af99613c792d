"""The stations nearest to some sites, by coordinates or along the edges of a graph."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

from ..construct.positions import on_sphere
from ..graph import MultilayerGraph, structure_of


class Neighborhoods(NamedTuple):
    """For each site, its nearest `stations`, nearest first, and the `distances` among them all.

    The site itself has the first row and column of its distances. Where too few stations can be
    reached, the rest are −1, at an infinite distance.
    """

    stations: np.ndarray
    distances: np.ndarray


# From the entities of the stations, those of the sites, and the number of stations for each site.
Metric: TypeAlias = Callable[[np.ndarray, np.ndarray, int], Neighborhoods]


def entity_graph(graph: MultilayerGraph) -> sp.csr_array:
    """Return the edges of all layers between the entities, without direction or sign."""
    structure = structure_of(graph)
    edges, entity = structure.edges, structure.nodes.entity
    ends = edges.per_entry(entity), entity[edges.indices]
    weights = sp.csr_array((np.abs(edges.values), ends), shape=(graph.n_entities,) * 2)
    return weights.maximum(weights.T).tocsr()


def metrics_of(graph: MultilayerGraph) -> list[Metric]:
    """Return the ways in which a graph measures distance; an edge is as long as 1 / weight."""
    lengths = entity_graph(graph).astype(np.float64)
    lengths.eliminate_zeros()
    lengths.data = 1 / lengths.data
    metrics: list[Metric] = [partial(along_edges, lengths)]
    if (points := _points(graph)) is not None:
        metrics.append(partial(in_space, points))
    return metrics


def _points(graph: MultilayerGraph) -> np.ndarray | None:
    """Return the coordinates of the entities; longitudes and latitudes lie on the unit sphere."""
    numbers = {name: v for name, v in graph.attributes.items() if v.dtype.kind in "iuf"}
    if {"longitude", "latitude"} <= numbers.keys():
        return on_sphere(numbers["latitude"], numbers["longitude"])
    if {"x", "y"} <= numbers.keys():
        return np.column_stack([numbers[name] for name in "xyz" if name in numbers]).astype(float)
    return None


def in_space(
    points: np.ndarray, stations: np.ndarray, sites: np.ndarray, count: int
) -> Neighborhoods:
    """Measure straight lines. An entity without coordinates is far from all others."""
    placed = np.isfinite(points).all(axis=1)
    usable, asked = np.flatnonzero(placed[stations]), placed[sites]
    nearest = np.full((len(sites), count), -1)
    found = KDTree(points[stations[usable]]).query(points[sites[asked]], range(1, count + 1))[1]
    nearest[asked] = np.r_[usable, -1][found]
    local = points[np.c_[sites, stations[nearest]]]
    local[:, 1:][nearest < 0] = np.nan
    local = (local - local[:, :1]).astype(np.float32).transpose(2, 0, 1)
    distances = np.sqrt(sum((axis[:, :, None] - axis[:, None]) ** 2 for axis in local))
    return Neighborhoods(nearest, np.nan_to_num(distances, nan=np.inf))


def along_edges(
    lengths: sp.csr_array, stations: np.ndarray, sites: np.ndarray, count: int
) -> Neighborhoods:
    """Measure shortest paths.

    Two stations that are not among each other's nearest get the shortest path by way of the site
    or of its other stations.
    """
    nearest, reach = _nearest_stations(lengths, stations, count)
    near = nearest[sites]
    entities = np.c_[sites, stations[near]]
    distances = np.full((len(sites), count + 1, count + 1), np.inf, np.float32)
    for rank in range(count):
        same = nearest[entities, rank][:, :, None] == near[:, None]
        np.copyto(distances[:, :, 1:], reach[entities, rank][:, :, None], where=same)
    distances[:, 1:][near < 0] = np.inf
    distances = np.minimum(distances, distances.swapaxes(1, 2))
    for via in range(count + 1):  # Floyd–Warshall
        np.minimum(distances, distances[:, :, via, None] + distances[:, None, via], out=distances)
    return Neighborhoods(near, distances)


def _nearest_stations(
    lengths: sp.csr_array, stations: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the stations nearest to every entity, and their distances.

    This is Bellman–Ford from all stations at once, in which an entity passes on only its nearest.
    """
    nearest = np.full((lengths.shape[0], count), -1, np.int32)
    reach = np.full(nearest.shape, np.inf)
    entity, station, distance = stations, np.arange(len(stations)), np.zeros(len(stations))
    while len(entity):
        # The old entries come first, so that they win ties and are not passed on again.
        touched = np.unique(entity)
        rows, ranks = np.nonzero(nearest[touched] >= 0)
        old = touched[rows], ranks
        entity, station = np.r_[old[0], entity], np.r_[nearest[old], station]
        distance = np.r_[reach[old], distance]
        order = np.lexsort((distance, entity))
        pairs = entity[order].astype(np.int64) * len(stations) + station[order]
        order = order[np.sort(np.unique(pairs, return_index=True)[1])]
        rank = np.arange(len(order)) - np.searchsorted(entity[order], entity[order])
        order, rank = order[rank < count], rank[rank < count]
        nearest[entity[order], rank], reach[entity[order], rank] = station[order], distance[order]

        new = order[order >= len(rows)]
        edges = lengths[entity[new]].tocoo()
        entity, station = edges.col, station[new][edges.row]
        distance = distance[new][edges.row] + edges.data
        nearer = distance < reach[entity, -1]
        entity, station, distance = entity[nearer], station[nearer], distance[nearer]
    return nearest, reach
