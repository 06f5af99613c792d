"""A folder with buses.csv and lines.csv: a GridKit extract, or a network that PyPSA exported."""

import re
from functools import partial

import numpy as np

from ... import _checks
from ...errors import warn
from ...graph import labels
from ..edge_list import EdgeList
from ..files import Source, file_errors
from ..libraries import pypsa
from ..libraries.grid import Construction, Elements, Grid, Level
from ..tables.table import simplified
from ..tables.text_table import TextTable

WEIGHTS = ("unit", "circuits")
_BRANCH_TABLES = ("lines", "transformers", "links", "converters")
_TEXT_ATTRIBUTES = ("station_id", "symbol", "country")
_HEADER_WORDS = {"busid", "bus0", "name", "bus", "vnom"}
_PYPSA_SERIES = r"[a-z_]+s-\w+\.csv$"
_OTHER_TABLES = "other tables go in as lines.csv, with nodes= (--nodes) for buses.csv"


def read(file: Source, *, weight: str = "unit", under_construction: bool | None = None) -> EdgeList:
    """Read a grid. Each branch weighs 1, or with weight="circuits" its number of circuits."""
    _checks.choice("weight", weight, WEIGHTS)
    if not (file.path / "buses.csv").is_file():
        raise file.invalid("the gridkit format is a folder with buses.csv; name that folder.")
    if not (buses := _table(file, "buses")):
        raise file.invalid("buses.csv lists no bus, so the graph has no nodes.")
    if "bus_id" in buses and "voltage" in buses:
        _warn_of_unread(file, _BRANCH_TABLES)
        return _gridkit(file, buses, weight, Construction(under_construction))
    if "scenario" in buses:
        raise file.invalid("this PyPSA network has scenarios; export one of them.")
    is_pypsa = "v_nom" in buses or "carrier" in buses or (file.path / "network.csv").is_file()
    if not is_pypsa:
        raise file.invalid(
            "buses.csv has neither GridKit's columns (bus_id, voltage) nor PyPSA's (name, v_nom); "
            f"{_OTHER_TABLES}."
        )
    if weight != "unit":
        raise file.invalid(f"weight={weight!r} is for GridKit, and this is a PyPSA network.")
    _warn_of_unread(file, pypsa.BRANCH_TABLES)
    pypsa.warn_of_periods(file, len(_table(file, "investment_periods") or ()))
    return pypsa.branches_of(file, partial(_table, file), under_construction)


def _gridkit(file: Source, buses: Elements, weight: str, construction: Construction) -> EdgeList:
    grid, kv = Grid(file), buses.numbers("voltage", np.nan)
    file.record.columns |= {"source": "bus0", "target": "bus1", "layer": "voltage"}
    if weight != "unit":
        file.record.columns["weight"] = weight
    levels = [
        Level("DC" if dc else "", np.inf if np.isnan(level) else level)
        for dc, level in zip(buses.flags("dc", False), kv, strict=True)
    ]
    attributes = {"voltage": kv, "x": buses.numbers("x", np.nan), "y": buses.numbers("y", np.nan)}
    attributes |= {name: buses.texts(name) for name in _TEXT_ATTRIBUTES}
    grid.add_buses(buses, buses.ids, levels, attributes, construction.absent(buses))
    for name in _BRANCH_TABLES:
        if table := _table(file, name):
            source, target = (grid.places(table, table.labels(end)) for end in ("bus0", "bus1"))
            weights = table.numbers("circuits", 1) if weight == "circuits" else 1.0
            grid.join(source, target, construction.absent(table), weights)
        elif name == "lines":
            warn(f"{file.name}: lines.csv is missing or has no rows, so the grid has no lines.")
    construction.mention(file)
    return grid.branches()


def _table(folder: Source, name: str) -> Elements | None:
    """Return the table of this name, or None if it is missing or has no rows."""
    file = Source(folder.path / f"{name}.csv", folder.encoding, folder.record)
    if not file.path.is_file():
        return None
    if not file.text.strip():
        raise file.invalid("the file is empty, without even a header; is it cut off?")
    if name not in ("buses", *_BRANCH_TABLES, *pypsa.BRANCH_TABLES):
        table = TextTable(file, lambda cells: True, delimiter=",")  # a series, named by its links
    else:
        table = TextTable(file, lambda cells: bool(_HEADER_WORDS & set(map(simplified, cells))))
        if not table.has_header:
            wanted = "bus_id or name" if name == "buses" else "bus0 and bus1"
            raise file.invalid(f"there is no header with {wanted}; {_OTHER_TABLES}.")
    key = table.find(["busid", "name", "bus"] if name == "buses" else ["name"])
    return Elements(name, table, key or 0) if len(table) else None


def _warn_of_unread(folder: Source, known: tuple[str, ...]) -> None:
    """Warn of each further file whose header names the two ends of a branch."""
    names = {f"{name}.csv" for name in known}
    with file_errors("read", folder.path):
        paths = sorted(folder.path.glob("[!.]*.csv*"))
    others = [Source(path) for path in paths if path.name not in names and path.is_file()]
    if unread := [file.path.name for file in others if _has_two_ends(file)]:
        warn(f"{folder.name}: left out {labels.sample(unread, 20)}, whose rows may link buses.")


def _has_two_ends(file: Source) -> bool:
    if re.match(_PYPSA_SERIES, file.path.name):  # its header may name buses called so
        return False
    header = file.opening.replace(b"\0", b"").partition(b"\n")[0]  # UTF-16 too
    return b"bus0" in header and b"bus1" in header
