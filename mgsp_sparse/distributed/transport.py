"""The communicator of a job. Its messages go through one Dask actor on each worker."""

import asyncio
import gc
import threading
import time
import weakref
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from distributed import Actor, BaseActorFuture

from .._resources import available_memory, in_units
from .._words import counted
from ..errors import ClusterError, TooLargeError
from ..linalg.communicator import Answer, Communicator, Value

POLL_SECONDS = 0.25
_BYTES_BETWEEN_COLLECTIONS = 2**25
_WORTH_CHECKING = 2**24


class WorkerLost(ClusterError):
    """A rank has gone, though the scheduler may still be running."""

    def __init__(
        self, message: str = "A worker was lost with its partition; run the job again."
    ) -> None:
        super().__init__(message)


class Opaque:
    """A wrapper that stops Dask from traversing lists and dictionaries. Arrays are not copied."""

    def __init__(self, content: object) -> None:
        self.content = content


class Message(NamedTuple):
    """A value, the name of the collective operation that sent it, and the sender's clock."""

    value: object
    operation: str
    clock: float


class ReceiveQueue:
    """Received messages by sender and sequence number, for the thread that runs a rank."""

    def __init__(self) -> None:
        self._messages: dict[tuple[int, int], Message] = {}
        self._changed = threading.Condition()
        self.closed = False

    def put(self, sender: int, number: int, message: Message) -> None:
        """Store a message until it is taken."""
        with self._changed:
            self._messages[sender, number] = message
            self._changed.notify()

    def take(self, sender: int, number: int) -> Message:
        """Wait for a message; raise `WorkerLost` if the job ends first."""
        with self._changed:
            self._changed.wait_for(lambda: self.closed or (sender, number) in self._messages)
            if self.closed:
                raise WorkerLost
            return self._messages.pop((sender, number))

    def close(self) -> None:
        """Abort the rank that waits on this queue."""
        with self._changed:
            self.closed = True
            self._messages.clear()
            self._changed.notify()


# The receive queues of this process, by the keys of their actors.
receive_queues: weakref.WeakValueDictionary[str, ReceiveQueue] = weakref.WeakValueDictionary()


class Endpoint:
    """The actor that receives for one rank. Its methods are coroutines, so they need no thread."""

    def __init__(self, key: str) -> None:
        self._queue = receive_queues[key] = ReceiveQueue()
        self._for_client: asyncio.Queue[Opaque] = asyncio.Queue()
        # Dask drops the actor when its client disconnects, and that must end the job.
        weakref.finalize(self, self._queue.close)

    async def deliver(self, numbered: Opaque) -> None:
        """Receive a sender's rank, a sequence number and a message.

        They are one argument because Dask serialises each argument apart, at a fixed cost.
        """
        self._queue.put(*cast(tuple[int, int, Message], numbered.content))

    async def post(self, item: Opaque) -> None:
        """Queue a progress line, an error or the answer for the client."""
        self._for_client.put_nowait(item)

    async def poll(self) -> Opaque:
        """Return everything queued for the client, after a short wait if there is nothing."""
        try:
            items = [await asyncio.wait_for(self._for_client.get(), POLL_SECONDS)]
        except TimeoutError:
            items = []
        items += [self._for_client.get_nowait() for _ in range(self._for_client.qsize())]
        return Opaque([item.content for item in items])

    async def close(self) -> None:
        """Abort this rank."""
        self._queue.close()


