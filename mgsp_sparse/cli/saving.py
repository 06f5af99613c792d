"""Write the files that ``-o`` and ``--plot`` ask for."""

from __future__ import annotations

from typing import TYPE_CHECKING

from . import members
from .options import refuse_unused, value_of

if TYPE_CHECKING:
    import numpy as np

    from ..graph import MultilayerGraph
    from ..plot.colours import Colour


def require_table(graph: MultilayerGraph, n_columns: int, remedy: str = "") -> None:
    """Refuse, before any work is spent, an output with more nodes than fit in memory."""
    from ..graph import MultilayerGraph, structure_of
    from ..graph.nodes import UNALIGN
    from ..graph.tabular import require_table_of_nodes

    # A Dask cluster writes its table in parts, so it needs no such check.
    if value_of("output") is not None and isinstance(graph, MultilayerGraph):
        require_table_of_nodes(structure_of(graph).nodes, n_columns, remedy + UNALIGN)


def save(result: object, picture: str | None = None) -> None:
    """Write a graph or a result for ``-o``, and `draw` the named picture of it for ``--plot``."""
    if (path := value_of("output")) is not None:
        from ..io import write

        write(result, path)
    if picture is not None:
        draw(picture, result)


def write_columns(columns: dict[str, np.ndarray], path: str) -> None:
    """Write a table whose columns may hold labels of any type."""
    from ..io.tables.export import typed_columns, write_table

    write_table(typed_columns(columns), path)


def draw(name: str, *arguments: object, flag: str = "plot", **settings: object) -> None:
    """Save the picture that ``mgsp_sparse.plot.<name>`` draws, if the `flag` was given."""
    if (path := value_of(flag)) is not None:
        from .. import plot
        from ..plot.canvas import saving

        with saving(path):
            getattr(plot, name)(*arguments, **settings)


def draw_map(graph: MultilayerGraph, colour: Colour = None, label: str | None = None) -> None:
    """Save a view of the graph, if ``--plot`` was given."""
    from ..graph import structure_of

    if value_of("plot") is None:
        refuse_unused("a run without --plot", "view", "show_layer")
        return
    view, names = value_of("view"), value_of("show_layer")
    if view is None:
        view = "flat" if structure_of(graph).nodes.counts(1).max() == 1 else "stacked"
    layers = members.layers(graph, names) if names else None
    draw("flat" if view == "flat" else "layers", graph, colour, layers=layers, label=label)
