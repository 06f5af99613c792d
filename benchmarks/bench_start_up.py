"""The time of ``mgsp cluster`` on a real grid, with the kernels not yet compiled and later."""

import os
import subprocess
import sys
import tempfile

import numpy as np

from .common import QUICK, data, timed


def cluster_seconds(cache, *flags, python_path=None):
    """Time the whole process; `python_path` can name another checkout and its kernels."""
    command = [sys.executable, "-m", "mgsp_sparse", "cluster", *flags]
    command.append(data("infrastructure/matpower/case6515rte.m"))
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    if python_path is not None:
        environment["PYTHONPATH"] = python_path
    options = {"env": environment, "cwd": cache, "check": True, "capture_output": True}
    return timed(lambda: subprocess.run(command, **options))[0]


def start_up(python_path=None):
    with tempfile.TemporaryDirectory() as cache:
        times = [cluster_seconds(cache, python_path=python_path) for _ in range(2 if QUICK else 4)]
        new_k = cluster_seconds(cache, "-k", "37", python_path=python_path)
    return {"first": times[0], "later": float(np.median(times[1:])), "new k": new_k}


class StartUp:
    params, param_names, unit = ["first", "later", "new k"], ["run"], "seconds"

    def setup_cache(self):
        return start_up()

    def track_cluster(self, times, run):
        return times[run]
