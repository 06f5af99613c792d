"""Joint and order-wise spectra."""

from .joint import JointSpectrum
from .solve import spectrum
from .variation import total_variation

__all__ = ["JointSpectrum", "spectrum", "total_variation"]
