"""One page about a graph; it needs the ``plot`` extra."""

from .page import Report, report

__all__ = ["Report", "report"]
