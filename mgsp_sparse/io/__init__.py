"""Graphs, signals and results to and from files."""

from .registry import read, write

__all__ = ["read", "write"]
