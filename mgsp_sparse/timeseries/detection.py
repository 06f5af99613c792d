"""Alarms from each channel's residual, given the other channels and the past."""

from typing import NamedTuple

import numpy as np

from .alarms import Alarms
from .estimation import Estimation, Fitted, Training


class Detector(NamedTuple):
    """What is known of the scores of normal readings."""

    @classmethod
    def of(cls, estimation: Estimation, sample: Training, seed: int) -> "Detector":
        """Calibrate the scores of a finished fit."""
        return cls()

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
        raise NotImplementedError
