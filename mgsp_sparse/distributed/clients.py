"""Clients for a running cluster, and for one on this machine."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import dask.config
from dask.utils import parse_timedelta
from distributed import Client, LocalCluster

from .. import _checks
from .._resources import available_memory, get_threads
from ..errors import ClusterError

# Dask closes a worker that takes longer than this to restart, and tasks that need it then wait
# forever. Its own 15 s are too few on a busy machine.
_RESTART_SETTING, _RESTART_SECONDS = "distributed.deploy.lost-worker-timeout", 3600


@contextmanager
def local_cluster(
    workers: int, *, threads: int | None = None, memory_limit: str | int | None = None
) -> Iterator[Client]:
    """Start worker processes that listen on 127.0.0.1 only, and end them afterwards.

    Parameters
    ----------
    workers : int
    threads : int, optional
        For each worker; by default they share the cores.
    memory_limit : str or int, optional
        For each worker, as in "4 GiB"; by default they share the free memory.

    Yields
    ------
    distributed.Client
    """
    workers = _checks.integer("workers", workers, 1, 1024)
    threads = (
        max(1, get_threads() // workers)
        if threads is None
        else _checks.integer("threads", threads, 1)
    )
    restart_seconds = max(_RESTART_SECONDS, parse_timedelta(dask.config.get(_RESTART_SETTING)))
    with (
        dask.config.set({_RESTART_SETTING: restart_seconds}),
        # Even without a dashboard the scheduler serves HTTP, by default on every interface.
        LocalCluster(
            n_workers=workers,
            threads_per_worker=threads,
            host="127.0.0.1",
            memory_limit=memory_limit or int(available_memory() // workers),
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def connect(address: str, *, timeout: float = 15) -> Client:
    """Connect to a scheduler.

    Parameters
    ----------
    address : str
    timeout : float
        In seconds.

    Returns
    -------
    distributed.Client
    """
    try:
        return Client(address, timeout=timeout)
    except (OSError, ValueError) as error:
        raise ClusterError(
            f"Cannot reach a Dask scheduler at {address} ({error}); check the address."
        ) from None
