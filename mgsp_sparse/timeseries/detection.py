"""Alarms from each channel's residual, given the other channels and the past."""

from typing import NamedTuple

import numpy as np

from mgsp_kernels.monitoring import smooth

from .alarms import Alarms
from .estimation import Estimation, Fitted, Training
from .residuals import Past, residuals

_DECAY, _CALIBRATION_CELLS = 0.75, 10_000_000


class _State(NamedTuple):
    past: Past
    means: np.ndarray
    position: int


class Detector(NamedTuple):
    """What is known of the scores of normal readings."""

    normal_scores: np.ndarray

    @classmethod
    def of(cls, estimation: Estimation, sample: Training, seed: int) -> "Detector":
        """Calibrate the scores of a finished fit."""
        recent = estimation.training.part(slice(-(_CALIBRATION_CELLS // len(estimation.x)), None))
        blame, _ = _scores(estimation.fitted, recent.values, recent.positions, None)
        return cls(blame.max(axis=0))

    def detect(
        self,
        fitted: Fitted,
        values: np.ndarray,
        positions: np.ndarray | None,
        times: np.ndarray | None,
        channels: np.ndarray,
        false_alarms: float,
        after: Alarms | None,
    ) -> Alarms:
        """Score readings; `positions` is None if they have no times."""
        state = after._state if after is not None and isinstance(after._state, _State) else None
        if positions is None:
            first = fitted.baseline.first_position(values) if state is None else state.position
            positions = first + np.arange(len(values))
        blame, state = _scores(fitted, values, positions, state)
        threshold = float(np.quantile(self.normal_scores, 1 - false_alarms))
        return Alarms(blame.max(axis=0), threshold, times, channels, blame.T, state)


def _scores(
    fitted: Fitted, values: np.ndarray, positions: np.ndarray, state: _State | None
) -> tuple[np.ndarray, _State]:
    x, known = fitted.baseline.series(values, positions)
    x[~known] = np.nan
    past = Past.unknown(fitted.model) if state is None else state.past
    means = np.zeros(len(x), np.float32) if state is None else state.means.copy()
    r, past = residuals(fitted.model, x, np.zeros_like(x), past)
    blame = np.log1p(r**2)
    smooth(blame, _DECAY, means)
    return blame * known, _State(past, means, int(positions[-1]) + 1)
