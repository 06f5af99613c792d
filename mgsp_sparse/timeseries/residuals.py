"""Each reading's residual given the other channels and the past, from no later row."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from mgsp_kernels.convolution import convolve
from mgsp_kernels.monitoring import predict_gaps

from .autoregression import Autoregression
from .chunks import spread

# A series has the variance 1. No prediction, and no variance of one, may exceed this.
_BOUND = np.float32(10)
# Larger values, such as a code for a failed sensor, would overflow when they are squared.
_LARGEST = 1e6
# The effect of gaps is measured on so many channels, with their squared residuals capped at this.
_SAMPLED_CHANNELS, _LARGEST_SQUARE = 512, 9
# Gaps are taken to shrink a squared residual by at most this share.
_MOST_SHRINKAGE = 0.5


class Past(NamedTuple):
    """The latest steps of a series, with predictions in its gaps, and their error variances."""

    x: np.ndarray
    errors: np.ndarray

    @classmethod
    def unknown(cls, model: Autoregression) -> "Past":
        """Return the past of a first row, which is one long gap."""
        shape = len(model.sources), model.order
        return cls(np.zeros(shape, np.float32), np.full(shape, _BOUND))


def residuals(
    model: Autoregression, x: np.ndarray, errors: np.ndarray, intercepts: np.ndarray, past: Past
) -> tuple[np.ndarray, np.ndarray, Past]:
    """Return ``B₀ᵀ W e / sqrt(diag(B₀ᵀ W B₀))``, with 0 in the gaps, its losses, and the new past.

    x has NaN in its gaps, and `errors` has the variance of each reading's rounding. An innovation
    ``e = B x − intercepts`` has less weight W the more it leans on gaps and on rounded readings.
    A loss is the share of a residual's precision that these have cost.
    """
    known, order = ~np.isnan(x), model.order
    x = np.hstack([past.x, np.where(known, x.clip(-_LARGEST, _LARGEST), intercepts)])
    errors = np.hstack([past.errors, np.minimum(errors, _BOUND)])
    predict_gaps(model.sources, model.weights, model.variances, x, errors, known, _BOUND)
    squared = model.filters._replace(taps=model.filters.taps**2)
    weights = known / (model.variances[:, None] + convolve(squared, errors)[:, order:])
    entries = model.weights[:, :, 0].ravel(), model.sources.ravel(), model.filters.indptr
    same_step = sp.csc_array(entries, (len(x), len(x)), copy=True)
    same_step.eliminate_zeros()
    pulls = same_step @ (weights * (convolve(model.filters, x)[:, order:] - intercepts))
    precisions = same_step.power(2) @ weights
    # A reading's own rounding is common to all the innovations that it enters.
    variances = precisions * (1 + precisions * errors[:, order:])
    result = np.divide(pulls, np.sqrt(variances), out=np.zeros_like(pulls), where=known)
    losses = 1 - precisions / (same_step.power(2) @ (1 / model.variances))[:, None]
    return result, losses, Past(x[:, known.shape[1] :].copy(), errors[:, known.shape[1] :].copy())


def as_without_gaps(r: np.ndarray, losses: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return residuals at the size that they would have if no gaps were near.

    The variances beside a gap err on the large side. So the squared residuals are regressed on
    their losses, with an intercept for each channel, and extrapolated to no loss.
    """
    sample = spread(len(r), _SAMPLED_CHANNELS)
    used, squares = known[sample], np.minimum(np.square(r[sample]), _LARGEST_SQUARE)
    lost = losses[sample] * used
    centred = used * (lost - (lost.sum(axis=1) / np.maximum(used.sum(axis=1), 1))[:, None])
    slope = np.sum(centred * squares) / (np.sum(np.square(centred)) + 1)
    if slope >= 0:
        return r
    intercept = (squares.sum() - slope * lost.sum()) / np.count_nonzero(used)
    return r / np.sqrt(1 - min(-slope / intercept, _MOST_SHRINKAGE) * losses)
