"""Graphs split over the workers of a Dask cluster; this needs the ``dask`` extra.

`read` gives a graph on which `spectrum`, `cluster` and the polynomial and Chebyshev filters work.
"""

from .._resources import optional

optional("distributed", "dask")

from .clients import connect, local_cluster  # noqa: E402
from .graph import DistributedGraph, read  # noqa: E402
from .operator import DistributedOperator  # noqa: E402
from .results import DistributedClustering, DistributedSpectrum  # noqa: E402

__all__ = [
    "DistributedClustering",
    "DistributedGraph",
    "DistributedOperator",
    "DistributedSpectrum",
    "connect",
    "local_cluster",
    "read",
]
