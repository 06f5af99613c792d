"""The project's own .mgsp files, for a graph, or for a spectrum or a model with its graph."""

import dataclasses
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, TypedDict, cast

import numpy as np
from numpy.typing import ArrayLike

from mgsp_kernels.entries import is_canonical

from ... import _checks
from ...errors import InputError
from ...graph import MultilayerGraph, ShiftOperator, compact_of, structure_of
from ...graph.compact import from_entries, representing
from ...graph.nodes import Nodes
from ...graph.ordering import locality_order
from ...graph.tabular import Padded, Tabular, unpadded
from ...graph.values import NodeValues
from ...spectral import CPDecomposition, JointSpectrum, OrderwiseSpectrum
from ..files import FilePath, Source
from .archive import MODEL, Json, Reader, Writer, reading, require, writing
from .stored_graph import StoredGraph, read_keys, read_matrix, write_graph, write_matrix

if TYPE_CHECKING:
    from ...timeseries import SensorModel

Spectrum = JointSpectrum | OrderwiseSpectrum | CPDecomposition
# The fields of these classes are part of the format: a new one needs a default.
SPECTRA: dict[str, type[Spectrum]] = {
    "joint": JointSpectrum,
    "orderwise": OrderwiseSpectrum,
    "cp": CPDecomposition,
}


class _SpectrumFacts(TypedDict):
    """The member spectrum.json: the operator, and each field as a value or an array's name."""

    kind: str
    normalized: bool
    derived: bool
    fields: dict[str, Json]


def read(
    file: Source, *, entities: range | slice | tuple[int, int] | None = None
) -> "MultilayerGraph | Spectrum | SensorModel":
    """Read a graph, a spectrum or a model; or only the subgraph of a range of stored `entities`."""
    with reading(file) as archive:
        content = archive.manifest["content"]
        if content == MODEL and entities is None:
            from .stored_model import read_model

            return read_model(archive)
        stored = StoredGraph(archive)
        if entities is not None:
            return stored.graph(*_span(entities, stored.shape[1]))
        graph = stored.graph(0, stored.shape[1])
        return graph if content == "graph" else _read_spectrum(archive, SPECTRA[content], graph)


def _span(entities: range | slice | tuple[int, int], size: int) -> tuple[int, int]:
    if isinstance(entities, tuple) and len(entities) == 2:
        entities = slice(*entities)
    if not isinstance(entities, range | slice) or entities.step not in (None, 1):
        raise InputError(f"entities={entities!r} is not a run of positions, such as range(100).")
    start = _checks.integer("the start of entities", entities.start or 0, 0, size - 1)
    return start, _checks.integer(
        "the end of entities", size if entities.stop is None else entities.stop, start + 1, size
    )


def write(
    content: MultilayerGraph | Spectrum, path: FilePath, *, order: str | ArrayLike | None = None
) -> None:
    """Write a graph or a spectrum; `order` is "locality", or the entities' positions."""
    kind = next((name for name, cls in SPECTRA.items() if isinstance(content, cls)), "graph")
    graph = content if isinstance(content, MultilayerGraph) else content.graph
    if isinstance(order, str):
        _checks.choice("order", order, ["locality"])
        order = locality_order(structure_of(graph))
    elif order is not None:
        order = np.asarray(order)
        if (
            order.dtype.kind not in "iu"
            or order.ndim != 1
            or not np.array_equal(np.sort(order), np.arange(graph.n_entities))
        ):
            raise InputError(
                f"order must be 'locality', or list each position from 0 to "
                f"{graph.n_entities - 1} once."
            )
    with writing(path, kind) as archive:
        write_graph(archive, graph, order)
        if not isinstance(content, MultilayerGraph):
            _write_spectrum(archive, content)


def _stored_field(result: Tabular, name: str) -> object:
    value = vars(result)[name]
    padded = value is not None and isinstance(vars(type(result)).get(name), Padded)
    return unpadded(result, name) if padded else value


