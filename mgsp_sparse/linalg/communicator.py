"""Collective operations among the ranks that hold one distributed matrix, as in MPI.

On a cluster each call waits for the other ranks, so all ranks must make the same calls in the same
order. A branch around such a call may depend only on values that are the same on every rank.
"""

import time
from collections.abc import Callable
from functools import reduce
from operator import add
from typing import TypeVar, cast

import numpy as np

from .. import _resources

Value = TypeVar("Value")
Answer = TypeVar("Answer")


class Communicator:
    """The serial communicator, with one rank. `DaskCommunicator` overrides it for a cluster."""

    rank, size = 0, 1

    def on_root(self, value: Value, decide: Callable[[list[Value]], list[Answer]]) -> Answer:
        """Gather on rank 0, apply `decide`, and scatter the results."""
        return decide([value])[0]

    def broadcast(self, value: Value) -> Value:
        """Return rank 0's value, so that ranks agree even if their CPUs round differently."""
        return value

    def exchange(
        self, packets: dict[int, Value], senders: list[int] | None = None
    ) -> dict[int, Value]:
        """Send ``{receiver: packet}`` and return ``{sender: packet}`` (a sparse all-to-all).

        Giving the `senders` saves the empty messages between all other pairs of ranks.
        """
        return self.start_exchange(packets, senders)()

    def start_exchange(
        self, packets: dict[int, Value], senders: list[int] | None = None
    ) -> Callable[[], dict[int, Value]]:
        """Start an exchange, and return a function that completes it before any other call."""
        return lambda: packets

    def clock(self) -> float:
        """Return a time in seconds that is the same on all ranks."""
        return time.monotonic()

    def require_memory(self, size: float, task: str, remedy: str) -> None:
        """Raise `TooLargeError` on all ranks if one has no room for its `size` bytes."""
        _resources.require_memory(size, task, remedy)

    def allreduce(self, value: Value, combine: Callable[[Value, Value], Value]) -> Value:
        """Combine the values of all ranks, in order of rank."""
        return self.on_root(value, lambda values: [reduce(combine, values)] * self.size)

    def allgather(self, value: Value) -> list[Value]:
        """Return the values of all ranks."""
        return self.allreduce([value], add)

    def allreduce_sum(self, value: Value) -> Value:
        """Return the sum over all ranks of a number or an array."""
        return self.allreduce(value, add)

    def allreduce_max(self, value: Value) -> Value:
        """Return the element-wise maximum over all ranks."""
        return self.allreduce(value, cast(Callable[[Value, Value], Value], np.maximum))

    def bincount(self, codes: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """Return `numpy.bincount` of the codes of all ranks."""
        return self.allreduce(np.bincount(codes, weights), _padded_sum)


def _padded_sum(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    size = max(len(one), len(other))
    return np.pad(one, (0, size - len(one))) + np.pad(other, (0, size - len(other)))


SERIAL = Communicator()
