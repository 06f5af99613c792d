"""The client's side of a job: start one rank on each worker, and poll for progress and result."""

import uuid
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Generic, NamedTuple

import cloudpickle
from distributed import Actor, Client, Future

from .._progress import report
from .part import STARTED, Answer, Finished, Job, run_part
from .transport import POLL_SECONDS, Mailbox, WorkerLost
from .waiting import Wait, finish, raise_failure

# The ranks wait for each other, so none should be queued behind other tasks.
_PRIORITY = 10
_FREE_THREAD = "a free thread on each worker"


class Done(NamedTuple, Generic[Answer]):
    """A job's answer and warnings, and a future for the data that each rank left on its worker."""

    answer: Answer
    warnings: list[str]
    kept: list[Future]


def run_job(
    client: Client, workers: list[str], job: Job[Answer], inputs: Sequence[Sequence[Future]] = ()
) -> Done[Answer]:
    """Run ``job(comm, *inputs)`` on all workers at once; each input has one future per worker."""
    name = uuid.uuid4().hex
    contacts = [(address, f"mgsp-mailbox-{name}{rank}") for rank, address in enumerate(workers)]
    with client.as_current():  # an Actor handle looks up the current client
        actors = [
            client.submit(Mailbox, key, actor=True, key=key, workers=[address], priority=_PRIORITY)
            for address, key in contacts
        ]
        mailboxes, parts = [], []
        try:
            finish(client, actors, _FREE_THREAD, workers)
            mailboxes += [Actor(Mailbox, *contact) for contact in contacts]
            pickled = cloudpickle.dumps(job)
            for rank, address in enumerate(workers):
                own, key = [futures[rank] for futures in inputs], f"mgsp-part-{name}{rank}"
                options = {"key": key, "workers": [address], "priority": _PRIORITY}
                parts.append(client.submit(run_part, pickled, contacts, rank, *own, **options))
            answer, warnings = _follow(client, workers, mailboxes[0], [*actors, *parts])
            finish(client, parts, "the results of the workers")
            _untie(client, parts)
            return Done(answer, warnings, parts)
        except BaseException:
            for mailbox in mailboxes:
                with suppress(Exception):
                    mailbox.close()
            for part in parts:
                part.release()
            raise
        finally:
            # A leftover reference would keep an actor alive, and its worker from retiring.
            if client.status == "running":
                client.cancel(actors)


def _follow(client: Client, workers: list[str], first: Actor, tasks: list[Future]) -> Finished:
    """Poll rank 0, and report the job's progress until it ends."""
    starting: Wait | None = Wait(client, f"{_FREE_THREAD}, and for the job's inputs")
    asked = None
    while True:
        try:
            asked = asked or first.news()
            news, asked = asked.result(2 * POLL_SECONDS).content, None
        except TimeoutError:
            news = []
        except (OSError, RuntimeError, KeyError, CancelledError) as error:
            raise_failure(client, tasks)
            raise WorkerLost from error
        for item in news:
            if isinstance(item, Finished):
                return item
            if isinstance(item, Exception):
                raise item
            starting = None if item == STARTED else starting
            report(item)
        raise_failure(client, tasks)
        if starting is not None:
            starting.look(workers)


def _untie(client: Client, parts: list[Future]) -> None:
    """Remove the worker restriction from finished tasks.

    If its worker were lost, a restricted task would wait for it forever instead of failing.
    """
    try:
        client.sync(client.scheduler.set_restrictions, worker={part.key: [] for part in parts})
    except (OSError, AttributeError) as error:
        raise WorkerLost from error
