"""Dask workers on this machine against one process. The client comes through `connect`.

Each side runs in a fresh process, so that its peak memory is its own.
"""

import json
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.metrics import normalized_mutual_info_score as nmi

import mgsp_sparse as mg

from .common import LARGE, NODES, family, median_times, memory, timed
from .relay import relay

# Started inside the checkout, Python would take its sources instead of the installed commit.
LAUNCH = (
    f"import runpy, sys; sys.path.append({str(Path(__file__).parents[1])!r}); "
    "runpy.run_module('benchmarks.bench_distributed', run_name='__main__', alter_sys=True)"
)
FAMILIES = ["temporal", "sbm"] if LARGE else ["sbm"]


def start_measuring():
    """Forget the peak so far, and return the memory in use."""
    Path("/proc/self/clear_refs").write_text("5")
    return memory("VmRSS")


@contextmanager
def connected(workers):
    with (
        mg.distributed.local_cluster(workers, threads=1) as own,
        mg.distributed.connect(own.scheduler.address) as client,
    ):
        yield client


def lowest_pairs(graph):
    return mg.spectrum(graph.laplacian(normalized=True), 16, tol=5e-7)


def spectrum_job(read, path):
    loading, graph = timed(lambda: read(path))
    solving, joint = timed(lambda: lowest_pairs(graph))
    figures = {"load": loading, "solve": solving, "values": joint.values.tolist()}
    names = "solver", "iterations", "shifts", "bytes_exchanged"
    figures |= {name: getattr(joint, name, 0) for name in names}
    return figures | {"halo": getattr(graph, "halo_size", 0)}


def log_job(read, path):
    seconds, found = timed(lambda: mg.cluster(read(path, bin="1h")))
    truth = np.loadtxt(f"{path}.truth.csv", int, delimiter=",", skiprows=1, usecols=1)
    score = nmi(truth, np.asarray(found.labels))
    return {"seconds": seconds, "nmi": score, "modularity": found.quality.modularity}


def measure(job, small, large, workers):
    """Run a job, after a small one that loads the kernels; 0 workers is one process."""
    if not workers:
        job(mg.read, small)
        idle = start_measuring()
        return job(mg.read, large) | {"peak": memory("VmHWM") - idle}
    with connected(workers) as client:
        read = partial(mg.distributed.read, client=client)
        job(read, small)
        idle = client.run(start_measuring)
        figures = job(read, large)
        peaks = client.run(memory, "VmHWM")
        return figures | {"peak": max(peaks[worker] - idle[worker] for worker in peaks)}


def in_fresh_processes(job, paths, counts):
    results = {}
    for workers in counts:
        words = [sys.executable, "-P", "-c", LAUNCH, job.__name__, *paths, str(workers)]
        results[workers] = json.loads(subprocess.check_output(words))
        print(workers, {k: v for k, v in results[workers].items() if k != "values"}, flush=True)
    return results


def compare(name, counts=(0, 2, 4), nodes=2 * NODES):
    with tempfile.TemporaryDirectory() as folder:
        paths = f"{folder}/small.mgsp", f"{folder}/large.mgsp"
        for path, size in zip(paths, (min(NODES, 100_000), nodes), strict=True):
            mg.write(family(name, size), path, order="locality")
        results = in_fresh_processes(spectrum_job, paths, counts)
    for figures in results.values():
        np.testing.assert_allclose(figures["values"], results[counts[0]]["values"], atol=1e-6)
    return results


class Workers:
    params, param_names = (FAMILIES, ["time of 2", "memory of 1 in 4"]), ["family", "figure"]

    def setup_cache(self):
        return {name: compare(name) for name in FAMILIES}

    def track_share_of_one_process(self, results, name, figure):
        one, two, four = results[name].values()
        return two["solve"] / one["solve"] if figure == "time of 2" else four["peak"] / one["peak"]


class CostModel:
    """The model of docs/dask.md, on runs that it was not fitted to."""

    CASES = ("cps", 2, 2), ("hubs", 1, 3), ("sbm", 1, 2), ("temporal", 3, 3)
    params = [name for name, *_ in CASES[: 4 if LARGE else 1]], ["time", "memory"]
    param_names = ["family", "figure"]

    def setup_cache(self):
        return {
            name: (workers, *compare(name, (0, workers), millions * NODES).values())
            for name, millions, workers in self.CASES[: len(self.params[0])]
        }

    def track_predicted_over_measured(self, results, name, figure):
        workers, one, split = results[name]
        if figure == "memory":
            return ((one["peak"] + 200 * split["halo"]) / workers + 60e6) / split["peak"]
        sent = 8e-9 * one["shifts"] * split["halo"]
        core_seconds = 2 * one["solve"] + 0.8 * sent + 4.5 * workers
        return core_seconds / 2 / split["solve"]


class FarClient:
    unit = "seconds"

    def track_cost_of_50_ms_a_round_trip(self):
        with tempfile.TemporaryDirectory() as folder, connected(2) as near:
            mg.write(family("temporal", 2 * NODES), file := f"{folder}/g.mgsp", order="locality")
            with (
                relay(near.scheduler.address, 0.05) as address,
                mg.distributed.connect(address) as far,
            ):
                solves = [partial(lowest_pairs, mg.distributed.read(file, c)) for c in (near, far)]
                times = median_times(*solves, rounds=3 if LARGE else 1)
        print(f"near {times[0]:.3g} s, far {times[1]:.3g} s")
        return times[1] - times[0]


class YearOfEvents:
    """10⁷ events among 10⁶ devices, from Parquet, clustered without k."""

    def track_memory_of_1_in_4_workers(self):
        with tempfile.TemporaryDirectory() as folder:
            paths = f"{folder}/small.parquet", f"{folder}/large.parquet"
            for path, devices in zip(paths, (min(NODES // 4, 30_000), NODES), strict=True):
                words = ["events", "-N", str(devices), "-M", "8760", "--truth", f"{path}.truth.csv"]
                command = [sys.executable, "-m", "mgsp_sparse", "generate", *words, "-o", path]
                subprocess.run(command, check=True)
            one, four = in_fresh_processes(log_job, paths, (0, 4)).values()
        return four["peak"] / one["peak"]


if __name__ == "__main__":
    name, small, large, workers = sys.argv[1:]
    print(json.dumps(measure(globals()[name], small, large, int(workers))))
