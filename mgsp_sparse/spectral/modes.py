"""The sparse n-mode product that all decompositions share."""

from collections.abc import Iterator

import numpy as np

from ..graph import ShiftOperator

Factors = tuple[np.ndarray, np.ndarray]  # a layer matrix and an entity matrix


def mode_product(F: ShiftOperator, layer: np.ndarray, entity: np.ndarray) -> np.ndarray:
    """Return ``F ×₃ f_r ×₄ e_r`` for each column r of `entity`, with shape (M, N, columns).

    `layer` has as many columns, or one for all. The product is the shift of ``f_r ∘ e_r``, so it
    runs on the shift kernel and never writes out the coupling.
    """
    signals = layer[:, None, :] * entity
    return (F @ signals.reshape(F.shape[0], -1)).reshape(signals.shape)


def slices(F: ShiftOperator, right: Factors) -> Iterator[np.ndarray]:
    """Yield ``F ×₃ f_b ×₄ E``, shape (M, N, q), for each layer vector."""
    return (mode_product(F, column[:, None], right[1]) for column in right[0].T)


def core_slices(F: ShiftOperator, left: Factors, right: Factors) -> Iterator[np.ndarray]:
    """Yield the core tensor's ``[:, :, b, :]`` for each b."""
    return (np.tensordot(left[0].T, left[1].T @ image, 1) for image in slices(F, right))