class DaskCommunicator(Communicator):
    """One rank of a job; `bytes_sent` counts the arrays that it has sent in exchanges."""

    def __init__(self, rank: int, endpoints: list[Actor], queue: ReceiveQueue) -> None:
        self.rank, self.size, self._endpoints, self._queue = rank, len(endpoints), endpoints, queue
        self._sent, self._taken = Counter[int](), Counter[int]()
        self._pending: list[BaseActorFuture] = []
        self._clock = time.monotonic()
        self.bytes_sent = self._collected_at = 0

    def _send(self, receiver: int, operation: str, value: object) -> None:
        numbered = self.rank, self._sent[receiver], Message(value, operation, self._clock)
        self._pending.append(self._endpoints[receiver].deliver(Opaque(numbered)))
        self._sent[receiver] += 1

    def _take(self, sender: int, operation: str) -> Message:
        message = self._queue.take(sender, self._taken[sender])
        self._taken[sender] += 1
        if message.operation != operation:
            raise ClusterError(
                "The workers are no longer synchronised; give them all the same versions of "
                "mgsp-sparse, numpy and scipy."
            )
        return message

    def _finish_sending(self) -> None:
        """Wait until all sent messages have arrived; only then may their arrays be changed."""
        while self._pending:
            try:
                self._pending[-1].result(POLL_SECONDS)
            except TimeoutError:
                if self._queue.closed:
                    raise WorkerLost from None
            except (OSError, RuntimeError, KeyError) as error:
                raise WorkerLost from error
            else:
                self._pending.pop()

    def on_root(self, value: Value, decide: Callable[[list[Value]], list[Answer]]) -> Answer:
        """Gather on rank 0, apply `decide`, and scatter the results."""
        others = range(1, self.size)
        if self.rank:
            self._send(0, "gather", value)
            return self._receive_from_root("gather")
        values = [value, *(self._take(sender, "gather").value for sender in others)]
        return self._scatter("gather", decide(cast(list[Value], values)))

    def broadcast(self, value: Value) -> Value:
        """Return rank 0's value."""
        if self.rank:
            return self._receive_from_root("broadcast")
        return self._scatter("broadcast", [value] * self.size)

    def _receive_from_root(self, operation: str) -> Answer:  # type: ignore[type-var]
        answer, _, self._clock = self._take(0, operation)
        self._finish_sending()
        return answer  # type: ignore[return-value]

    def _scatter(self, operation: str, answers: list[Answer]) -> Answer:
        self._clock = time.monotonic()
        for receiver in range(1, self.size):
            self._send(receiver, operation, answers[receiver])
        self._finish_sending()
        return answers[0]

    def start_exchange(
        self, packets: dict[int, Value], senders: list[int] | None = None
    ) -> Callable[[], dict[int, Value]]:
        """Send packets directly to their receivers, and return a function that waits for ours."""
        others = [rank for rank in range(self.size) if rank != self.rank]
        for receiver in others if senders is None else packets.keys() - {self.rank}:
            self._send(receiver, "exchange", packet := packets.get(receiver))
            self.bytes_sent += packet.nbytes if isinstance(packet, np.ndarray) else 0
        senders = others if senders is None else senders
        return partial(self._finish_exchange, senders, packets.get(self.rank))

    def _finish_exchange(self, senders: list[int], own: Value | None) -> dict[int, Value]:
        arrived = {rank: self._take(rank, "exchange").value for rank in senders}
        arrived[self.rank] = own
        self._finish_sending()
        if self.bytes_sent > self._collected_at + _BYTES_BETWEEN_COLLECTIONS:
            self._collected_at = self.bytes_sent
            gc.collect(1)  # Dask's messages end in reference cycles, which would pile up
        return {rank: arrived[rank] for rank in sorted(arrived) if arrived[rank] is not None}  # type: ignore[misc]

    def clock(self) -> float:
        """Return rank 0's time at the last gather or broadcast."""
        return self._clock

    def require_memory(self, size: float, task: str, remedy: str) -> None:
        """Raise on all ranks if one lacks the memory, on its machine or under Dask's limit."""
        needs, rooms = np.array(self.allgather((size, available_memory()))).T
        worst = int(np.argmax(needs - rooms))
        if needs[worst] > max(rooms[worst], _WORTH_CHECKING):
            raise TooLargeError(
                f"{task} needs about {in_units(needs.sum())} on {counted(self.size, 'worker')}. "
                f"One of them would need {in_units(needs[worst])}, and has "
                f"{in_units(rooms[worst])} free; add workers or memory, or {remedy}."
            )
