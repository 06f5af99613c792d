"""Those who hold the parts of one graph, and all run the same code on them.

On one machine the team has one member, and every method here hands back what it was given. On a
cluster each of them waits for the other members, so all must call the same ones in the same order:
a branch around such a call may depend only on what the team has returned.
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
    """A team of one; `distributed` has the other kind."""

    rank, size = 0, 1

    def on_root(self, value: Value, decide: Callable[[list[Value]], list[Answer]]) -> Answer:
        """Have the first member turn everyone's value into an answer for each."""
        return decide([value])[0]

    def broadcast(self, value: Value) -> Value:
        """Return the first member's value; other CPUs might have rounded theirs differently."""
        return value

    def exchange(
        self, packets: dict[int, Value], senders: list[int] | None = None
    ) -> dict[int, Value]:
        """Turn ``{receiver: packet}`` into ``{sender: packet}``; known `senders` save messages."""
        return self.start_exchange(packets, senders)()

    def start_exchange(
        self, packets: dict[int, Value], senders: list[int] | None = None
    ) -> Callable[[], dict[int, Value]]:
        """Start an exchange, and return what ends it; no other step may come between."""
        return lambda: packets

    def clock(self) -> float:
        """Return a time in seconds that is the same for all members."""
        return time.monotonic()

    def require_memory(self, size: float, task: str, remedy: str) -> None:
        """Refuse a task, on all members, if one has no room for its `size` bytes."""
        _resources.require_memory(size, task, remedy)

    def allreduce(self, value: Value, combine: Callable[[Value, Value], Value]) -> Value:
        """Combine the members' values, in the order of their ranks."""
        return self.on_root(value, lambda values: [reduce(combine, values)] * self.size)

    def allgather(self, value: Value) -> list[Value]:
        """Return every member's value."""
        return self.allreduce([value], add)

    def allreduce_sum(self, value: Value) -> Value:
        """Return the sum of the members' numbers or arrays."""
        return self.allreduce(value, add)

    def allreduce_max(self, value: Value) -> Value:
        """Return the largest of the members' numbers, or of their arrays place by place."""
        return self.allreduce(value, cast(Callable[[Value, Value], Value], np.maximum))

    def bincount(self, codes: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """Return `numpy.bincount` of all members' codes."""
        return self.allreduce(np.bincount(codes, weights), _padded_sum)


def _padded_sum(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    size = max(len(one), len(other))
    return np.pad(one, (0, size - len(one))) + np.pad(other, (0, size - len(other)))


SERIAL = Communicator()
