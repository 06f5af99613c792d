"""Base classes of results: labelled tables, rankings, and arrays that are padded on first use."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Generic, Protocol, TypeAlias, TypeVar, cast

import numpy as np

from .. import _checks
from .._html import ROWS_SHOWN, Columns, Previewed
from .._resources import optional, require_memory
from .multilayer import MultilayerGraph, structure_of
from .nodes import UNALIGN, Nodes, check_count, node_keys
from .structure import Node
from .values import NodeValues

if TYPE_CHECKING:
    import pandas

# A value for each entity, or for each node.
Column: TypeAlias = np.ndarray | NodeValues
Result = TypeVar("Result", bound=type)
Row = TypeVar("Row")
Vectors = TypeVar("Vectors", np.ndarray, NodeValues)


def data_frame(columns: Mapping[str, object]) -> "pandas.DataFrame":
    """Return columns as a pandas data frame."""
    return optional("pandas", "interop").DataFrame(columns)


def by_entity(columns: Mapping[str, Column]) -> bool:
    """Tell whether these columns have a value for each entity, and not for each node."""
    return all(isinstance(column, np.ndarray) and column.ndim == 1 for column in columns.values())


def require_table_of_nodes(nodes: Nodes, n_columns: int, remedy: str = UNALIGN) -> None:
    """Refuse a table with a row for each present node, if it cannot fit."""
    check_count(nodes.n_present, "A table of the nodes", remedy)
    size = 16 * nodes.n_present * (n_columns + 2)
    require_memory(size, f"A table of {nodes.n_present:,} nodes", remedy)


def node_rows(nodes: Nodes, columns: Mapping[str, Column]) -> tuple[Nodes, dict[str, np.ndarray]]:
    """Return all present nodes, and each column's values on them."""
    require_table_of_nodes(nodes, len(columns))
    nodes = nodes.all_present()
    rows = {}
    for name, column in columns.items():
        if isinstance(column, np.ndarray):
            column = NodeValues.from_padded(nodes, column)
        rows[name] = column.on(nodes).held
    return nodes, rows


class Paddable(Protocol):
    """Compact storage that can be expanded to a full array."""

    def padded(self, remedy: str) -> np.ndarray:
        """Return the full array. If it is too large, the error suggests the `remedy`."""


class Padded:
    """A descriptor for a field that is stored compactly and expanded when it is read."""

    def __init__(self, name: str, remedy: str, flat: bool) -> None:
        self._name, self._remedy, self.flat = name, remedy, flat

    def __set__(self, result: object, values: np.ndarray | Paddable | None) -> None:
        if isinstance(values, np.ndarray | NodeValues):
            _checks.read_only(values.held if isinstance(values, NodeValues) else values)
        vars(result)[self._name] = values

    def __get__(self, result: object, owner: type) -> np.ndarray:
        values = self if result is None else vars(result)[self._name]
        if not hasattr(values, "padded"):
            return cast(np.ndarray, values)
        compact = cast(NodeValues, values)
        return compact.flat(self._remedy) if self.flat else compact.padded(self._remedy)


def pads(name: str, remedy: str, *, flat: bool = False) -> Callable[[Result], Result]:
    """Make a field of a dataclass `Padded`. If it is too large, the error suggests the `remedy`."""

    def decorate(result: Result) -> Result:
        setattr(result, name, Padded(name, remedy, flat))
        return result

    return decorate


def lazily(values: np.ndarray | Paddable) -> np.ndarray:
    """Cast compact storage to the array type that a `Padded` field declares."""
    return cast(np.ndarray, values)


