"""Results as labelled columns."""

from typing import Any

from ..analysis.clustering import Clustering
from ..errors import InputError
from ..spectral import CPDecomposition, JointSpectrum, OrderwiseSpectrum
from .export import node_columns, write_table


def result_columns(result: Any) -> dict[str, Any]:
    """Return a result with a row for each entity or present node."""
    if isinstance(result, Clustering):
        return node_columns(result.graph, {"cluster": result.labels})
    if isinstance(result, JointSpectrum):
        tensors = result.tensors
        return node_columns(
            result.graph, {f"v{c + 1}": tensors[:, :, c] for c in range(tensors.shape[2])}
        )
    if isinstance(result, OrderwiseSpectrum):
        sides = {"e": result.entity_basis}
        sides |= {} if result.operator.symmetric else {"right_e": result.right_entity_basis}
        return _entity_vectors(result, sides)
    if isinstance(result, CPDecomposition):
        return _entity_vectors(result, {"e": result.factors[1], "right_e": result.factors[3]})
    raise InputError(f"A {type(result).__name__} has no table; pass a graph or a result.")


def write_result(result: Any, path: Any) -> None:
    """Write a result as a table."""
    write_table(result_columns(result), path)


def _entity_vectors(result: Any, sides: dict[str, Any]) -> dict[str, Any]:
    columns = {f"{name}{c + 1}": v for name, basis in sides.items() for c, v in enumerate(basis.T)}
    return node_columns(result.graph, columns)
