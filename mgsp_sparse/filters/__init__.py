"""Filters of multilayer signals."""

from .bands import bandpass, highpass, lowpass
from .chebyshev import bank, spectral, spectral_density
from .diffusion import heat, wavelets
from .polynomial import fit_polynomial, polynomial
from .recovery import fill, tikhonov

__all__ = [
    "bandpass",
    "bank",
    "fill",
    "fit_polynomial",
    "heat",
    "highpass",
    "lowpass",
    "polynomial",
    "spectral",
    "spectral_density",
    "tikhonov",
    "wavelets",
]
