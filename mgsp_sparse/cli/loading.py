"""Read the graph in FILE, on this machine or on a Dask cluster."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

import click

from .._progress import report
from .._words import counted
from ..errors import warn
from .graph_options import flag_names
from .help import READING
from .options import given, refuse_unused, value_of
from .output import note

if TYPE_CHECKING:
    from ..distributed import DistributedGraph
    from ..graph import MultilayerGraph, Reading
    from ..spectral import CPDecomposition, JointSpectrum, OrderwiseSpectrum

Graph = TypeVar("Graph", "MultilayerGraph", "DistributedGraph")

_LOCAL_FLAGS = "undirected", "largest_component", "plot", "warm_start", "pinned", "cut", "moves"


def load_graph(*more_flags: str) -> MultilayerGraph:
    """Read FILE, and reshape its graph as the flags ask; `more_flags` also go to the reader."""
    from ..io import read

    files, meta = value_of("file"), click.get_current_context().meta
    report(f"Reading {files if isinstance(files, str) else ', '.join(files)}")
    content = read(files, **given(*flag_names(READING), *more_flags))
    meta["reading"] = found = getattr(content, "reading", None)
    if found and found.guesses:
        note(" ".join(found.guesses))
    if hasattr(content, "operator") and not given("couple", "undirected", "largest_component"):
        meta["spectrum"] = content
    graph = coupled(graph_in(content, files))
    if value_of("undirected"):
        graph = graph.to_undirected()
    if value_of("largest_component"):
        graph = graph.largest_component()
    report("Working (the first run also compiles the numerical code)")
    return graph


def graph_in(content: object, name: object) -> MultilayerGraph:
    """Return a graph that was read, or that of a stored spectrum or model."""
    from ..graph import MultilayerGraph

    graph = content if isinstance(content, MultilayerGraph) else getattr(content, "graph", None)
    if graph is None:
        raise click.ClickException(
            f"{name} holds a model of readings, which has no graph; pass it as --model."
        )
    return graph


def reading() -> Reading | None:
    """Return the record of how FILE was read."""
    return click.get_current_context().meta.get("reading")


def stored_spectrum() -> JointSpectrum | OrderwiseSpectrum | CPDecomposition | None:
    """Return the spectrum that FILE holds, if it holds one and no flag has changed its graph."""
    return click.get_current_context().meta.get("spectrum")


def coupled(graph: Graph) -> Graph:
    """Apply ``--couple`` and ``--coupling-weight``."""
    from ..graph import MultilayerGraph, structure_of

    kind, weight = value_of("couple"), value_of("coupling_weight")
    if kind is None and weight is not None:
        raise click.ClickException(
            "--coupling-weight needs --couple, to say which layers it joins."
        )
    if kind is None:
        return graph
    if isinstance(graph, MultilayerGraph):
        entries = int(structure_of(graph).between_replicas().sum())
        if entries:
            edges = counted(entries if graph.directed else entries // 2, "edge")
            warn(
                f"The file has {edges} between replicas already, and --couple leaves them in "
                "place. Only a .mgsp file stores the coupling apart from the edges."
            )
    return graph.couple(None if kind == "none" else kind, weight=1.0 if weight is None else weight)


def on_cluster() -> bool:
    """Tell whether the running command uses Dask."""
    return bool(given("scheduler", "workers"))


@contextmanager
def opened_graph() -> Iterator[MultilayerGraph | DistributedGraph]:
    """Give the graph in FILE; if it is on a Dask cluster, stay connected meanwhile."""
    output = value_of("output")
    if not on_cluster():
        if output and os.path.isdir(output):
            raise click.ClickException(f"Cannot write {output}: it is a folder.")
        yield load_graph()
        return
    from .. import distributed

    refuse_unused("a run on a cluster", *_LOCAL_FLAGS)
    if output and not output.endswith(".parquet"):
        raise click.ClickException(
            "A cluster writes Parquet only; end the name after -o in .parquet."
        )
    if scheduler := value_of("scheduler"):
        refuse_unused("--scheduler", "workers", "threads")
    with (
        distributed.connect(scheduler)
        if scheduler
        else distributed.local_cluster(value_of("workers") or 0, threads=value_of("threads"))
    ) as client:
        yield coupled(distributed.read(value_of("file"), client, **given(*flag_names(READING))))
