"""Multilayer graphs and their shift operators.

The other packages read a graph through `structure_of`, and an operator through `compact_of`.
"""

from .flattening import flatten_signal, unflatten_signal
from .multilayer import MultilayerGraph
from .multilayer import structure_of as structure_of
from .operator import ShiftOperator
from .operator import compact_of as compact_of
from .reading import Reading

__all__ = ["MultilayerGraph", "Reading", "ShiftOperator", "flatten_signal", "unflatten_signal"]
