"""Multilayer graphs and their shift operators."""

from .flattening import flatten_signal, unflatten_signal
from .multilayer import MultilayerGraph
from .operator import ShiftOperator

__all__ = ["MultilayerGraph", "ShiftOperator", "flatten_signal", "unflatten_signal"]
