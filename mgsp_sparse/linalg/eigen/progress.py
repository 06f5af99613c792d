"""The limits of a solve, and the count of what it has done."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..._progress import report


@dataclass
class Progress:
    """`deadline` is on the `clock`. `methods` names those that ran, in order."""

    deadline: float = np.inf
    max_iterations: float = np.inf
    iterations: int = 0
    methods: list[str] = field(default_factory=list)
    silent: bool = False
    clock: Callable[[], float] = time.monotonic

    @property
    def expired(self) -> bool:
        """Whether the time or the iterations are used up."""
        return self.iterations >= self.max_iterations or self.clock() > self.deadline

    def enter(self, method: str) -> None:
        """Record that a method runs."""
        if method not in self.methods:
            self.methods.append(method)

    def tell(self, method: str, done: int, wanted: int) -> None:
        """Report to whoever follows the solve."""
        self.enter(method)
        if not self.silent:
            report(f"{method}, step {self.iterations}: {done} of {wanted} pairs")
