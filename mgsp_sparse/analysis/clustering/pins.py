"""Entities that are pinned to clusters. An array of pins has −1 for each free vertex."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np

from mgsp_kernels.pieces import piece_leaders

from ... import _checks
from ...errors import InputError
from ...graph.labels import positions
from ...graph.structure import Structure
from ..kmeans import by_size
from .affinity import Vertices
from .partition import Partition


def entity_pins(
    pinned: Mapping[Hashable, int] | None, structure: Structure, most: int
) -> np.ndarray:
    """Check ``{entity: cluster}`` against a graph that has at most `most` clusters."""
    pins = np.full(len(structure.entities), -1, np.int32)
    if pinned is None:
        return pins
    if not hasattr(pinned, "items"):
        raise InputError(f"pinned must map entities to clusters, not be a {type(pinned).__name__}.")
    pairs = list(pinned.items())
    places = positions("entities", [entity for entity, _ in pairs], structure.entities)
    present = structure.nodes.counts(1) > 0
    for place, (entity, cluster) in zip(places, pairs, strict=True):
        name = f"pinned[{entity!r}]"
        pins[place] = _checks.integer(name, cluster, 0, most - 1, "clusters count from 0")
        if not present[place]:
            raise InputError(f"The pinned entity {entity!r} is in no layer; leave it out.")
    return pins


def enforce_pins(found: Partition, pins: np.ndarray, count: int) -> Partition:
    """Renumber `count` clusters to match the most pins, and move the other pinned vertices."""
    from scipy.optimize import linear_sum_assignment

    labels, exists = found.labels, found.vertices.active
    unpinned, free = count - len(np.unique(pins[pins >= 0])), exists & (pins < 0)
    if free.sum() < unpinned:
        raise InputError(
            f"Of the {count} clusters, {unpinned} have no pin, and the {free.sum()} free entities "
            "or nodes are too few for them; pin fewer entities, or ask for fewer clusters."
        )
    both, votes = (labels >= 0) & (pins >= 0), np.zeros((count, count))
    np.add.at(votes, (labels[both], pins[both]), 1)
    number = np.r_[linear_sum_assignment(votes, maximize=True)[1], -1]

    # An excluded component that holds a pin joins that cluster.
    assert found.graph is not None
    leader = piece_leaders(found.graph.adjacency.edges, labels < 0, np.arange(len(pins)), len(pins))
    of_piece = np.full(len(pins), -1)
    of_piece[leader[pins >= 0]] = pins[pins >= 0]
    labels = np.select([pins >= 0, labels >= 0], [pins, number[labels]], of_piece[leader])
    for empty in np.setdiff1d(np.arange(count), labels):
        spare = (np.bincount(labels + 1)[labels + 1] > 1) | (labels < 0)
        labels[np.argmax(free & spare)] = empty
    return replace(found, labels=labels, has_groups=True, unique=True)


def numbered(labels: np.ndarray, pins: np.ndarray, vertices: Vertices) -> np.ndarray:
    """Give pinned clusters their numbers, and number the others by descending size."""
    labels = by_size(labels, vertices.weights, vertices.comm)
    number = np.full(labels.max() + 1, -1)
    number[labels[pins >= 0]] = pins[pins >= 0]
    number[number < 0] = np.setdiff1d(np.arange(len(number)), number)
    return np.r_[number, -1][labels]
