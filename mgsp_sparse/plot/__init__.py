"""Pictures; they need the ``plot`` extra. Each function takes and returns matplotlib axes."""

from .._resources import optional

optional("matplotlib", "plot")

from .charts import cascade, response, segmentation, spectrogram, spectrum  # noqa: E402
from .flat_view import flat  # noqa: E402
from .stacked import layers  # noqa: E402
from .timeseries import alarms, blame, readings  # noqa: E402
from .weak_points import (  # noqa: E402
    centrality,
    coupling_sweep,
    layer_comparison,
    outages,
    percolation,
    resistance,
    sensors,
)

__all__ = [
    "alarms",
    "blame",
    "cascade",
    "centrality",
    "coupling_sweep",
    "flat",
    "layer_comparison",
    "layers",
    "outages",
    "percolation",
    "readings",
    "resistance",
    "response",
    "segmentation",
    "sensors",
    "spectrogram",
    "spectrum",
]
