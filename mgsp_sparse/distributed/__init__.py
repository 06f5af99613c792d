"""Graphs split over the workers of a Dask cluster; this needs the ``dask`` extra.

`read` gives a graph on which `spectrum`, `cluster`, `solve`, PageRank, the step of `SIS`, and the
polynomial and Chebyshev filters work. "How a cluster job runs", in docs/dask.md, follows one call
through these modules.
"""

from .._resources import optional

optional("distributed", "dask")

# These register the distributed versions of functions elsewhere in the package.
from . import analyses, cascade, multigrid  # noqa: E402, F401
from .clients import connect, local_cluster  # noqa: E402
from .graph import DistributedGraph, DistributedOperator, read  # noqa: E402
from .results import DistributedCentrality, DistributedClustering, DistributedSpectrum  # noqa: E402

__all__ = [
    "DistributedCentrality",
    "DistributedClustering",
    "DistributedGraph",
    "DistributedOperator",
    "DistributedSpectrum",
    "connect",
    "local_cluster",
    "read",
]