class Tabular(Previewed):
    """A result whose `_columns` each have a value for each entity or node of its `graph`."""

    if TYPE_CHECKING:

        @property
        def graph(self) -> MultilayerGraph: ...  # noqa: D102

    def _columns(self) -> Mapping[str, Column]:
        raise NotImplementedError

    def to_frame(self) -> "pandas.DataFrame":
        """Return the result with its labels, in a row for each entity or present node.

        Returns
        -------
        pandas.DataFrame
        """
        return self._frame(self._columns())

    def _preview(self) -> Columns:
        graph, columns = self.graph, self._columns()
        if by_entity(columns):
            return {"entity": graph.entities, **cast(Columns, columns)}
        keys = structure_of(graph).nodes.keys[: ROWS_SHOWN + 1]
        layer, entity = np.divmod(keys, graph.n_entities)
        values = {
            name: column.at(keys) if isinstance(column, NodeValues) else column[layer, entity]
            for name, column in columns.items()
        }
        return {"layer": graph.layers[layer], "entity": graph.entities[entity], **values}

    def _frame(self, columns: Mapping[str, Column]) -> "pandas.DataFrame":
        graph = self.graph
        if by_entity(columns):
            return data_frame({"entity": graph.entities, **columns})
        nodes, rows = node_rows(structure_of(graph).nodes, columns)
        keys = {"layer": graph.layers[nodes.layer], "entity": graph.entities[nodes.entity]}
        return data_frame(keys | rows)


class Listing(Previewed):
    """A result that is a table with rows of its own, such as edges or the points of a curve."""

    def _table(self) -> Mapping[str, np.ndarray]:
        raise NotImplementedError

    def _preview(self) -> Columns:
        return self._table()

    def to_frame(self) -> "pandas.DataFrame":
        """Return the result as a table, with labels.

        Returns
        -------
        pandas.DataFrame
        """
        return data_frame(self._table())


class Ranked(Generic[Row]):
    """A result that ranks entities, nodes, edges or layers."""

    def _top(self, count: int) -> list[Row]:
        raise NotImplementedError

    def top(self, count: int = 10) -> list[Row]:
        """List the first rows of the ranking, or all of them if there are fewer.

        Parameters
        ----------
        count : int

        Returns
        -------
        list of tuple
            Each has the labels of what is ranked, and then its value.
        """
        return self._top(_checks.integer("count", count, 0))


class ChosenNodes(Ranked[tuple[Node, float]]):
    """A result that lists nodes in the order of a greedy choice, by their (α, i) `positions`."""

    graph: MultilayerGraph
    positions: np.ndarray

    @property
    def _keys(self) -> np.ndarray:
        return node_keys(structure_of(self.graph).nodes.shape, *self.positions.T)

    @property
    def nodes(self) -> list[Node]:
        """The (layer, entity) labels of the nodes, in the order chosen."""
        return list(map(structure_of(self.graph).node_labels, self._keys))

    def _label_columns(self) -> dict[str, np.ndarray]:
        layer, entity = self.positions.T
        return {"layer": self.graph.layers[layer], "entity": self.graph.entities[entity]}


def unpadded(result: Tabular, name: str, absent: int = 0) -> NodeValues:
    """Return a `Padded` field of values on nodes, without making its array."""
    values = vars(result)[name]
    if isinstance(values, NodeValues):
        return values
    nodes = structure_of(result.graph).nodes
    if getattr(type(result), name).flat:
        values = values.reshape(*nodes.shape, *values.shape[1:])
    return NodeValues.from_padded(nodes, values, absent)


def numbered(prefix: str, vectors: Vectors) -> dict[str, Vectors]:
    """Return the slices along the last axis as columns named from 1."""
    count = vectors.shape[-1]
    if isinstance(vectors, NodeValues):
        return {f"{prefix}{c + 1}": vectors.column(c) for c in range(count)}
    return {f"{prefix}{c + 1}": vectors[..., c] for c in range(count)}


def leading(places: np.ndarray, shares: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions and values of the `count` largest positive shares, stably sorted."""
    bar = np.partition(shares, -count)[-count] if 0 < count < len(shares) else 0
    chosen = np.flatnonzero((shares >= bar) & (shares > 0))
    chosen = chosen[np.lexsort((places[chosen], -shares[chosen]))[:count]]
    return places[chosen], shares[chosen]
