"""The graph that a model has learned."""

from ..graph import MultilayerGraph
from .channels import Located
from .estimation import Fitted


def learned_graph(fitted: Fitted, located: Located) -> MultilayerGraph:
    """Return the pattern of the precision matrix as a graph."""
    raise NotImplementedError
