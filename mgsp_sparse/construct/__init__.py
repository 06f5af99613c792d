"""Graphs from features, point clouds and random models."""

from .features import from_features
from .frames import from_frames
from .positions import from_positions
from .random import cps, erdos_renyi, hubs, sbm, temporal
from .systems import events, typed

__all__ = [
    "cps",
    "erdos_renyi",
    "events",
    "from_features",
    "from_frames",
    "from_positions",
    "hubs",
    "sbm",
    "temporal",
    "typed",
]
