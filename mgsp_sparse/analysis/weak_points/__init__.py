"""Where a system is weak, and where to watch it."""

from .centralities import Centrality, centrality
from .comparison import LayerComparison, compare_layers
from .kron import kron_reduce
from .outages import Outages, outage_factors
from .percolation import Failures, Percolation, percolate
from .resistances import Resistance, resistance
from .sensors import Sensors, place_sensors
from .sweep import CouplingSweep, coupling_sweep

__all__ = [
    "Centrality",
    "CouplingSweep",
    "Failures",
    "LayerComparison",
    "Outages",
    "Percolation",
    "Resistance",
    "Sensors",
    "centrality",
    "compare_layers",
    "coupling_sweep",
    "kron_reduce",
    "outage_factors",
    "percolate",
    "place_sensors",
    "resistance",
]
