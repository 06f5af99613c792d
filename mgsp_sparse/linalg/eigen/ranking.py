"""The order of complex values. A `sign` of ±1 asks for the least ``sign · Re λ``, 0 for ``|λ|``."""

import numpy as np


def rank_key(values: np.ndarray, sign: int) -> np.ndarray:
    """Return what is smallest for the wanted end."""
    return sign * values.real if sign else -np.abs(values)


def ranked(values: np.ndarray, sign: int, scale: float) -> np.ndarray:
    """Return the order of values from the wanted end; ties go by real, then imaginary part."""
    key = rank_key(values, sign)
    order = np.argsort(key, kind="stable")
    tier = np.cumsum(np.diff(key[order], prepend=-np.inf) > 1e-12 * scale)
    real = np.zeros(len(order)) if sign else -values.real[order]
    return order[np.lexsort((-values.imag[order], real, tier))]


def nearest(wanted: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return for each wanted value the position of the nearest, using none twice."""
    distance, picked = np.abs(wanted[:, None] - values), []
    for row in distance:
        picked.append(int(np.argmin(row)))
        distance[:, picked[-1]] = np.inf
    return np.array(picked, int)
