"""Readings over time, the model that is learned from them, and its jobs."""

from .readings import Readings

__all__ = ["Readings"]
