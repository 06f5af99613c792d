"""Results as labelled columns."""

from typing import Any

from ..analysis.clustering import Clustering
from ..errors import InputError
from ..spectral import JointSpectrum
from .export import node_columns


def result_columns(result: Any) -> dict[str, Any]:
    """Return a result with a row for each entity or present node."""
    if isinstance(result, Clustering):
        return node_columns(result.graph, {"cluster": result.labels})
    if isinstance(result, JointSpectrum):
        tensors = result.tensors
        return node_columns(
            result.graph, {f"v{c + 1}": tensors[:, :, c] for c in range(tensors.shape[2])}
        )
    raise InputError(f"A {type(result).__name__} has no table; pass a graph or a result.")
