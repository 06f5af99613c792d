"""A graph's shards on a cluster, read again when the workers change, and retries of its jobs."""

import threading
import time
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple

import numpy as np
from distributed import Client, Future

from .._progress import report
from .._words import counted
from ..errors import ClusterError, FileError, warn
from .jobs import run_job
from .shards import Header
from .transport import WorkerLost
from .waiting import WorkerPaused, running_workers
from .worker import Answer, Job

_ATTEMPTS = 4
# The time for the scheduler to notice a loss, and for a worker to be started again.
_SETTLING_SECONDS = 3


class Loaded(NamedTuple):
    """A graph's shards, which Dask holds, and the workers that they were partitioned for."""

    header: Header
    workers: list[str]
    shards: list[Future]


class Result(NamedTuple, Generic[Answer]):
    """A job's answer, a future for the data that each rank left, and the shards that it ran on."""

    answer: Answer
    kept: list[Future]
    loaded: Loaded


# A function that splits a further input of a job in the same way as the shards.
Input = Callable[[Client, Loaded], list[Future]]


class Session:
    """Runs jobs on the shards that the job `load` produces."""

    def __init__(self, client: Client, load: Job[Header]) -> None:
        self.client, self._load, self._lock = client, load, threading.Lock()
        self._loaded: Loaded | None = None
        self._first: Header | None = None

    @property
    def header(self) -> Header:
        """The header from the first time that the graph was read."""
        return self._first or self.loaded().header

    def loaded(self) -> Loaded:
        """Return the shards, reading them again if the workers have changed."""
        return self._with_retries(self._current)

    def run(self, job: Job[Answer], inputs: Sequence[Input] = ()) -> Result[Answer]:
        """Run ``job(comm, shard, *inputs)``, and start it again if a worker is lost."""

        def attempt() -> Result[Answer]:
            loaded = self._current()
            given = [loaded.shards, *(split(self.client, loaded) for split in inputs)]
            answer, warnings, kept = run_job(self.client, loaded.workers, job, given)
            for message in warnings:
                warn(message)
            return Result(answer, kept, loaded)

        return self._with_retries(attempt)

    def _with_retries(self, attempt: Callable[[], Answer]) -> Answer:
        for _ in range(_ATTEMPTS):
            try:
                return attempt()
            except WorkerPaused:
                continue  # `running_workers` warns of it in the next attempt
            except WorkerLost:
                self._loaded = None
            time.sleep(_SETTLING_SECONDS)
            left = counted(len(running_workers(self.client)), "worker")
            warn(f"A worker was lost; going on with {left}.")
        raise ClusterError(
            f"Workers were lost or paused {_ATTEMPTS} times; they may lack memory. A solve with a "
            "checkpoint goes on from there."
        )

    def _current(self) -> Loaded:
        with self._lock:
            workers, loaded = running_workers(self.client), self._loaded
            intact = loaded is not None and all(s.status == "finished" for s in loaded.shards)
            if loaded is not None and intact and loaded.workers == workers:
                return loaded
            self._loaded = loaded = None
            report(f"Reading the graph on {counted(len(workers), 'worker')}")
            header, warnings, shards = run_job(self.client, workers, self._load)
            if self._first is None:
                self._first = header
                for message in warnings:
                    warn(message)
            _require_same(self._first, header)
            self._loaded = Loaded(header, workers, shards)
            return self._loaded


def _require_same(first: Header, again: Header) -> None:
    counts = ((each.n_entities, each.n_nodes, each.n_entries) for each in (first, again))
    if len(set(counts)) > 1 or not np.array_equal(first.layers, again.layers):
        raise FileError("The graph's files have changed since they were read; read them anew.")
