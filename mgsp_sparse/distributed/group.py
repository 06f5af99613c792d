"""One Dask actor on each worker, all running the same steps on their own parts.

Steps wait in a queue until one needs an answer or an exchange, so most cost no message.
"""

import gc
import itertools
import time
import uuid
import weakref
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from distributed import Client, get_worker

from mgsp_kernels.threads import serial_blas, set_threads

from ..errors import ClusterError, MGSPError

_POLL_SECONDS = 0.5
_SILENT_SCHEDULER_SECONDS = 60
_WORKERLESS_SECONDS = 30
# Where ordinary tasks and the actor of the same process hand over arrays.
_hatch: dict[str, Any] = {}


class WorkerLost(ClusterError):
    """A part is gone, though the scheduler may still be there."""

    def __init__(
        self, message: str = "A worker was lost with its part; run the job again."
    ) -> None:
        super().__init__(message)


@dataclass
class _Box:
    """Keeps Dask from taking lists and tuples apart."""

    content: Any


@dataclass
class _Key:
    number: int


class Remote(np.lib.mixins.NDArrayOperatorsMixin):
    """A value in each part. Arithmetic and indexing act on each part's own."""

    def __init__(self, group: "Group") -> None:
        self.group, self.key = group, next(group.keys)
        weakref.finalize(self, group.queue.append, (self.key, None, (), {}))

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> "Remote":
        result = self.group.call(getattr(ufunc, method), *inputs, **options)
        return options.get("out", [result])[0]

    def __getitem__(self, index: Any) -> "Remote":
        return self.group.call(_item, self, index)

    def __iter__(self) -> Iterator[Any]:
        raise TypeError("A remote value has no known length.")

    def fetch(self) -> list[Any]:
        """Return every part's value."""
        return self.group.flush(wanted=self.key)

    def max(self) -> float:
        """Return the largest number in any part."""
        return float(max(self.group.call(np.max, self).fetch()))

    def total(self) -> Any:
        """Return the sum of the parts' values."""
        return np.sum(self.fetch(), axis=0)


def _item(value: Any, index: Any) -> Any:
    return getattr(value, index) if isinstance(index, str) else value[index]


def _mapped(value: Any, leaf: Callable[[Any], Any]) -> Any:
    if type(value) in (tuple, list):
        return type(value)(_mapped(item, leaf) for item in value)
    if type(value) is dict:
        return {name: _mapped(item, leaf) for name, item in value.items()}
    return leaf(value)


def _queued(value: Any) -> Any:
    if isinstance(value, Remote):
        return _Key(value.key)
    return value.copy() if isinstance(value, np.ndarray) else value  # it may change meanwhile


class Part:
    """The actor."""

    def __init__(self, rank: int) -> None:
        self.rank, self.closed = rank, False
        self.values: dict[int, Any] = {}
        self.peers: list[Any] = []
        self.worker = get_worker()
        set_threads(self.worker.state.nthreads)

    def meet(self, peers: _Box) -> _Box:
        """Learn the other actors."""
        self.peers = peers.content
        return _Box(None)

    def run(self, batch: _Box) -> _Box:
        """Run steps, send packets, and return a value or the error that stopped it."""
        steps, given, route, wanted = batch.content
        self.values.update(given)
        # Dask's messages end up in reference cycles, which would pile up halos.
        gc.collect(1)
        try:
            with serial_blas():
                for key, function, arguments, options in steps:
                    if function is None:
                        self.values.pop(key, None)
                    else:
                        self.values[key] = function(*self._own(arguments), **self._own(options))
            return _Box(self._send(*route) if route else self.values.get(wanted))
        except Exception as error:
            return _Box(error)

    def _own(self, tree: Any) -> Any:
        return _mapped(tree, lambda x: self.values[x.number] if isinstance(x, _Key) else x)

    def _send(self, source: int, target: int) -> int:
        packets, inbox = self.values.pop(source), self.values.setdefault(target, {})
        if self.rank in packets:
            inbox[self.rank] = packets.pop(self.rank)

        def check() -> None:
            if self.closed or self not in list(self.worker.state.actors.values()):
                raise WorkerLost

        with losses():
            for sent in [
                self.peers[to].deliver(target, self.rank, _Box(p)) for to, p in packets.items()
            ]:
                _wait(sent, check)
        return sum(getattr(packet, "nbytes", 0) for packet in packets.values())

    async def deliver(self, key: int, sender: int, packet: _Box) -> None:
        """Take a packet; as a coroutine, this runs even while the actor is busy."""
        self.values.setdefault(key, {})[sender] = packet.content

    async def close(self) -> None:
        """Stop waiting for peers, and let go of everything."""
        self.closed, self.peers, self.values = True, [], {}


def _wait(future: Any, check: Callable[[], None]) -> Any:
    while True:
        try:
            return future.result(timeout=_POLL_SECONDS)
        except TimeoutError:
            check()


