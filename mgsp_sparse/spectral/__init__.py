"""Joint and order-wise spectra."""

from .joint.result import JointSpectrum
from .joint.spectrum import spectrum
from .linear.solve import solve
from .tensor.orderwise import OrderwiseSpectrum
from .tensor.orthogonal import orthogonal_cp
from .tensor.parafac import CPDecomposition, cp
from .tensor.tucker import hosvd, tucker
from .variation import total_variation

__all__ = [
    "CPDecomposition",
    "JointSpectrum",
    "OrderwiseSpectrum",
    "cp",
    "hosvd",
    "orthogonal_cp",
    "solve",
    "spectrum",
    "total_variation",
    "tucker",
]
