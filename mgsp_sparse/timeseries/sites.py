"""Estimates at sites that have no readings."""

from typing import NamedTuple

import numpy as np

from ..graph import MultilayerGraph
from .channels import Located


class Sites(NamedTuple):
    """How the channels without readings follow from the others."""

    @classmethod
    def of(cls, graph: MultilayerGraph | None, located: Located, values: np.ndarray) -> "Sites":
        """Learn that from the graph and the training readings."""
        return cls()

    def estimate(self, values: np.ndarray, std: np.ndarray) -> None:
        """Fill the NaN of these channels, and set their standard deviations, in place."""
