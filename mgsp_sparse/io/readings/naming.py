"""The label, the quantity and the site of each channel."""

import os
from collections import Counter
from collections.abc import Hashable, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._words import counted, listed
from ...errors import InputError, warn
from ...timeseries.readings import ONE_QUANTITY
from ..files import FilePath, Source
from ..folder import layer_names
from ..lookalikes import representatives
from ..tables.column_values import as_text
from ..tables.opening import TableLike, memory_table, open_table
from ..tables.table import simplified
from .parts import Part
from .roles import QUANTITY_NAME, SITE_NAME, UNIT_NAME, VALUE_NAME

NodeMapping = Mapping[Hashable, Hashable] | TableLike | FilePath
Node = tuple[Hashable, Hashable]

_CHANNEL_NAMES = ("channel", "column", "tag", "sensor", "sensorid", "label", "name", "id")


class Channels(NamedTuple):
    """The node of each channel by its label, in order, and the units that are known."""

    nodes: dict[Hashable, Node]
    units: dict[Hashable, str]


def name_channels(parts: list[Part], notes: list[str]) -> Channels:
    """Name the channels of all tables, and give each table the positions of its own."""
    if len(parts) > 1:
        _name_sites_after_files(parts, notes)
    sites = {site for part in parts for site in _key_labels(part, part.keys.site) or [part.site]}
    columns = {part.input.labels[column] for part in parts for column in part.value_columns}
    named, places = Channels({}, {}), dict[Hashable, int]()
    for part in parts:
        _require_distinct_columns(part)
        count, labels = len(part.keys.firsts), part.input.labels
        own_sites = _key_labels(part, part.keys.site) or [part.site] * count
        quantities = _key_labels(part, part.keys.quantity) or [None] * count
        found = []
        for site, quantity, unit in zip(own_sites, quantities, _units(part), strict=True):
            for column in part.value_columns:
                label, node = _channel(labels[column], quantity, site, len(columns), len(sites))
                named.nodes.setdefault(label, node)
                found.append(places.setdefault(label, len(places)))
                if own_unit := part.units.get(column, unit):
                    named.units[label] = own_unit
        part.channels = np.reshape(found, (count, -1))
    if any(len(part.keys.firsts) > 1 for part in parts):
        _warn_of_lookalikes(named.nodes)
    return named


def _warn_of_lookalikes(nodes: dict[Hashable, Node]) -> None:
    for names in zip(*nodes.values(), strict=True):
        distinct = np.fromiter(dict.fromkeys(names), object)
        if (places := representatives(distinct)) is not None:
            twin = np.flatnonzero(places != np.arange(len(places)))[0]
            warn(
                f"{distinct[places[twin]]!a} and {distinct[twin]!a} look alike, but have separate "
                "channels; spell them alike if they mean the same."
            )


def _channel(
    column: Hashable, quantity: Hashable, site: Hashable, n_columns: int, n_sites: int
) -> tuple[Hashable, Node]:
    """Return a channel's label and node. A label is a pair only if one name would not do."""
    if quantity is not None:
        quantity = quantity if n_columns == 1 else f"{quantity} {column}"
        if site is None:
            return quantity, (ONE_QUANTITY, quantity)
        return (quantity, site), (quantity, site)
    if site is None:
        return column, column if isinstance(column, tuple) else (ONE_QUANTITY, column)
    if n_columns == 1 and VALUE_NAME.fullmatch(simplified(str(column))):
        return site, (ONE_QUANTITY, site)
    if n_sites == 1:
        return column, (column, site)
    return site if n_columns == 1 else (column, site), (column, site)


def _key_labels(part: Part, column: int | None) -> list[Hashable]:
    if column is None:
        return []
    labels: list[Hashable] = part.input.table.labels(column).take(part.keys.firsts).to_pylist()
    return labels


def _units(part: Part) -> list[str]:
    """Return each series' entry in a column of units."""
    table, values = part.input.table, set(part.value_columns)
    for column, name in enumerate(table.names):
        if column not in values and UNIT_NAME.fullmatch(simplified(name)):
            units: list[str] = as_text(table.columns[column].take(part.keys.firsts)).to_pylist()
            return units
    return [""] * len(part.keys.firsts)


