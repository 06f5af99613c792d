"""Alarms on readings: a threshold for a rate of false alarms, and scores that go on in pieces."""

from typing import NamedTuple

import numpy as np

from ..errors import InputError, warn
from .alarms import Alarms
from .baseline import Baseline
from .calibration import calibrate
from .estimation import Estimation, Fitted
from .scoring import Memory, Scorer

# The tail is this share of the normal scores, or this many, and is taken to be exponential.
_TAIL_SHARE, _TAIL_ROWS, _QUANTILES = 0.005, 20, 64
# After this many missing rows between two pieces, the scores have forgotten the first.
_LONGEST_PAUSE = 1000
_PHASE_ROWS = 256


class _State(NamedTuple):
    """Where a piece ended. `phase_costs` has an entry for each position of the next row."""

    scorer: Scorer
    memory: Memory
    position: int
    time: np.datetime64 | None
    step: np.timedelta64 | None
    phase_costs: np.ndarray | float


class Detector(NamedTuple):
    """A scorer, and the `thresholds` that held-out normal rows passed at some falling `rates`.

    There were `n_rows` such rows. Past the last threshold, they had the `mean_excess`.
    """

    scorer: Scorer
    rates: np.ndarray
    thresholds: np.ndarray
    mean_excess: float
    n_rows: int

    @classmethod
    def of(cls, estimation: Estimation, seed: int) -> "Detector":
        """Calibrate the scores of a finished fit."""
        scorer, scores = calibrate(estimation, seed)
        tail_share = np.clip(_TAIL_ROWS / len(scores), _TAIL_SHARE, 0.25)
        rates = np.geomspace(0.5, tail_share, _QUANTILES)
        thresholds = np.quantile(scores, 1 - rates)
        mean_excess = np.mean(np.maximum(scores - thresholds[-1], 0)) / tail_share
        return cls(scorer, rates, thresholds, float(mean_excess), len(scores))

    def threshold(self, rate: float) -> float:
        """Return the score that this share of normal rows exceeds."""
        if rate * self.n_rows < 0.2:
            warn(
                f"The fit had {self.n_rows:,} normal rows, too few to check a rate of false alarms "
                f"of {rate:g}. The threshold is extrapolated, so the true rate may differ."
            )
        within = np.interp(-rate, -self.rates, self.thresholds)
        return float(within + self.mean_excess * max(np.log(self.rates[-1] / rate), 0))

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
        baseline, state = fitted.baseline, self._state_of(after)
        memory, costs, step = state.memory.copy(), state.phase_costs, state.step
        time = None
        if positions is None or times is None:
            positions, costs = _likeliest_positions(baseline, values, costs)
        else:
            time, step = times[-1], _step(state, times, positions)
            missing = _missing_rows(state, times[0], step)
            pause = np.broadcast_to(np.nan, (missing, values.shape[1]))
            for _ in self.scorer.blocks(
                baseline, pause, positions[0] + np.arange(-missing, 0), memory
            ):
                pass
        blame = np.empty(values.shape, np.float32)
        for rows, block in self.scorer.blocks(baseline, values, positions, memory):
            blame[rows] = block.T
        state = _State(self.scorer, memory, int(positions[-1]), time, step, costs)
        scores = blame.max(axis=1).astype(np.float64)
        return Alarms(scores, self.threshold(false_alarms), times, channels, blame, state)

    def _state_of(self, after: Alarms | None) -> _State:
        if after is None:
            return _State(self.scorer, self.scorer.start(), 0, None, None, 0.0)
        state = after._state if isinstance(after, Alarms) else None
        if isinstance(state, _State) and (
            state.scorer is self.scorer
            or np.array_equal(state.scorer.model.weights, self.scorer.model.weights)
        ):
            return state
        raise InputError("after= must be what this model's detect returned for the earlier rows.")


def _step(state: _State, times: np.ndarray, positions: np.ndarray) -> np.timedelta64 | None:
    """Return the time between rows, if it can be told yet."""
    if len(times) > 1:
        return times[1] - times[0]
    if state.step is None and state.time is not None and positions[0] > state.position:
        return (times[0] - state.time) // (positions[0] - state.position)
    return state.step


def _missing_rows(state: _State, first: np.datetime64, step: np.timedelta64 | None) -> int:
    """Count the rows between the earlier piece and the one that starts at `first`."""
    if state.time is None:
        return 0
    if first <= state.time:
        raise InputError(
            f"These readings start at {first}, but those of after= went on until {state.time}. "
            "Give only the rows that follow them."
        )
    if step is None:
        return 0
    return int(np.clip(round((first - state.time) / step) - 1, 0, _LONGEST_PAUSE))


def _likeliest_positions(
    baseline: Baseline, values: np.ndarray, costs: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray | float]:
    """Place each row in the rhythm by the rows up to it, and return the costs for the next row."""
    positions = np.zeros(len(values), np.int64)
    for first in range(0, len(values) if baseline.profiles else 0, _PHASE_ROWS):
        rows = slice(first, first + _PHASE_ROWS)
        sums = costs + np.cumsum(baseline.phase_costs(values[rows]), axis=0, dtype=np.float64)
        positions[rows] = (sums.argmin(axis=1) + np.arange(len(sums))) % sums.shape[1]
        costs = np.roll(sums[-1], len(sums))
    return positions, costs
