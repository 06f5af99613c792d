"""How the parts of a job talk: each has a mailbox, which is a Dask actor that lives for the job."""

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
    """A part is gone, though the scheduler may still be there."""

    def __init__(
        self, message: str = "A worker was lost with its part; run the job again."
    ) -> None:
        super().__init__(message)


class Sealed:
    """Keeps Dask from taking lists and dictionaries apart; arrays in it still go without a copy."""

    def __init__(self, content: object) -> None:
        self.content = content


class Letter(NamedTuple):
    """A value, the kind of step that sent it, and the sender's clock."""

    value: object
    step: str
    clock: float


class Inbox:
    """Letters by sender and number, for the thread that runs a part."""

    def __init__(self) -> None:
        self._letters: dict[tuple[int, int], Letter] = {}
        self._changed = threading.Condition()
        self.closed = False

    def put(self, sender: int, number: int, letter: Letter) -> None:
        """Keep a letter until it is taken."""
        with self._changed:
            self._letters[sender, number] = letter
            self._changed.notify()

    def take(self, sender: int, number: int) -> Letter:
        """Wait for a letter, for as long as the job lives."""
        with self._changed:
            self._changed.wait_for(lambda: self.closed or (sender, number) in self._letters)
            if self.closed:
                raise WorkerLost
            return self._letters.pop((sender, number))

    def close(self) -> None:
        """End the job of whoever waits here."""
        with self._changed:
            self.closed = True
            self._letters.clear()
            self._changed.notify()


# The inboxes of this process, by the keys of their actors.
inboxes: weakref.WeakValueDictionary[str, Inbox] = weakref.WeakValueDictionary()


class Mailbox:
    """The actor. Its methods are coroutines, so they need none of the worker's threads."""

    def __init__(self, key: str) -> None:
        self._inbox = inboxes[key] = Inbox()
        self._news: asyncio.Queue[Sealed] = asyncio.Queue()
        # Dask drops the actor when its client goes, and that must end the job.
        weakref.finalize(self, self._inbox.close)

    async def deliver(self, sender: int, number: int, letter: Sealed) -> None:
        """Take a letter from another part."""
        assert isinstance(letter.content, Letter)
        self._inbox.put(sender, number, letter.content)

    async def announce(self, item: Sealed) -> None:
        """Keep something for the client."""
        self._news.put_nowait(item)

    async def news(self) -> Sealed:
        """Return all that was announced; wait a moment if there is nothing."""
        try:
            items = [await asyncio.wait_for(self._news.get(), POLL_SECONDS)]
        except TimeoutError:
            items = []
        items += [self._news.get_nowait() for _ in range(self._news.qsize())]
        return Sealed([item.content for item in items])

    async def close(self) -> None:
        """End this part of the job."""
        self._inbox.close()


class DaskCommunicator(Communicator):
    """The parts of one job; `bytes_sent` counts the arrays that this one has exchanged."""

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
        """Wait until all letters have arrived; only then may their arrays change."""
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
        """Send to the first part, and wait for its answer."""
        others = range(1, self.size)
        if self.rank:
            self._send(0, "led", value)
            return self._from_the_first("led")
        values = [value, *(self._take(sender, "led").value for sender in others)]
        return self._to_the_others("led", decide(cast(list[Value], values)))

    def broadcast(self, value: Value) -> Value:
        """Pass on the first part's value."""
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
        """Send packets straight to their receivers."""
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
        """Return the first part's time at its last answer."""
        return self._clock

    def require_memory(self, size: float, task: str, remedy: str) -> None:
        """Refuse a task that passes what a worker has free, or what its limit leaves."""
        needs, rooms = np.array(self.allgather((size, available_memory()))).T
        worst = int(np.argmax(needs - rooms))
        if needs[worst] > max(rooms[worst], _WORTH_CHECKING):
            raise TooLargeError(
                f"{task} needs about {in_units(needs.sum())} on {counted(self.size, 'worker')}. "
                f"One of them would need {in_units(needs[worst])}, and has "
                f"{in_units(rooms[worst])} "
                f"free; add workers or memory, or {remedy}."
            )
