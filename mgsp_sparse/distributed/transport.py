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
        self, message: str = "A worker was lost with its part; run the job again."
    ) -> None:
        super().__init__(message)


class Sealed:
    """A wrapper that stops Dask from traversing lists and dictionaries. Arrays are not copied."""

    def __init__(self, content: object) -> None:
        self.content = content


class Letter(NamedTuple):
    """A value, the name of the collective operation that sent it, and the sender's clock."""

    value: object
    step: str
    clock: float


class Inbox:
    """Received messages by sender and sequence number, for the thread that runs a rank."""

    def __init__(self) -> None:
        self._letters: dict[tuple[int, int], Letter] = {}
        self._changed = threading.Condition()
        self.closed = False

    def put(self, sender: int, number: int, letter: Letter) -> None:
        """Store a message until it is taken."""
        with self._changed:
            self._letters[sender, number] = letter
            self._changed.notify()

    def take(self, sender: int, number: int) -> Letter:
        """Wait for a message; raise `WorkerLost` if the job ends first."""
        with self._changed:
            self._changed.wait_for(lambda: self.closed or (sender, number) in self._letters)
            if self.closed:
                raise WorkerLost
            return self._letters.pop((sender, number))

    def close(self) -> None:
        """Abort the rank that waits on this queue."""
        with self._changed:
            self.closed = True
            self._letters.clear()
            self._changed.notify()


# The receive queues of this process, by the keys of their actors.
inboxes: weakref.WeakValueDictionary[str, Inbox] = weakref.WeakValueDictionary()


class Mailbox:
    """The actor that receives for one rank. Its methods are coroutines, so they need no thread."""

    def __init__(self, key: str) -> None:
        self._inbox = inboxes[key] = Inbox()
        self._news: asyncio.Queue[Sealed] = asyncio.Queue()
        # Dask drops the actor when its client disconnects, and that must end the job.
        weakref.finalize(self, self._inbox.close)

    async def deliver(self, sender: int, number: int, letter: Sealed) -> None:
        """Receive a message from another rank."""
        assert isinstance(letter.content, Letter)
        self._inbox.put(sender, number, letter.content)

    async def announce(self, item: Sealed) -> None:
        """Queue a progress line, an error or the answer for the client."""
        self._news.put_nowait(item)

    async def news(self) -> Sealed:
        """Return everything queued for the client, after a short wait if there is nothing."""
        try:
            items = [await asyncio.wait_for(self._news.get(), POLL_SECONDS)]
        except TimeoutError:
            items = []
        items += [self._news.get_nowait() for _ in range(self._news.qsize())]
        return Sealed([item.content for item in items])

    async def close(self) -> None:
        """Abort this rank."""
        self._inbox.close()


class DaskCommunicator(Communicator):
    """One rank of a job; `bytes_sent` counts the arrays that it has sent in exchanges."""

    def __init__(self, rank: int, mailboxes: list[Actor], inbox: Inbox) -> None:
        self.rank, self.size, self._mailboxes, self._inbox = rank, len(mailboxes), mailboxes, inbox
        self._sent, self._taken = Counter[int](), Counter[int]()
        self._receipts: list[BaseActorFuture] = []
        self._clock = time.monotonic()
        self.bytes_sent = self._collected_at = 0

    def _send(self, receiver: int, step: str, value: object) -> None:
        letter = Sealed(Letter(value, step, self._clock))
        self._receipts.append(
            self._mailboxes[receiver].deliver(self.rank, self._sent[receiver], letter)
        )
        self._sent[receiver] += 1

    def _take(self, sender: int, step: str) -> Letter:
        letter = self._inbox.take(sender, self._taken[sender])
        self._taken[sender] += 1
        if letter.step != step:
            raise ClusterError(
                "The workers no longer run in step; give them all the same versions of "
                "mgsp-sparse, numpy and scipy."
            )
        return letter

    def _finish_sending(self) -> None:
        """Wait until all sent messages have arrived; only then may their arrays be changed."""
        while self._receipts:
            try:
                self._receipts[-1].result(POLL_SECONDS)
            except TimeoutError:
                if self._inbox.closed:
                    raise WorkerLost from None
            except (OSError, RuntimeError, KeyError) as error:
                raise WorkerLost from error
            else:
                self._receipts.pop()

    def on_root(self, value: Value, decide: Callable[[list[Value]], list[Answer]]) -> Answer:
        """Gather on rank 0, apply `decide`, and scatter the results."""
        others = range(1, self.size)
        if self.rank:
            self._send(0, "led", value)
            return self._from_the_first("led")
        values = [value, *(self._take(sender, "led").value for sender in others)]
        return self._to_the_others("led", decide(cast(list[Value], values)))

    def broadcast(self, value: Value) -> Value:
        """Return rank 0's value."""
        if self.rank:
            return self._from_the_first("agreed")
        return self._to_the_others("agreed", [value] * self.size)

    def _from_the_first(self, step: str) -> Answer:  # type: ignore[type-var]
        answer, _, self._clock = self._take(0, step)
        self._finish_sending()
        return answer  # type: ignore[return-value]

    def _to_the_others(self, step: str, answers: list[Answer]) -> Answer:
        self._clock = time.monotonic()
        for receiver in range(1, self.size):
            self._send(receiver, step, answers[receiver])
        self._finish_sending()
        return answers[0]

    def start_exchange(
        self, packets: dict[int, Value], senders: list[int] | None = None
    ) -> Callable[[], dict[int, Value]]:
        """Send packets directly to their receivers, and return a function that waits for ours."""
        others = [part for part in range(self.size) if part != self.rank]
        for receiver in others if senders is None else packets.keys() - {self.rank}:
            self._send(receiver, "exchanged", packet := packets.get(receiver))
            self.bytes_sent += packet.nbytes if isinstance(packet, np.ndarray) else 0
        return partial(
            self._arrived, others if senders is None else senders, packets.get(self.rank)
        )

    def _arrived(self, senders: list[int], own: Value | None) -> dict[int, Value]:
        arrived = {part: self._take(part, "exchanged").value for part in senders}
        arrived[self.rank] = own
        self._finish_sending()
        if self.bytes_sent > self._collected_at + _BYTES_BETWEEN_COLLECTIONS:
            self._collected_at = self.bytes_sent
            gc.collect(1)  # Dask's messages end in reference cycles, which would pile up
        return {part: arrived[part] for part in sorted(arrived) if arrived[part] is not None}  # type: ignore[misc]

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
                f"{in_units(rooms[worst])} "
                f"free; add workers or memory, or {remedy}."
            )
