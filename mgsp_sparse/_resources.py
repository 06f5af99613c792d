"""What the machine offers: memory, threads and optional packages."""

import contextlib
import importlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mgsp_kernels import threads

from . import _checks
from .errors import MissingExtraError, TooLargeError

# Asking the system takes longer than allocating less than this.
_ALWAYS_FITS = 2**26


def set_threads(count: int | None) -> None:
    """Set the number of threads for all later work in this process.

    Parameters
    ----------
    count : int or None
        None, the default, means every core that the process may use.
    """
    threads.set_threads(None if count is None else _checks.integer("threads", count, 1, 1024))


def get_threads() -> int:
    """Return the number of threads in use.

    Returns
    -------
    int
    """
    return threads.get_threads()


def available_memory() -> float:
    """Return the bytes that this process can still take, as far as the system tells."""
    limits = [float("inf")]
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for file, pattern, unit in (
        ("/proc/meminfo", r"MemAvailable:\s+(\d+)", 1024),
        ("/proc/self/limits", r"Max address space\s+(\d+)", 1),
        ("/sys/fs/cgroup/memory.max", r"(\d+)", 1),
        ("/sys/fs/cgroup/memory/memory.limit_in_bytes", r"(\d+)", 1),
    ):
        with contextlib.suppress(OSError):
            limits += [int(found) * unit for found in re.findall(pattern, Path(file).read_text())]
    return min(limits)


def require_memory(size: float, task: str, remedy: str) -> None:
    """Refuse a task of `size` bytes that cannot fit."""
    if size > _ALWAYS_FITS and size > (free := available_memory()):
        raise TooLargeError(
            f"{task} needs about {size / 2**30:,.1f} GiB, and {free / 2**30:,.1f} GiB of memory "
            f"is free; {remedy}."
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
