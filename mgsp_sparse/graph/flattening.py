"""The paper's two flattenings of a signal."""

from typing import Any

import numpy as np

from .. import _checks
from ..errors import InputError

ORDERS = ("layer", "entity")


def flatten_signal(s: Any, order: str = "layer") -> np.ndarray:
    """Flatten a signal to match ``F.flatten(order)``.

    Parameters
    ----------
    s : array_like, shape (M, N) or (M, N, batch)
    order : {"layer", "entity"}
        Node (α, i) goes to ``α·N + i`` layer-wise and to ``i·M + α`` entity-wise.

    Returns
    -------
    numpy.ndarray, shape (M·N,) or (M·N, batch)

    Examples
    --------
    >>> flatten_signal([[1, 2, 3], [4, 5, 6]], "entity")
    array([1, 4, 2, 5, 3, 6])
    """
    s = np.asarray(s)
    if s.ndim not in (2, 3):
        raise InputError(f"s has shape {s.shape}; a signal has shape (M, N) or (M, N, batch).")
    if _checks.choice("order", order, ORDERS) == "entity":
        s = s.swapaxes(0, 1)
    return s.reshape(s.shape[0] * s.shape[1], *s.shape[2:])


def unflatten_signal(x: Any, n_layers: int, order: str = "layer") -> np.ndarray:
    """Undo `flatten_signal`.

    Parameters
    ----------
    x : array_like, shape (M·N,) or (M·N, batch)
    n_layers : int
    order : {"layer", "entity"}

    Returns
    -------
    numpy.ndarray, shape (M, N) or (M, N, batch)
    """
    x, n_layers = np.asarray(x), _checks.integer("n_layers", n_layers, 1)
    if x.ndim not in (1, 2) or len(x) % n_layers:
        raise InputError(f"x has shape {x.shape}; give one row a node, a multiple of {n_layers}.")
    if _checks.choice("order", order, ORDERS) == "entity":
        return x.reshape(len(x) // n_layers, n_layers, *x.shape[1:]).swapaxes(0, 1)
    return x.reshape(n_layers, len(x) // n_layers, *x.shape[1:])