def _require_distinct_columns(part: Part) -> None:
    label, count = Counter(part.input.labels[c] for c in part.value_columns).most_common(1)[0]
    if count > 1:
        raise part.input.table.source.invalid(
            f"{count} columns are named {label!r}; give each its own name, or header=False if the "
            "first row holds readings."
        )


def _name_sites_after_files(parts: list[Part], notes: list[str]) -> None:
    """Take each file for a site, unless the files name their sites or follow each other in time."""
    if all(part.keys.site is not None for part in parts):
        return
    columns = [[part.input.labels[column] for column in part.value_columns] for part in parts]
    if len({label for own in columns for label in own}) == sum(map(len, columns)):
        return
    if all(part.stamps for part in parts):
        spans = sorted((p.stamps.ticks.min(), p.stamps.ticks.max()) for p in parts if p.stamps)
        # Exports often share the row at which one ends and the next begins.
        if all(a[1] <= b[0] and a[0] < b[0] for a, b in pairwise(spans)):
            notes.append(f"The {len(parts)} files follow each other in time, and were joined.")
            return
    names = layer_names([part.input.path for part in parts if part.input.path])
    for part, name in zip(parts, names, strict=True):
        part.site = name if part.keys.site is None else None
    notes.append(f"Each file is a site, named after it: {listed(names, 3)}.")


def mapped(nodes: dict[Hashable, Node], mapping: NodeMapping) -> dict[Hashable, Node]:
    """Move channels to the nodes that a mapping gives for their labels, or for their sites."""
    is_columns = isinstance(mapping, Mapping) and all(
        isinstance(value, list | np.ndarray) for value in mapping.values()
    )
    given = mapping if isinstance(mapping, Mapping) and not is_columns else _mapping_in(mapping)
    targets = {str(label): target for label, target in given.items()}
    moved = {}
    for label, (quantity, site) in nodes.items():
        if (target := targets.get(str(label), targets.get(str(site)))) is not None:
            moved[label] = target if isinstance(target, tuple) else (quantity, target)
    if not moved:
        raise InputError(
            f"nodes= names none of the channels: it has {listed(list(targets), 3)}, and they are "
            f"{listed(list(nodes), 3)}."
        )
    if wrong := [node for node in moved.values() if len(node) != 2]:
        raise InputError(f"nodes= has {wrong[0]!r}; give an entity, or a layer and an entity.")
    if left := [label for label in nodes if label not in moved]:
        warn(f"nodes= does not name {counted(len(left), 'channel')} ({listed(left, 5)}).")
    return nodes | moved


def _mapping_in(source: NodeMapping) -> dict[Hashable, Hashable]:
    """Read a table with a channel and its site in each row, and perhaps its quantity."""
    if isinstance(source, str | os.PathLike):
        table = open_table(Source(source), lambda cells: sum(map(_is_role, cells)) > 1)
    else:
        table = memory_table(source)  # type: ignore[arg-type]
    names = [simplified(name) for name in table.names]
    channel = table.find(_CHANNEL_NAMES)
    site = next((c for c, n in enumerate(names) if c != channel and SITE_NAME.fullmatch(n)), None)
    if channel is None or site is None:
        raise table.source.invalid(
            "the table of nodes= needs the columns 'channel' and 'entity', and may have 'layer'."
        )
    labels, targets = (table.labels(column).to_pylist() for column in (channel, site))
    table.unique_rows(np.unique(list(map(str, labels)), return_inverse=True)[1])
    quantity = next((c for c, name in enumerate(names) if QUANTITY_NAME.fullmatch(name)), None)
    if quantity is not None:
        targets = list(zip(table.labels(quantity).to_pylist(), targets, strict=True))
    return dict(zip(labels, targets, strict=True))


def _is_role(cell: str) -> bool:
    return simplified(cell) in _CHANNEL_NAMES or bool(SITE_NAME.fullmatch(simplified(cell)))
