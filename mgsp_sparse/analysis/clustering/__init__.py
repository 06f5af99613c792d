"""Clusters of entities or of nodes, and their quality."""

from .driver import cluster
from .quality import Quality, cluster_quality
from .result import Clustering

__all__ = ["Clustering", "Quality", "cluster", "cluster_quality"]
