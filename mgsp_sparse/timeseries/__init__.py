"""Readings over time, the model that is learned from them, and its jobs."""

from .alarms import Alarms
from .events import detect_events
from .model import SensorModel
from .placement import Placement
from .readings import Readings
from .validation import Validation

__all__ = ["Alarms", "Placement", "Readings", "SensorModel", "Validation", "detect_events"]
