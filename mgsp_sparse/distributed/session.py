"""A graph's life on the workers: loaded once, and again whenever one of them is lost."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from distributed import Client

from .._progress import report
from .._words import counted
from ..errors import ClusterError, ConvergenceError, warn
from .group import Group, WorkerLost, workers_of
from .reorder import reordered
from .shards import Shards

T = TypeVar("T")
_ATTEMPTS = 4
# The time for the scheduler to notice a loss, and for a worker to be started again.
_SETTLING_SECONDS = 3


class Session:
    """Runs jobs on the shards that ``load(group)`` reads."""

    def __init__(self, client: Client, load: Callable[[Group], Any]) -> None:
        self.client, self._load = client, load
        self._shards: Shards | None = None

    def run(self, job: Callable[[Shards], T]) -> T:
        """Run a job, from its start again after each loss of a worker."""
        for attempt in range(_ATTEMPTS):
            if attempt:
                time.sleep(_SETTLING_SECONDS)
                warn(
                    "A worker was lost; going on with "
                    f"{counted(len(workers_of(self.client)), 'worker')}."
                )
            group = self._shards and self._shards.group
            try:
                if self._shards is None:
                    group = Group(self.client)
                    self._shards = self._loaded(group)
                return job(self._shards)
            except ConvergenceError:
                raise
            except BaseException as error:
                # The parts may have stopped at different steps.
                self._shards = None
                if group:
                    group.close()
                if not isinstance(error, WorkerLost):
                    raise
                cause = error.__cause__
        raise ClusterError(
            f"Workers were lost {_ATTEMPTS} times ({cause!r}); they may lack memory, or this "
            f"package. A solve with a checkpoint goes on from there."
        ) from cause

    def _loaded(self, group: Group) -> Shards:
        report(f"Reading the graph on {counted(group.size, 'worker')}")
        header, bounds, strips = self._load(group)
        bounds, strips = reordered(strips, bounds)
        return Shards.of(header, bounds, strips)
