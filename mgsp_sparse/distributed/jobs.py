"""The client's side of a job: start one rank on each worker, and poll for progress and result."""

import pickle
import uuid
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import suppress

import cloudpickle
from distributed import Actor, Client, Future

from .._progress import report
from .transport import POLL_SECONDS, Endpoint, WorkerLost
from .waiting import Wait, finish, raise_failure
from .worker import STARTED, Answer, Failed, Finished, Job, run_rank

# The ranks wait for each other, so none should be queued behind other tasks.
_PRIORITY = 10
_FREE_THREAD = "a free thread on each worker"


def run_job(
    client: Client, workers: list[str], job: Job[Answer], inputs: Sequence[Sequence[Future]] = ()
) -> tuple[Answer, list[str], list[Future]]:
    """Run ``job(comm, *inputs)`` on all workers at once; each input has one future per worker.

    Return the answer, the warnings, and a future for the data that each rank left on its worker.
    """
    name = uuid.uuid4().hex
    addresses = [(address, f"mgsp-endpoint-{name}{rank}") for rank, address in enumerate(workers)]
    with client.as_current():  # an Actor handle looks up the current client
        actors = [
            client.submit(Endpoint, key, actor=True, key=key, workers=[address], priority=_PRIORITY)
            for address, key in addresses
        ]
        endpoints, ranks = [], []
        try:
            finish(client, actors, _FREE_THREAD, workers)
            endpoints += [Actor(Endpoint, *actor_address) for actor_address in addresses]
            pickled = cloudpickle.dumps(job)
            for rank, address in enumerate(workers):
                own, key = [futures[rank] for futures in inputs], f"mgsp-rank-{name}{rank}"
                options = {"key": key, "workers": [address], "priority": _PRIORITY}
                ranks.append(client.submit(run_rank, pickled, addresses, rank, *own, **options))
            answer, warnings = _follow(client, workers, endpoints[0], [*actors, *ranks])
            finish(client, ranks, "the results of the workers")
            _unpin(client, ranks)
            return answer, warnings, ranks
        except BaseException:
            for endpoint in endpoints:
                with suppress(Exception):
                    endpoint.close()
            for task in ranks:
                task.release()
            raise
        finally:
            # A leftover reference would keep an actor alive, and its worker from retiring.
            if client.status == "running":
                client.cancel(actors)


def _follow(client: Client, workers: list[str], root: Actor, tasks: list[Future]) -> Finished:
    """Poll rank 0, and report the job's progress until it ends."""
    starting: Wait | None = Wait(client, f"{_FREE_THREAD}, and for the job's inputs")
    asked = None
    while True:
        try:
            asked = asked or root.poll()
            items, asked = asked.result(2 * POLL_SECONDS).content, None
        except TimeoutError:
            items = []
        except (OSError, RuntimeError, KeyError, CancelledError) as error:
            raise_failure(client, tasks)
            raise WorkerLost from error
        for item in items:
            if isinstance(item, Finished):
                return item
            if isinstance(item, Failed):
                raise pickle.loads(item.error)
            starting = None if item == STARTED else starting
            report(item)
        raise_failure(client, tasks)
        if starting is not None:
            starting.check(workers)


def _unpin(client: Client, ranks: list[Future]) -> None:
    """Remove the worker restriction from finished tasks.

    If its worker were lost, a restricted task would wait for it forever instead of failing.
    """
    try:
        client.sync(client.scheduler.set_restrictions, worker={task.key: [] for task in ranks})
    except (OSError, AttributeError) as error:
        raise WorkerLost from error
