"""The networks of PyPSA, read from their tables: in memory, or exported as CSV files."""

import re
from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...errors import InputError, warn
from ...graph import MultilayerGraph, labels
from ..edge_list import EdgeList, Options, graph_of
from ..files import Source
from .grid import Construction, Elements, Flags, Grid, Level, Numbers, Places

if TYPE_CHECKING:
    import pypsa

BRANCH_TABLES = ("lines", "transformers", "links", "processes")
# Gives a table, such as "links", or a series, such as "links-efficiency"; None if it has no rows.
Tables = Callable[[str], Elements | None]


class _Port(NamedTuple):
    """One terminal of each link: its bus, and whether forward flow draws from it or feeds it."""

    bus: Places
    takes: Flags
    gives: Flags


def from_pypsa(
    network: "pypsa.Network",
    *,
    directed: bool | None = None,
    under_construction: bool | None = None,
    join_lookalikes: bool = False,
) -> MultilayerGraph:
    """Build a graph from a PyPSA network, with a layer for each voltage level of each carrier.

    Each bus is present in its own layer alone: "380 kV", "320 kV DC" or, for a carrier without
    voltages, "heat". Each active line and transformer is an undirected edge of weight 1, and
    parallel ones add up. A link or process runs from each bus that it draws from to each bus that
    it feeds, as the signs of its efficiencies say. It also runs back if ``p_min_pu`` is negative.

    Parameters
    ----------
    network : pypsa.Network
    directed : bool, optional
        False makes the links undirected too.
    under_construction : bool, optional
        Whether to keep elements that a column of this name marks. By default they stay, with a
        warning.
    join_lookalikes : bool
        As in `mgsp_sparse.read`.

    Returns
    -------
    MultilayerGraph
        With the attributes "carrier", "v_nom" and, if any bus has a position, "x" and "y".
    """
    if not hasattr(network, "buses") or not hasattr(network, "lines"):
        raise InputError(f"network must be a PyPSA network, not {type(network).__name__}.")
    file = Source("the PyPSA network")
    edges = branches_of(file, partial(_table, network), under_construction)
    warn_of_periods(file, len(getattr(network, "investment_periods", ())))
    graph = graph_of(file, edges, Options(directed, join_lookalikes=join_lookalikes))
    return file.record.attach(graph, file.name, "pypsa")


def _table(network: "pypsa.Network", name: str) -> Elements | None:
    component, _, series = name.partition("-")
    found = getattr(network, component, None)
    if found is None:
        return None
    if not hasattr(found, "iloc"):  # under PyPSA's option api.new_components_api
        frame = found.dynamic.get(series) if series else found.static
    else:
        frame = getattr(network, f"{component}_t", {}).get(series) if series else found
    if frame is None or frame.empty:
        return None
    if not series and frame.index.nlevels > 1:
        raise InputError(
            "The network has scenarios, or is a collection; pass one, as get_scenario(name) gives."
        )
    return Elements.of_frame(name, frame.reset_index(drop=True) if series else frame)


def warn_of_periods(file: Source, count: int) -> None:
    """Warn that the assets of all investment periods are combined in one graph."""
    if count:
        warn(
            f"{file.name} has {count:,} investment periods; every active branch was kept, "
            "whatever its build_year and lifetime."
        )


def branches_of(file: Source, tables: Tables, under_construction: bool | None) -> EdgeList:
    """Return the edges in PyPSA's tables, where a missing column has its default."""
    grid, construction = Grid(file), Construction(under_construction)
    file.record.columns |= {"source": "bus0", "target": "bus1", "layer": "carrier and v_nom"}
    if buses := tables("buses"):
        _add_buses(grid, buses, construction.absent(buses))
    for name in BRANCH_TABLES:
        if not (table := tables(name)):
            continue
        absent = {"inactive": ~table.flags("active", True)} | construction.absent(table)
        if name in ("lines", "transformers"):
            source, target = (grid.places(table, table.texts(end)) for end in ("bus0", "bus1"))
            grid.join(source, target, absent)
        else:
            _add_links(grid, table, tables, absent)
    construction.mention(file)
    return grid.branches()


def _add_buses(grid: Grid, buses: Elements, absent: dict[str, Flags]) -> None:
    carriers, kv = buses.texts("carrier"), buses.numbers("v_nom", 1)
    carriers = np.where(carriers == "", "AC", carriers)
    # A voltage of 1 and a position of (0, 0) are the defaults: if all have them, none was given.
    with_voltage = set(carriers[kv != 1])
    levels = [
        Level("" if carrier == "AC" else carrier, level if carrier in with_voltage else np.inf)
        for carrier, level in zip(carriers, kv, strict=True)
    ]
    attributes = {"carrier": carriers, "v_nom": kv}
    x, y = buses.numbers("x", 0), buses.numbers("y", 0)
    if x.any() or y.any():
        attributes |= {"x": x, "y": y}
    grid.add_buses(buses, map(str, buses.ids), levels, attributes, absent)


def _add_links(grid: Grid, links: Elements, tables: Tables, absent: dict[str, Flags]) -> None:
    """Join each pair of ports between which a link, or a process, can move energy."""
    forward = _extremes(links, tables, "p_max_pu", 1)[1] > 0
    backward = _extremes(links, tables, "p_min_pu", 0)[0] < 0
    numbers = {int(name[3:]) for name in links.table.names if re.fullmatch(r"bus\d{1,3}", name)}
    ports = [_port(grid, links, tables, number) for number in sorted(numbers | {0, 1})]
    joined = np.zeros(len(links), bool)
    for first, second in combinations(ports, 2):
        along, against = first.takes & second.gives, first.gives & second.takes
        there = (forward & along) | (backward & against)
        back = (forward & against) | (backward & along)
        rows = there | back
        grid.join(
            np.where(there, first.bus, second.bus)[rows],
            np.where(there, second.bus, first.bus)[rows],
            {reason: flags[rows] for reason, flags in absent.items()},
            directed=(there != back)[rows],
        )
        joined |= rows
    grid.file.record.drop(int((~joined).sum()), "no flow between buses")
    unused = ~joined & ~np.any([*absent.values()], axis=0)
    if unused.any():
        warn(
            f"{grid.file.name}: left out the {links.kind} {labels.sample(links.ids[unused])}, "
            "whose limits and efficiencies let nothing flow from one bus to another."
        )


def _port(grid: Grid, links: Elements, tables: Tables, number: int) -> _Port:
    bus = grid.places(links, links.texts(f"bus{number}"), optional=number > 1)
    if links.kind == "processes":
        low, high = _extremes(links, tables, f"rate{number}", 1 if number else -1)
    elif number:
        low, high = _extremes(links, tables, f"efficiency{number if number > 1 else ''}", 1)
    else:
        low = high = np.full(len(links), -1.0)
    return _Port(bus, takes=(bus >= 0) & (low < 0), gives=(bus >= 0) & (high > 0))


def _extremes(
    links: Elements, tables: Tables, name: str, default: float
) -> tuple[Numbers, Numbers]:
    """Return each link's minimum and maximum; a time series overrides the static value."""
    low = links.numbers(name, default)
    high = low.copy()
    if series := tables(f"{links.kind}-{name}"):
        columns = {link: column for column, link in enumerate(series.table.names) if column}
        for row, link in enumerate(map(str, links.ids)):
            if link in columns:
                values = series.table.numbers(columns[link], optional=True)
                values = np.where(np.isnan(values), low[row], values)
                low[row], high[row] = values.min(), values.max()
    return low, high
