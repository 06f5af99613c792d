"""Pictures; they need the ``plot`` extra. Each function takes and returns matplotlib axes."""

from .._resources import optional

optional("matplotlib", "plot")

from .charts import cascade, response, segmentation, spectrogram, spectrum  # noqa: E402
from .stacked import layers  # noqa: E402

__all__ = ["cascade", "layers", "response", "segmentation", "spectrogram", "spectrum"]
