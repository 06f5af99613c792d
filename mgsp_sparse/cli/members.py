"""Layers, entities and nodes that the user names, in a flag or in a table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from .._layer_text import layer_text
from . import options

if TYPE_CHECKING:
    import numpy as np

    from ..graph import MultilayerGraph
    from ..graph.structure import Node


def entities(graph: MultilayerGraph, names: Sequence[str]) -> np.ndarray:
    """Return the labels of entities that were typed."""
    from ..graph.labels import typed_positions

    return graph.entities[typed_positions("entities", names, graph.entities)]


def layers(graph: MultilayerGraph, names: Sequence[str]) -> np.ndarray:
    """Return the labels of layers that were typed, as in the file or as the output shows them."""
    from ..graph.labels import typed_positions

    labels = {layer_text(graph, label): str(label) for label in graph.layers}
    return graph.layers[typed_positions("layers", [labels.get(n, n) for n in names], graph.layers)]


def pairs(graph: MultilayerGraph, typed: Sequence[Sequence[str]]) -> list[tuple[Node, Node]]:
    """Return pairs of nodes, each typed as ENTITY@LAYER, or as ENTITY if that has one node."""
    return [(_node(graph, first), _node(graph, second)) for first, second in typed]


def _node(graph: MultilayerGraph, text: str) -> Node:
    from ..graph import structure_of
    from ..graph.labels import typed_positions

    name, at, layer = text.rpartition("@")
    if at and any(layer in (str(label), layer_text(graph, label)) for label in graph.layers):
        return layers(graph, [layer]).item(0), entities(graph, [name]).item(0)
    nodes = structure_of(graph).nodes
    (entity,) = typed_positions("entities", [text], graph.entities)
    if nodes.counts(1)[entity] != 1:
        raise click.ClickException(
            f"{text} is in {nodes.counts(1)[entity]} layers; name one, as in "
            f"{text}@{graph.layers[0]}."
        )
    place = 0 if nodes.aligned else nodes.layer[nodes.entity == entity][0]
    return graph.layers.item(place), graph.entities.item(entity)


def listed_entities(graph: MultilayerGraph, path: str) -> np.ndarray:
    """Return the entities of a table, in order and each once."""
    from ..graph.labels import as_array
    from ..io.tables.signals import read_members

    names = read_members(path, graph, **options.table_settings())[1]
    return as_array("entities", dict.fromkeys(names.tolist()))


def listed_sites(graph: MultilayerGraph, path: str | None) -> list[Node] | np.ndarray | None:
    """Return the nodes of a table, or its entities if it has no column of layers."""
    from ..io.tables.signals import read_members

    if path is None:
        return None
    layers, names = read_members(path, graph, **options.table_settings())
    return names if layers is None else list(zip(layers.tolist(), names.tolist(), strict=True))
