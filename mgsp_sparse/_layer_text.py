"""Layers as people read them: one that is a bin of time is shown as a time."""

import re
from collections.abc import Hashable
from numbers import Real
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .graph import MultilayerGraph

_ISO_TIME = re.compile(r"(\d{4}-\d\d-\d\d)T(\d\d:\d\d:\d\d(?:\.\d+)?)(Z?)")


def layer_text(graph: "MultilayerGraph", layer: Hashable) -> str:
    """Return a layer's name, such as "power", "2025-01-02 17:00 UTC" or "day 2, 17:00".

    The last form is for a log that counts seconds from its own start.
    """
    if match := _ISO_TIME.fullmatch(str(layer)):
        date, clock, utc = match.groups()
        return f"{date} {clock.removesuffix(':00')}{' UTC' if utc else ''}"
    in_seconds = getattr(getattr(graph, "reading", None), "time_unit", None) == "s"
    if not in_seconds or not isinstance(layer, Real) or layer < 0:
        return str(layer)
    minutes, seconds = divmod(float(layer), 60)
    hours, minutes = divmod(minutes, 60)
    days, hours = divmod(hours, 24)
    clock = f"{hours:02.0f}:{minutes:02.0f}:{seconds:09.6f}".rstrip("0").removesuffix(".")
    return f"day {days + 1:.0f}, {clock.removesuffix(':00')}"


def node_text(graph: "MultilayerGraph", node: tuple[Hashable, Hashable]) -> str:
    """Return a node's name, such as "pump3 (water)", with its layer as `layer_text` gives it."""
    from .graph import structure_of

    layer, _ = node
    return (
        structure_of(graph).node_text(node).replace(f"({layer})", f"({layer_text(graph, layer)})")
    )
