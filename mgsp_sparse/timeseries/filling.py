"""Estimates of a series in the user's units, with calibrated error bars."""

from typing import NamedTuple

import numpy as np

from .chunks import by_channels
from .denoising import denoise
from .estimation import Fitted
from .precision import depth_classes, fill_gaps
from .trivial import Fallback
from .validation import Calibration, std_in_units


class Filler(NamedTuple):
    """A fit, with what its validation has found."""

    fitted: Fitted
    calibration: Calibration
    fallback: Fallback

    def estimate(
        self, values: np.ndarray, positions: np.ndarray, rng: np.random.Generator, *, smooth: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return readings without gaps and their standard deviations; `smooth` denoises too."""
        baseline, model = self.fitted
        x, known = baseline.series(values, positions)
        precision = fill_gaps(model, x, known)
        gaps, variances = precision.gaps, precision.variances(known, rng)
        del precision
        classes = depth_classes(gaps, len(values))
        noise = denoise(model, x, known, rng) if smooth else None
        out, std = values.copy(), np.zeros(values.shape, np.float32)

        def restore(part: slice) -> None:
            series = x[part] + baseline.rhythm(positions, part)
            if noise is not None:
                column = np.arange(part.start, part.stop)[:, None]
                out[:, part] = baseline.snapped(baseline.restored(series, column), column).T
                std[:, part] = std_in_units(baseline, series, noise[part], column).T
            cells = slice(gaps.indptr[part.start], gaps.indptr[part.stop])
            counts = np.diff(gaps.indptr[part.start : part.stop + 1])
            channels, steps = np.repeat(np.arange(part.start, part.stop), counts), gaps.steps[cells]
            means = series[channels - part.start, steps]
            out[steps, channels] = baseline.snapped(baseline.restored(means, channels), channels)
            spread = std_in_units(baseline, means, variances[cells], channels)
            std[steps, channels] = self.calibration.corrected(spread, classes[cells], channels)

        by_channels(restore, *x.shape)
        if len(losers := self.fallback.channels):
            given, depth = values[:, losers].T, np.zeros((len(losers), len(values)), np.uint8)
            depth[~known[losers]] = classes[gaps.per_cell(np.isin(np.arange(len(x)), losers))]
            replaced = self.fallback.apply(out[:, losers].T, given, positions, depth)
            out[:, losers] = np.where(known[losers], out[:, losers].T, replaced).T
        # A channel that the fit knew nothing of stays as it is.
        unknown = np.isnan(baseline.level)
        out[:, unknown], std[:, unknown] = values[:, unknown], 0
        return out, std
