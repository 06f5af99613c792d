"""A thread pool for serial kernels.

numba's own threading layers abort under concurrent calls or after a fork; this pool does neither.
"""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from .cgroups import cpu_quota

T = TypeVar("T")
U = TypeVar("U")
V = TypeVar("V")

# Waking a thread costs about as much as this many multiply-adds of a sparse kernel.
WORK_PER_THREAD = 400_000


class _State:
    def __init__(self) -> None:
        self.count: int | None = None
        self.blas: Any = None
        self.forget_threads()

    def forget_threads(self) -> None:
        self.lock = threading.Lock()
        self.pool: ThreadPoolExecutor | None = None
        self.blas_users = 0
        self.blas_limit: Any = None


_state = _State()
_share: ContextVar[int] = ContextVar("threads of one of several jobs", default=0)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_state.forget_threads)


def get_threads() -> int:
    """Return the number of threads that kernels use."""
    if _state.count is not None:
        return _state.count
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, _quota()))


@cache
def _quota() -> float:
    return cpu_quota(Path("/"))


def set_threads(count: int | None) -> None:
    """Use `count` threads from now on; None means every core that the process may use."""
    with _state.lock:
        _state.count, _state.pool = count, None


def run_parts(task: Callable[[int, int], T], bounds: Sequence[int]) -> list[T]:
    """Call ``task(start, stop)`` for each pair of neighbouring bounds, each on its own thread."""
    first, *others = pairwise(bounds)
    if not others:
        return [task(*first)]
    with _state.lock:
        if _state.pool is None:
            _state.pool = ThreadPoolExecutor(get_threads(), thread_name_prefix="mgsp")
        futures = [_state.pool.submit(task, *part) for part in others]
    return [task(*first), *(future.result() for future in futures)]


def side_by_side(first: Callable[[], T], second: Callable[[], U]) -> tuple[T, U]:
    """Run two long jobs at once, each on half of the threads.

    That beats splitting each of their steps, where steps are short or partly serial.
    """
    threads = _own_threads()
    if threads == 1:
        return first(), second()

    def with_threads(job: Callable[[], V], count: int) -> V:
        with limited(count):
            return job()

    # This uses its own thread, since jobs that wait for their subtasks could deadlock the pool.
    with ThreadPoolExecutor(1, thread_name_prefix="mgsp") as helper:
        other = helper.submit(with_threads, second, threads // 2)
        return with_threads(first, threads - threads // 2), other.result()


@contextmanager
def limited(count: int) -> Iterator[None]:
    """Limit the kernels that this thread calls to `count` threads within the context."""
    token = _share.set(count)
    try:
        yield
    finally:
        _share.reset(token)


def _own_threads() -> int:
    return _share.get() or get_threads()


def _part_count(work: float) -> int:
    parts = int(work // WORK_PER_THREAD)
    return 1 if parts < 2 else min(_own_threads(), parts)


def even_parts(size: int, cost: float = 1.0) -> list[int]:
    """Split ``range(size)`` evenly; an item is `cost` units of work."""
    parts = _part_count(size * cost)
    return [size * part // parts for part in range(parts + 1)]


def row_parts(indptr: np.ndarray, cost: float = 1.0) -> list[int]:
    """Split the rows of a CSR matrix so that the parts hold about the same work."""
    rows = len(indptr) - 1
    row_cost = 4  # a row's own loads, store and loop exit, in entries
    total = int(indptr[-1]) + row_cost * rows
    parts = _part_count(total * cost)
    if parts == 1:
        return [0, rows]
    marks = np.arange(0, rows + 1, max(1, rows // 1024))
    work = indptr[marks] + row_cost * marks
    cuts = marks[np.searchsorted(work, np.arange(1, parts) * (total / parts), "right") - 1]
    return [0, *cuts.tolist(), rows]


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on one thread in the context: its idle threads spin on cores that kernels need."""
    with _state.lock:
        if _state.blas is None:
            import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
            from threadpoolctl import ThreadpoolController

            _state.blas = ThreadpoolController().select(user_api="blas")
        if _state.blas_users == 0:
            _state.blas_limit = _state.blas.limit(limits=1)
        _state.blas_users += 1
    try:
        yield
    finally:
        with _state.lock:
            _state.blas_users -= 1
            if _state.blas_users == 0:
                _state.blas_limit.restore_original_limits()
