"""Make a process wait for a kernel that another one is compiling, and then load it from the cache.

Otherwise the workers of a Dask cluster, which reach each kernel together, would all compile it on
the same few cores.
"""

from pathlib import Path

from locket import lock_file
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher


def install():
    compile_now = Dispatcher.compile

    def compile_in_turn(kernel, signature):
        if (cache := kernel.stats.cache_path) is None:
            return compile_now(kernel, signature)
        lock = Path(cache, f"{kernel.__module__}.{kernel.__name__}.lock")
        # numba's own lock comes first, or two threads could each hold what the other one needs.
        with global_compiler_lock, lock_file(lock):
            return compile_now(kernel, signature)

    # The lock is not re-entrant, so it must be taken only once.
    if compile_now.__name__ != compile_in_turn.__name__:
        Dispatcher.compile = compile_in_turn


def dask_setup(worker):
    """Dask calls this in each worker that preloads the file."""
    install()
