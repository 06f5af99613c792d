"""Clusters of entities or of nodes."""

from .driver import Clustering, cluster

__all__ = ["Clustering", "cluster"]
