"""Joint and order-wise spectra."""

from .joint import JointSpectrum
from .orderwise import OrderwiseSpectrum
from .orthogonal import orthogonal_cp
from .parafac import CPDecomposition, cp
from .solve import spectrum
from .tucker import hosvd, tucker
from .variation import total_variation

__all__ = [
    "CPDecomposition",
    "JointSpectrum",
    "OrderwiseSpectrum",
    "cp",
    "hosvd",
    "orthogonal_cp",
    "spectrum",
    "total_variation",
    "tucker",
]
