"""Arguments in scikit-learn's conventions, for both estimators."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state
from sklearn.utils.validation import validate_data

from .. import _checks
from ..errors import InputError

RandomState = int | np.random.RandomState | np.random.Generator | None


def seed_of(random_state: RandomState) -> int:
    """Return a number as it is, or draw one; None draws from numpy's global state."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31 - 1))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int(check_random_state(random_state).randint(2**31 - 1))
    return _checks.integer("random_state", random_state, 0)


def feature_table(estimator: BaseEstimator, X: ArrayLike, *, reset: bool) -> np.ndarray:
    """Return a checked copy of a table of rows by features."""
    try:
        return validate_data(estimator, X, reset=reset, dtype=np.float64, copy=True)
    except ValueError as error:
        raise InputError(str(error)) from None
