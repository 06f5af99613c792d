"""`write`: a graph, a model or a result, in the format that is asked for."""

from functools import singledispatch

from numpy.typing import ArrayLike

from .. import _checks
from ..errors import InputError
from ..graph import MultilayerGraph
from ..graph.tabular import Listing, Tabular
from . import registry
from .files import FilePath, plain_name
from .registry import FORMATS, module_of
from .tables.export import result_columns, write_csv, write_parquet, write_table


def write(
    g: object, path: FilePath, *, format: str | None = None, order: str | ArrayLike | None = None
) -> None:
    """Write a graph, a model or a result. A file is replaced only once the new one is whole.

    Parameters
    ----------
    g : MultilayerGraph, SensorModel, a spectrum, or another result that has `to_frame`
        A fitted model or a spectrum is kept whole in a .mgsp file. Otherwise a result becomes a
        table.
    path : str or pathlib.Path
        A name that ends in ".gz" is compressed.
    format : str, optional
        "csv", "parquet", "mpx", "muxviz", "infomap", "tns" or "mgsp". By default it is found from
        the name. A warning tells what the format cannot hold.
    order : "locality" or array_like of int, optional
        The order in which a .mgsp file stores the entities. Reading restores their own.
    """
    store(g, path, format, order)


@singledispatch
def store(g: object, path: FilePath, format: str | None, order: str | ArrayLike | None) -> None:
    """Write a graph or a result that is on this machine."""
    named = output_format(path, format)
    if not isinstance(g, MultilayerGraph | Tabular | Listing):
        from ..timeseries import SensorModel
        from .store.stored_model import write_model

        if isinstance(g, SensorModel):
            if named != "mgsp" or order is not None:
                raise InputError("A model is written to a .mgsp file, and takes no order=.")
            write_model(g, path)
            return
    if isinstance(g, Tabular | Listing) and format is None and named and not FORMATS[named].written:
        named = None  # a table is then written as CSV, with a warning
    tabs = {"delimiter": "\t"} if format == "tsv" else {}
    if not isinstance(g, Tabular | Listing):
        _checks.instance("g", g, MultilayerGraph, "the order is write(g, path)")
    if named == "mgsp" and (isinstance(g, MultilayerGraph) or hasattr(g, "operator")):
        module_of(named).write(g, path, order=order)
    elif order is not None:
        raise InputError("order= (--order) applies to .mgsp files only.")
    elif isinstance(g, Tabular | Listing):
        if named not in (None, "csv", "parquet"):
            raise InputError(f"Cannot write a {type(g).__name__} as {named}; use .csv or .parquet.")
        columns = result_columns(g)
        if named == "csv":
            write_csv(columns, path, **tabs)
        else:
            (write_parquet if named else write_table)(columns, path)
    elif named is None or not FORMATS[named].written:
        problem = f"{named} is only read" if named else f"Cannot tell a format to write {path} in"
        writable = [name for name, known in FORMATS.items() if known.written]
        raise InputError(f"{problem}; give one of {', '.join(writable)}.")
    else:
        module_of(named).write(g, path, **tabs)


def output_format(path: FilePath, format: str | None) -> str | None:
    """Return the format that was asked for, by itself or by the name of the file."""
    name = plain_name(path)
    return registry.named(format) or registry.by_name(name) or ("csv" if name == "-" else None)
