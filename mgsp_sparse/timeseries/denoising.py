"""The removal of white measurement noise from a series whose gaps are filled."""

import numpy as np

from mgsp_kernels.convolution import convolve
from mgsp_kernels.gaps import Gaps

from .._resources import require_memory
from .autoregression import Autoregression
from .precision import ACCURATE, GapPrecision

# Readings count as noisier than the training data if their residuals' variance is this much larger.
_NOISIER = 1.5
_FREQUENCIES = np.linspace(0, np.pi, 9)


def denoise(
    model: Autoregression, x: np.ndarray, known: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Set the series to the mean of its noise-free signal, and return the variance of that.

    Where a channel is noisier than it was in the training data, the Wiener filter
    ``(I + σ² Q)⁻¹ x`` removes the difference. Elsewhere the model has learned the noise with the
    signal, and Tweedie's formula ``x − σ² Q x`` removes it.
    """
    require_memory(70 * x.size, "Denoising", "denoise fewer rows at a time")
    overall, precisions = model.precisions(x, known, local=False), model.precisions(x, known)
    extra, variances = _extra_noise(model, x, known, rng)[:, None], np.zeros_like(x)
    if extra.any():
        trust = (known / np.maximum(extra, 1e-3 * model.variances[:, None])).astype(np.float32)
        nothing = np.zeros(x.shape, bool)
        wiener = GapPrecision(model, overall, Gaps.of(nothing), trust.ravel())
        wiener.improve(x, ACCURATE)
        variances = wiener.variances(nothing, rng).reshape(x.shape)
    diagonal = _diagonal(model, precisions)
    # In calm times the model itself sees less noise than that.
    calm = np.minimum(_diagonal(model, overall) / diagonal, 1)
    noise = np.minimum(_noise_floor(model)[:, None] * calm, 1 / diagonal) * (extra == 0)
    x -= noise * _times_precision(model, precisions, x)
    return variances + noise * np.maximum(1 - noise * diagonal, 0.25)


def _times_precision(model: Autoregression, precisions: np.ndarray, x: np.ndarray) -> np.ndarray:
    return convolve(model.transposed_filters, convolve(model.filters, x, precisions))


def _diagonal(model: Autoregression, precisions: np.ndarray) -> np.ndarray:
    back = model.transposed_filters
    return convolve(back._replace(taps=back.taps**2), precisions)


def _noise_floor(model: Autoregression) -> np.ndarray:
    """Return the most white noise that each channel can hold.

    That is the least, over all frequencies, of its spectral density given the other channels.
    """
    largest = np.zeros(len(model.variances))
    for frequency in _FREQUENCIES:
        responses = model.weights @ np.exp(1j * frequency * np.arange(model.order + 1))
        terms = np.abs(responses) ** 2 / model.variances[:, None]
        largest = np.maximum(largest, np.bincount(model.sources.ravel(), terms.ravel()))
    return 1 / largest


def _extra_noise(
    model: Autoregression, x: np.ndarray, known: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Estimate by moments the white noise that a series has beyond the model's.

    The entries of Q x have the variance ``diag(Q) + σ² diag(Q²)``.
    """
    precisions = model.precisions(x, known, local=False)
    probe = (2 * rng.integers(2, size=x.shape, dtype=np.int8) - 1).astype(np.float32)
    found, gain = (
        np.sum(_times_precision(model, precisions, series) ** 2, axis=1, where=known)
        for series in (x, probe)
    )
    expected = np.sum(_diagonal(model, precisions), axis=1, where=known)
    return np.where(found > _NOISIER * expected, (found - expected) / np.maximum(gain, 1e-30), 0)
