"""Results that have values for each entity or node, as labelled data frames."""

from typing import Any

import numpy as np

from .._resources import optional


def data_frame(columns: Any) -> Any:
    """Return columns as a pandas data frame."""
    return optional("pandas", "interop").DataFrame(columns)


class Tabular:
    """A result whose `_columns` each have the shape (N,) or (M, N) of its `graph`."""

    def _columns(self) -> dict[str, np.ndarray]:
        raise NotImplementedError

    def to_frame(self) -> Any:
        """Return the result with its labels, in a row for each entity or present node.

        Returns
        -------
        pandas.DataFrame
        """
        graph, columns = self.graph, self._columns()  # type: ignore[attr-defined]
        if all(column.ndim == 1 for column in columns.values()):
            return data_frame({"entity": graph.entities, **columns})
        layer, entity = np.nonzero(graph.present)
        keys = {"layer": graph.layers[layer], "entity": graph.entities[entity]}
        return data_frame(keys | {name: column[graph.present] for name, column in columns.items()})


def numbered(prefix: str, vectors: np.ndarray) -> dict[str, np.ndarray]:
    """Return the slices along the last axis as columns named from 1."""
    return {f"{prefix}{c + 1}": vectors[..., c] for c in range(vectors.shape[-1])}
