"""A fitted `SensorModel` inside a .mgsp file.

Its state is a tree of records, which is walked by their type annotations. The file holds values
only, and never names a class, so reading it runs no code of the file's choosing.
"""

import dataclasses
from collections.abc import Mapping
from types import GenericAlias, NoneType, UnionType
from typing import TypedDict, Union, cast, get_args, get_origin, get_type_hints

import numpy as np

from ...timeseries.autoregression import Autoregression
from ...timeseries.model import Learned, SensorModel
from ..files import FilePath
from .archive import MODEL, Json, Reader, Writer, require, writing
from .stored_graph import StoredGraph, write_graph

# The types of JSON's values that may stand for each annotation.
_SCALARS: dict[object, tuple[type, ...]] = {
    bool: (bool,),
    int: (int,),
    float: (int, float),
    str: (str,),
}


class _ModelFacts(TypedDict):
    """The member model.json."""

    seed: int
    has_graph: bool
    learned: Json


class _ArrayFacts(TypedDict):
    shape: list[int]
    labels: bool
    writeable: bool


def write_model(model: SensorModel, path: FilePath) -> None:
    """Write a fitted model, with its graph."""
    learned = model._learned
    with writing(path, MODEL) as archive:
        if model.graph is not None:
            write_graph(archive, model.graph, None)
        facts: _ModelFacts = {
            "seed": int(model.seed),
            "has_graph": model.graph is not None,
            "learned": _stored(archive, MODEL, Learned, learned),
        }
        archive.json(MODEL, facts)


def read_model(archive: Reader) -> SensorModel:
    """Return the model that `write_model` stored."""
    facts, graph = cast(_ModelFacts, archive.json(MODEL)), None
    if facts["has_graph"]:
        stored = StoredGraph(archive)
        graph = stored.graph(0, stored.shape[1])
    require(isinstance(facts["seed"], int) and facts["seed"] >= 0, "the seed")
    learned = cast(Learned, _restored(archive, MODEL, Learned, facts["learned"]))
    _check(learned, 0 if graph is None else graph.n_entities)
    model = SensorModel(graph, facts["seed"])
    model._result = learned
    return model


def fields_of(kind: object) -> dict[str, object] | None:
    """Return the annotations of a named tuple or a dataclass, and None for any other type."""
    is_record = dataclasses.is_dataclass(kind) or hasattr(kind, "_fields")
    return get_type_hints(kind) if is_record else None


def _without_none(kind: object) -> object:
    if get_origin(kind) not in (Union, UnionType):
        return kind
    (other,) = (option for option in get_args(kind) if option is not NoneType)
    return other


def _item_types(kind: object, count: int) -> tuple[object, ...]:
    items = get_args(kind)
    return items[:1] * count if items[-1] is Ellipsis else items


def _as_pairs(mapping: object) -> object:
    """Return the type of a tuple of the mapping's items."""
    return GenericAlias(tuple, (GenericAlias(tuple, get_args(mapping)), ...))


def _stored(archive: Writer, name: str, kind: object, value: object) -> Json:
    """Add the arrays in a value as members under `name`, and return the rest as plain data."""
    if value is None and NoneType in get_args(kind):
        return None
    kind = _without_none(kind)
    if (fields := fields_of(kind)) is not None:
        return {
            field: _stored(archive, f"{name}/{field}", annotation, getattr(value, field))
            for field, annotation in fields.items()
        }
    if kind is np.ndarray and isinstance(value, np.ndarray):
        archive.array(name, value.ravel())
        labels = value.dtype == object
        return {"shape": value.shape, "labels": labels, "writeable": value.flags.writeable}
    if get_origin(kind) is tuple and isinstance(value, tuple):
        items = enumerate(zip(_item_types(kind, len(value)), value, strict=True))
        return [_stored(archive, f"{name}/{place}", *item) for place, item in items]
    if get_origin(kind) is Mapping and isinstance(value, Mapping):
        return _stored(archive, name, _as_pairs(kind), tuple(value.items()))
    if kind in _SCALARS and isinstance(value, np.generic):
        # A numpy scalar keeps its type, which sets the precision of the arithmetic that it enters.
        return {"dtype": value.dtype.str, "value": value.item()}
    if isinstance(value, _SCALARS.get(kind, ())):
        return cast(Json, value)
    raise TypeError(f"Cannot store {name}: it is a {type(value).__name__}, annotated as {kind}.")


def _restored(archive: Reader, name: str, kind: object, data: Json) -> object:
    """Invert `_stored`, and check each value against its annotation."""
    if data is None and NoneType in get_args(kind):
        return None
    kind = _without_none(kind)
    if (fields := fields_of(kind)) is not None:
        parts = cast(dict[str, Json], data)
        require(isinstance(parts, dict) and parts.keys() == fields.keys(), name)
        values = {
            key: _restored(archive, f"{name}/{key}", fields[key], parts[key]) for key in parts
        }
        record = cast(type, kind)(**values)
        if isinstance(record, Autoregression):
            _check_autoregression(record)
        return record
    if kind is np.ndarray:
        return _array(archive, name, cast(_ArrayFacts, data))
    if get_origin(kind) is tuple:
        listed = cast(list[Json], data)
        require(isinstance(listed, list), name)
        items = enumerate(zip(_item_types(kind, len(listed)), listed, strict=True))
        return tuple(_restored(archive, f"{name}/{place}", *item) for place, item in items)
    if get_origin(kind) is Mapping:
        return dict(cast(tuple, _restored(archive, name, _as_pairs(kind), data)))
    value = data["value"] if isinstance(data, dict) else data
    require(isinstance(value, _SCALARS[kind]), name)
    return np.array(value, cast(str, data["dtype"]))[()] if isinstance(data, dict) else value


def _array(archive: Reader, name: str, facts: _ArrayFacts) -> np.ndarray:
    size = int(np.prod(facts["shape"]))
    if facts["labels"]:
        values = archive.column(name, size)
    else:
        values = archive.numbers(name, "biufMmSU", (size,))
    values = values.reshape(facts["shape"]).copy()
    values.flags.writeable = facts["writeable"]
    return values


def _check_autoregression(model: Autoregression) -> None:
    """Check what the kernels index with, since they trust it."""
    sources, count = model.sources, len(model.sources)
    require(sources.ndim == 2 and sources.size and sources.dtype.kind in "iu", "the sources")
    require(sources.min() >= 0 and sources.max() < count, "the sources")
    require(model.weights.ndim == 3 and model.weights.shape[:2] == sources.shape, "the weights")
    require(model.weights.size and np.isfinite(model.weights).all(), "the weights")
    require(model.variances.shape == (count,) and np.all(model.variances > 0), "the variances")


def _check(learned: Learned, n_entities: int) -> None:
    """Check that the parts describe the same channels."""
    fitted, located, scorer = learned.filler.fitted, learned.located, learned.detector.scorer
    by_channel = [fitted.model.variances, fitted.baseline.level, located.in_graph_entity]
    by_channel += [scorer.model.variances, scorer.spread, scorer.resolution.decimals]
    require(all(part.shape == learned.channels.shape for part in by_channel), "the channels")
    require(located.in_graph_entity.max() < n_entities, "the sites")