def _write_spectrum(archive: Writer, result: Spectrum) -> None:
    F, members = compact_of(result.operator), {}

    def described(name: str, value: object) -> object:
        if isinstance(value, tuple):
            return [described(f"{name}{place}", part) for place, part in enumerate(value)]
        if isinstance(value, NodeValues):
            return {
                "nodes": None if value.nodes.full else described(f"{name}_nodes", value.nodes.keys),
                "held": described(name, value.held),
                "rest": described(f"{name}_rest", value.rest),
            }
        if not isinstance(value, np.ndarray):
            return value.item() if isinstance(value, np.generic) else value
        if id(value) not in members:  # left and right vectors are often one array
            members[id(value)] = name, value  # the reference stops its id from being reused
            archive.array(f"spectrum/{name}", value)
        return {"array": members[id(value)][0]}

    names = [field.name for field in dataclasses.fields(result) if field.name != "operator"]
    fields = {name: described(name, _stored_field(result, name)) for name in names}
    archive.json(
        "spectrum",
        {"kind": F.kind, "normalized": F.normalized, "derived": F.derived, "fields": fields},
    )
    if F.derived:
        nodes, matrix = F.entries()
        archive.array("operator/nodes", nodes.keys)
        write_matrix(archive, "operator", matrix)


def _read_operator(archive: Reader, facts: _SpectrumFacts, graph: MultilayerGraph) -> ShiftOperator:
    structure, kind, normalized = structure_of(graph), facts["kind"], facts["normalized"]
    require(kind in ("adjacency", "laplacian"), "the operator")
    if not facts["derived"]:
        return ShiftOperator(graph, representing(structure, kind, normalized))
    if archive.version == 1:
        nodes = Nodes.grid(structure.nodes.shape)
    else:
        keys = read_keys(archive, "operator/nodes", structure.nodes.cells)
        nodes = Nodes.of(structure.nodes.shape, keys, aligned=structure.nodes.aligned)
    F = from_entries(
        structure, kind, normalized, (nodes, read_matrix(archive, "operator", len(nodes)))
    )
    edges = F.stencil.edges
    require(edges.indptr[-1] == len(edges.values) and is_canonical(edges, F.size), "the operator")
    return ShiftOperator(graph, F)


def _read_spectrum(
    archive: Reader, kind: Callable[..., Spectrum], graph: MultilayerGraph
) -> Spectrum:
    facts, nodes = cast(_SpectrumFacts, archive.json("spectrum")), structure_of(graph).nodes

    load = cache(archive.numbers)  # fields that shared an array share it again

    def member(reference: Json) -> str:
        return f"spectrum/{cast(dict[str, str], reference)['array']}"

    def restored(value: Json) -> object:
        if isinstance(value, list):
            return tuple(map(restored, value))
        return load(member(value), "fc") if isinstance(value, dict) else value

    def on_nodes(value: Json) -> NodeValues:
        """Restore vectors, and check them, since a warm start passes them to unchecked kernels."""
        if archive.version == 1:
            block = load(member(value), "fc")
            require((block.ndim, len(block)) == (2, nodes.cells), "the vectors")
            return NodeValues.from_padded(nodes, block.reshape(*nodes.shape, -1))
        arrays = cast(dict[str, Json], value)
        held, rest = (load(member(arrays[name]), "fc") for name in ("held", "rest"))
        if arrays["nodes"] is None:
            require(len(held) == nodes.cells, "the vectors")
            keys = np.arange(nodes.cells)
        else:
            keys = read_keys(archive, member(arrays["nodes"]), nodes.cells)
        own = Nodes.of(nodes.shape, keys, aligned=nodes.aligned)
        rests = [(1, count, *held.shape[1:]) for count in (1, nodes.shape[1])]
        fits = (held.ndim, len(held)) == (2, len(keys)) and rest.shape in rests
        require(fits and own.same_presence(nodes), "the vectors")
        return NodeValues(own, held, rest)

    fields: dict[str, object] = {}
    for name, value in facts["fields"].items():
        padded = value is not None and isinstance(vars(kind).get(name), Padded)
        twin = padded and name != "vectors" and value == facts["fields"]["vectors"]
        fields[name] = fields["vectors"] if twin else on_nodes(value) if padded else restored(value)
    return kind(_read_operator(archive, facts, graph), **fields)
