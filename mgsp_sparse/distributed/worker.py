"""The worker's side of a job: the Dask task that runs one rank."""

import logging
import pickle
import traceback
from collections.abc import Callable
from contextvars import copy_context
from math import inf
from typing import Generic, NamedTuple, TypeVar

import cloudpickle
import dask.config
from distributed import Actor, get_worker, secede

from mgsp_kernels.threads import limited, serial_blas

from .._progress import listener
from .._resources import headroom
from ..errors import ClusterError, ConvergenceError, MGSPError
from .transport import DaskCommunicator, Endpoint, Opaque, WorkerLost, receive_queues

Answer = TypeVar("Answer")


class Output(NamedTuple, Generic[Answer]):
    """What a job returns: rank 0's `answer` goes to the client, and `kept` stays on the worker."""

    answer: Answer
    kept: object = None


class Finished(NamedTuple, Generic[Answer]):
    """The last message from a job to the client."""

    answer: Answer
    warnings: list[str]


class Failed(NamedTuple):
    """The message that ends a job with a pickled error."""

    error: bytes


# A job takes the communicator, and then this rank's inputs.
Job = Callable[..., Output[Answer]]
# The address and the key of an actor.
ActorAddress = tuple[str, str]

STARTED = "Started on all workers"


def run_rank(job: bytes, addresses: list[ActorAddress], rank: int, *inputs: object) -> object:
    """Run a pickled job, post its answer or error to rank 0's endpoint, and return its data."""
    # Dask reruns a task whose result is lost, but by then the other ranks have ended.
    if (queue := receive_queues.get(addresses[rank][1])) is None or queue.closed:
        raise WorkerLost
    # Leave the worker's thread pool: ranks that waited in it could block the start of another job.
    secede()
    endpoints = [Actor(Endpoint, *actor_address) for actor_address in addresses]
    try:
        comm = DaskCommunicator(rank, endpoints, queue)
        return copy_context().run(_run, pickle.loads(job), comm, endpoints[0], inputs)
    except Exception as error:
        if isinstance(error, ConvergenceError):
            error.partial = None  # it holds only this rank's rows
        if not isinstance(error, MGSPError):
            error.add_note(f"On the worker {addresses[rank][0]}:\n{traceback.format_exc()}")
        if not queue.closed:
            endpoints[0].post(Opaque(_failed(error)))
        return None


def _failed(error: Exception) -> Failed:
    """Return the error in a form that reaches the client, which would otherwise wait forever."""
    try:
        pickled = cloudpickle.dumps(_OwnReduction(error))
        pickle.loads(pickled)
    except Exception:
        return _failed(ClusterError("".join(traceback.format_exception_only(error)).strip()))
    return Failed(pickled)


class _OwnReduction:
    """Pickles as its error would without Dask's tblib, which fails on some types and causes."""

    def __init__(self, error: Exception) -> None:
        self._error = error

    def __reduce__(self) -> str | tuple[object, ...]:
        return self._error.__reduce__()


def _run(
    job: Job[Answer], comm: DaskCommunicator, root: Actor, inputs: tuple[object, ...]
) -> object:
    warnings: list[str] = []

    def listen(level: int, message: str) -> None:
        if level == logging.WARNING:
            warnings.append(message)
        elif comm.rank == 0:
            root.post(Opaque(message))

    listener.set(listen)
    headroom.set(_headroom)
    comm.allgather(None)
    listen(logging.INFO, STARTED)
    with limited(get_worker().state.nthreads), serial_blas():
        answer, kept = job(comm, *inputs)
    all_warnings = list(dict.fromkeys(comm.allreduce_sum(warnings)))
    if comm.rank == 0:
        root.post(Opaque(Finished(answer, all_warnings)))
    return kept


def _headroom() -> float:
    """Return the bytes that this worker can still allocate before Dask terminates it."""
    worker = get_worker()
    if not (limit := worker.memory_manager.memory_limit):
        return inf
    share = dask.config.get("distributed.worker.memory.terminate") or 1
    return share * limit - worker.monitor.get_process_memory()
