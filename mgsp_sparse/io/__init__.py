"""Graphs, signals and results to and from files."""

from .registry import read, write
from .signals import read_labels, read_signal, write_signal

__all__ = ["read", "read_labels", "read_signal", "write", "write_signal"]
