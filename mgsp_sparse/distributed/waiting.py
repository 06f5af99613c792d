"""The client's waits. Each reports what it waits for, and fails if that can no longer happen."""

import time
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import suppress

import dask.config
from distributed import Client, Future, KilledWorker, wait

from .._progress import report
from .._words import listed
from ..errors import ClusterError, warn
from .transport import POLL_SECONDS, WorkerLost

_WARN_AFTER_SECONDS, _TIMEOUT_SECONDS = 10, 60
_SECONDS_BETWEEN_CHECKS = 1
_PAUSED = "paused by Dask, above its limit for memory"
_SCHEDULER_LOST = (
    "Lost the connection to the Dask scheduler. Start it again and rerun; a solve with a "
    "checkpoint goes on from there."
)


class WorkerPaused(WorkerLost):
    """A worker was paused before its rank had started."""


def _require_scheduler(client: Client) -> None:
    """Raise `ClusterError` if the client has lost its scheduler."""
    if client.status != "running":
        raise ClusterError(_SCHEDULER_LOST)


def statuses(client: Client) -> dict[str, str]:
    """Return each worker's status, such as "running" or "paused", by ascending address."""
    _require_scheduler(client)
    try:
        identity = client.sync(
            client.scheduler.identity, n_workers=-1, callback_timeout=_TIMEOUT_SECONDS
        )
    except (OSError, RuntimeError, AttributeError, CancelledError):
        raise ClusterError(_SCHEDULER_LOST) from None
    return {address: worker["status"] for address, worker in sorted(identity["workers"].items())}


def _with(status: str, workers: dict[str, str]) -> list[str]:
    return [address for address in workers if workers[address] == status]


class Wait:
    """A wait that warns the user once it takes long."""

    def __init__(self, client: Client, what: str) -> None:
        self._client, self._what, self._warned = client, what, False
        self._began = self._checked = self._last_healthy = time.monotonic()

    def check(self, needed: Sequence[str] = ()) -> None:
        """At most once a second, check that the `needed` workers run, and that some worker does."""
        _require_scheduler(self._client)
        now = time.monotonic()
        if now < self._checked + _SECONDS_BETWEEN_CHECKS:
            return
        self._checked, workers = now, statuses(self._client)
        paused = _with("paused", workers)
        if stuck := [address for address in needed if workers.get(address) != "running"]:
            raise WorkerPaused if stuck[0] in paused else WorkerLost
        obstacle = f" These are {_PAUSED}: {listed(paused, 3)}." if paused else ""
        report(f"Waiting for {self._what}")
        if _with("running", workers) and not paused:
            self._last_healthy = now
        if now > self._last_healthy + (limit := dask.config.get("mgsp.timeout", _TIMEOUT_SECONDS)):
            raise ClusterError(
                f"Gave up waiting for {self._what} after {limit:g} s."
                f"{obstacle or ' The cluster has no workers.'} "
                "Start workers or free their memory; Dask's setting mgsp.timeout allows more time."
            )
        if now > self._began + _WARN_AFTER_SECONDS and not self._warned:
            self._warned = True
            warn(f"Still waiting for {self._what}.{obstacle}")


def running_workers(client: Client) -> list[str]:
    """Return the workers that accept tasks, waiting until there is one."""
    waiting, demand = Wait(client, "a worker"), None
    while not (running := _with("running", workers := statuses(client))):
        # An adaptive cluster starts a worker only for a task.
        demand = demand or client.submit(int, pure=False)
        time.sleep(POLL_SECONDS)
        waiting.check()
    if paused := _with("paused", workers):
        warn(f"Going on without the workers that are {_PAUSED}: {listed(paused, 3)}.")
    return running


def finish(
    client: Client, futures: Sequence[Future], what: str, needed: Sequence[str] = ()
) -> None:
    """Wait for tasks, and raise the error of one that fails."""
    waiting = Wait(client, what)
    while not all(future.status == "finished" for future in futures):
        raise_failure(client, futures)
        with suppress(TimeoutError, CancelledError):
            wait(futures, POLL_SECONDS)
        waiting.check(needed)


def raise_failure(client: Client, futures: Sequence[Future]) -> None:
    """Raise the error of a task that has failed, or was lost."""
    _require_scheduler(client)
    for future in futures:
        if future.status in ("lost", "cancelled"):
            raise WorkerLost
        if future.status == "error":
            error = future.exception(_TIMEOUT_SECONDS)
            actor_lost = isinstance(error, RuntimeError) and "Actor was lost" in str(error)
            raise WorkerLost if actor_lost or isinstance(error, KilledWorker) else error
