"""Graphs from random models."""

from .random import cps, erdos_renyi, hubs, sbm, temporal

__all__ = ["cps", "erdos_renyi", "hubs", "sbm", "temporal"]
