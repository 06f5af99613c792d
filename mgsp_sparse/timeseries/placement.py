"""The choice of the channels from which the others are best estimated."""

import numpy as np

from .channels import Located
from .estimation import Fitted


class Placement:
    """The chosen channels."""


def place(
    fitted: Fitted, located: Located, channels: np.ndarray, count: int, seed: int
) -> Placement:
    """Choose `count` channels."""
    raise NotImplementedError
