"""The project's own .mgsp files, for a graph or for a spectrum with its graph."""

import dataclasses
from typing import Any

import numpy as np

from mgsp_kernels.stencil import Rows, Stencil

from .. import _checks
from ..errors import InputError
from ..graph import MultilayerGraph, ShiftOperator
from ..graph.operator import representing
from ..graph.ordering import locality_order
from ..spectral import CPDecomposition, JointSpectrum, OrderwiseSpectrum
from .archive import Reader, Writer, reading, require, writing
from .files import Source
from .stored_graph import StoredGraph, read_matrix, write_graph, write_matrix

# The fields of these classes are part of the format: a new one needs a default.
SPECTRA = {"joint": JointSpectrum, "orderwise": OrderwiseSpectrum, "cp": CPDecomposition}


def read(file: Source, *, entities: Any = None) -> Any:
    """Read what was written; or, given a range of stored positions, the graph among them."""
    with reading(file) as archive:
        stored, content = StoredGraph(archive), archive.manifest["content"]
        if entities is not None:
            return stored.graph(*_span(entities, stored.shape[1]))
        graph = stored.graph(0, stored.shape[1])
        return graph if content == "graph" else _read_spectrum(archive, SPECTRA[content], graph)


def _span(entities: Any, size: int) -> tuple[int, int]:
    if isinstance(entities, tuple) and len(entities) == 2:
        entities = slice(*entities)
    if not isinstance(entities, range | slice) or entities.step not in (None, 1):
        raise InputError(f"entities={entities!r} is not a run of positions, such as range(100).")
    start = _checks.integer("the start of entities", entities.start or 0, 0, size - 1)
    return start, _checks.integer(
        "the end of entities", size if entities.stop is None else entities.stop, start + 1, size
    )


def write(content: Any, path: Any, *, order: Any = None) -> None:
    """Write a graph or a spectrum; `order` is "locality", or the entities' positions."""
    kind = next((name for name, cls in SPECTRA.items() if isinstance(content, cls)), "graph")
    graph = content if kind == "graph" else content.graph
    if isinstance(order, str):
        _checks.choice("order", order, ["locality"])
        order = locality_order(graph)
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
    with writing(path, {"content": kind}) as archive:
        write_graph(archive, graph, order)
        if kind != "graph":
            _write_spectrum(archive, content)


def _write_spectrum(archive: Writer, result: Any) -> None:
    F, members = result.operator, {}

    def described(name: str, value: Any) -> Any:
        if isinstance(value, tuple):
            return [described(f"{name}{place}", part) for place, part in enumerate(value)]
        if not isinstance(value, np.ndarray):
            return value.item() if isinstance(value, np.generic) else value
        if id(value) not in members:  # left and right vectors are often one array
            members[id(value)] = name
            archive.array(f"spectrum/{name}", value)
        return {"array": members[id(value)]}

    names = [field.name for field in dataclasses.fields(result) if field.name != "operator"]
    fields = {name: described(name, getattr(result, name)) for name in names}
    archive.json(
        "spectrum",
        {"kind": F.kind, "normalized": F.normalized, "derived": F._derived, "fields": fields},
    )
    if F._derived:
        write_matrix(archive, "operator", Rows.from_scipy(F.flatten()))


def _read_spectrum(archive: Reader, kind: Any, graph: MultilayerGraph) -> Any:
    facts, arrays = archive.json("spectrum"), {}
    require(facts["kind"] in ("adjacency", "laplacian"), "the operator")
    if facts["derived"]:
        stencil = Stencil.plain(read_matrix(archive, "operator", graph.present.size))
        F = ShiftOperator(graph, stencil, facts["kind"], facts["normalized"], True)
    else:
        F = representing(graph, facts["kind"], facts["normalized"])

    def restored(value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(restored, value))
        if isinstance(value, dict) and value["array"] not in arrays:
            arrays[value["array"]] = archive.numbers(f"spectrum/{value['array']}", "fc")
        return arrays[value["array"]] if isinstance(value, dict) else value

    result = kind(F, **{name: restored(value) for name, value in facts["fields"].items()})
    if kind is JointSpectrum:  # a warm start hands these to kernels
        blocks = (result.vectors, result.left_vectors, result._spare)
        require(
            all(b is None or (b.ndim, len(b)) == (2, F.shape[0]) for b in blocks), "the vectors"
        )
    return result
