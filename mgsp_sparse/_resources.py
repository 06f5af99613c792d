"""What the machine offers: memory, threads and optional packages."""

import contextlib
import importlib
import math
import os
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from mgsp_kernels import cgroups, threads
from mgsp_kernels.cgroups import stated, system_text

from . import _checks
from .errors import MissingExtraError, TooLargeError

# Asking the system takes longer than allocating less than this.
_ALWAYS_FITS = 2**26
# `ulimit -v` and `ulimit -d`, each with the entry of /proc/self/status that counts against it.
_PROCESS_LIMITS = {"Max address space": "VmSize", "Max data size": "VmData"}
# The bytes left under a Dask worker's memory limit, while it runs a job.
headroom: ContextVar[Callable[[], float]] = ContextVar("headroom", default=lambda: math.inf)


def set_threads(count: int | None) -> None:
    """Set the number of threads for all later work in this process.

    Parameters
    ----------
    count : int or None
        None, the default, means every core that the process may use, within its CPU quota.
    """
    threads.set_threads(None if count is None else _checks.integer("threads", count, 1, 1024))


def get_threads() -> int:
    """Return the number of threads in use.

    Returns
    -------
    int
    """
    return threads.get_threads()


def available_memory(root: Path = Path("/")) -> float:
    """Return the bytes that this process can still allocate, read from the files under `root`."""
    free = [cgroups.free_memory(root), headroom.get()()]
    with contextlib.suppress(AttributeError, OSError, ValueError):
        free.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    if (kibibytes := stated(system_text(root / "proc/meminfo"), "MemAvailable")) is not None:
        free.append(1024 * kibibytes)
    limits = system_text(root / "proc/self/limits")
    for name, use in _PROCESS_LIMITS.items():
        if (limit := stated(limits, name)) is not None:
            kibibytes = stated(system_text(root / "proc/self/status"), use) or 0
            free.append(limit - 1024 * kibibytes)
    return max(0, min(free))


def in_units(size: float) -> str:
    """Return a number of bytes in MiB, or in GiB from one on."""
    return f"{size / 2**20:,.0f} MiB" if size < 2**30 else f"{size / 2**30:,.1f} GiB"


def require_memory(size: float, task: str, remedy: str) -> None:
    """Refuse a task of `size` bytes that cannot fit."""
    if size > _ALWAYS_FITS and size > (free := available_memory()):
        raise TooLargeError(
            f"{task} needs about {in_units(size)}, and {in_units(free)} of memory is free; "
            f"{remedy}."
        )


def entry_budget(task: str, remedy: str) -> Callable[[int], None]:
    """Return a function that refuses a number of sparse entries that cannot fit."""
    return lambda count: require_memory(40 * count, f"{task}, with {count:,} entries,", remedy)


def optional(module: str, extra: str) -> Any:
    """Import a module that comes with an extra."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module.partition('.')[0]}, which comes with the {extra!r} extra. In the "
            f'project\'s folder, run: pip install ".[{extra}]"'
        ) from error