@contextmanager
def losses() -> Iterator[None]:
    """Dask reports a lost actor in many ways."""
    try:
        yield
    except MGSPError:
        raise
    except (OSError, RuntimeError, KeyError, CancelledError) as error:
        raise WorkerLost from error


def workers_of(client: Client) -> list[str]:
    """Return the addresses of the workers."""
    try:
        if client.status == "running":
            return sorted(client.nthreads(callback_timeout=_SILENT_SCHEDULER_SECONDS))
    except (OSError, RuntimeError, AttributeError, CancelledError):
        pass
    raise ClusterError(
        "Lost the connection to the Dask scheduler. Start it again and rerun; a solve with a "
        "checkpoint goes on from there."
    )


class Group:
    """The client's side of the actors."""

    def __init__(self, client: Client) -> None:
        deadline = time.monotonic() + _WORKERLESS_SECONDS
        while not (addresses := workers_of(client)):
            if time.monotonic() > deadline:
                raise ClusterError("The Dask cluster has no workers; start some.")
            time.sleep(_POLL_SECONDS)
        self.client, self.addresses, self.size = client, addresses, len(addresses)
        self.keys, self.bytes_sent, self.rounds = itertools.count(), 0, 0
        self.queue: deque[Any] = deque()
        self._parts: list[Any] = []
        self._futures: list[Any] = []
        self.close = weakref.finalize(self, _close, self._parts, self._futures)
        self.close.atexit = False
        with losses():
            self._futures += [
                client.submit(
                    Part, rank, actor=True, workers=[address], key=f"mgsp-{uuid.uuid4().hex}"
                )
                for rank, address in enumerate(addresses)
            ]
            self._parts += self.wait(self._futures)
            self.wait([part.meet(_Box(self._parts)) for part in self._parts])
        self.rank = self.put(range(self.size))

    def wait(self, futures: Sequence[Any]) -> list[Any]:
        """Return the results of futures, for as long as the scheduler and all workers live."""

        def check() -> None:
            if not set(self.addresses) <= set(workers_of(self.client)):
                raise WorkerLost

        return [_wait(future, check) for future in futures]

    def call(self, function: Callable[..., Any], *arguments: Any, **options: Any) -> Remote:
        """Queue a step; each part sees its own value for a `Remote`."""
        result = Remote(self)
        self.queue.append((result.key, function, *_mapped((arguments, options), _queued)))
        return result

    def put(self, values: Sequence[Any]) -> Remote:
        """Give each part its own value."""
        result = Remote(self)
        self.flush(given=[{result.key: value} for value in values])
        return result

    def exchange(self, packets: Remote) -> Remote:
        """Turn each part's ``{receiver: packet}``, which is used up, into ``{sender: packet}``."""
        result = Remote(self)
        self.bytes_sent += sum(self.flush(route=(packets.key, result.key)))
        return result

    def flush(self, given: Any = None, route: Any = None, wanted: int | None = None) -> list[Any]:
        """Run the queued steps, and wait for all parts."""
        steps = [self.queue.popleft() for _ in range(len(self.queue))]
        batches = [_Box((steps, own, route, wanted)) for own in given or [{}] * self.size]
        self.rounds += 1
        with losses():
            answers = self.wait(
                [p.run(batch) for p, batch in zip(self._parts, batches, strict=True)]
            )
        for answer in answers:
            if isinstance(answer.content, Exception):
                raise answer.content
        return [answer.content for answer in answers]

    def to_futures(self, value: Remote) -> list[Any]:
        """Hand each part's value over to Dask, which keeps it on that worker."""
        names = [f"mgsp-{uuid.uuid4().hex}" for _ in self.addresses]
        self.call(_leave, self.put(names), value).fetch()
        with losses():
            # Run again elsewhere after a loss, the task fails clearly; tied down, it would hang.
            futures = [
                self.client.submit(
                    _collect,
                    name,
                    key=name + "-result",
                    workers=[address],
                    allow_other_workers=True,
                )
                for name, address in zip(names, self.addresses, strict=True)
            ]
            self.wait([self.client.submit(len, [future], pure=False) for future in futures])
        return futures

    def from_futures(self, futures: Sequence[Any]) -> Remote:
        """Take one of Dask's values into each part."""
        names = [f"mgsp-{uuid.uuid4().hex}" for _ in self.addresses]
        moves = zip(names, futures, self.addresses, strict=True)
        self.wait(
            [self.client.submit(_leave, name, value, workers=[at]) for name, value, at in moves]
        )
        return self.call(_collect, self.put(names))


def _leave(name: str, value: Any) -> None:
    _hatch[name] = value


def _collect(name: str) -> Any:
    if name not in _hatch:
        raise WorkerLost
    return _hatch.pop(name)


def _close(parts: list[Any], futures: list[Any]) -> None:
    # Nothing here waits: the collector may call it on Dask's own thread.
    for part in parts:
        with suppress(Exception):
            part.close()
    parts.clear()
    futures.clear()
