"""Readings over time, the model that is learned from them, and its jobs."""

from .alarms import Alarms
from .events import detect_events
from .readings import Readings

__all__ = ["Alarms", "Readings", "detect_events"]
