"""The imports of a Dask worker, which the process that forks the tests' workers does once."""

import gc
import importlib

gc.set_threshold(50_000)
for name in ("mgsp_sparse.distributed", "pandas", "pyarrow.dataset", "sklearn.cluster"):
    importlib.import_module(name)
# numba imports most of itself only when it loads the first kernel.
importlib.import_module("numba.core.registry").cpu_target.target_context.refresh()
gc.freeze()
