"""Dask workers on this machine against one process, for 16 pairs at residual 1e-6.

Each side runs in a fresh process, so that its peak memory is its own.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import mgsp_sparse as mg

from .common import LARGE, LAYERS, NODES, family, print_header, print_row, timed

# Started inside the checkout, Python would take its sources instead of the installed commit.
LAUNCH = (
    f"import runpy, sys; sys.path.append({str(Path(__file__).parents[1])!r}); "
    "runpy.run_module('benchmarks.bench_distributed', run_name='__main__', alter_sys=True)"
)


def memory(field):
    return 1024 * int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0])


def start_measuring():
    """Forget the peak so far, and return the memory in use."""
    Path("/proc/self/clear_refs").write_text("5")
    return memory("VmRSS")


def measure(small, large, workers):
    """Read and solve, after a small job that loads the kernels; 0 workers is one process."""

    def job(read, path):
        loading, g = timed(lambda: read(path))
        solving, joint = timed(lambda: mg.spectrum(g.laplacian(normalized=True), 16, tol=5e-7))
        names = "solver", "iterations", "shifts", "bytes_exchanged"
        figures = {name: getattr(joint, name, 0) for name in names}
        return g, figures | {"load": loading, "solve": solving, "values": joint.values.tolist()}

    if not workers:
        job(mg.read, small)
        idle = start_measuring()
        return job(mg.read, large)[1] | {"peak": memory("VmHWM") - idle}
    with mg.distributed.local_cluster(workers, threads=1) as client:
        job(mg.distributed.read, small)
        idle = client.run(start_measuring)
        g, figures = job(mg.distributed.read, large)
        peak = max(used - idle[at] for at, used in client.run(memory, "VmHWM").items())
        rounds = g._session.run(lambda shards: shards.group.rounds)
        return figures | {"peak": peak, "halo": g.halo_size, "rounds": rounds}


def compare(name, counts=(0, 2, 4)):
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        paths = f"{folder}/small.mgsp", f"{folder}/large.mgsp"
        for path, nodes in zip(paths, (min(NODES, 30_000), 2 * NODES), strict=True):
            mg.write(family(name, nodes), path, order="locality")
        for workers in counts:
            words = [sys.executable, "-P", "-c", LAUNCH, *paths, str(workers)]
            done = subprocess.run(words, check=True, stdout=subprocess.PIPE)
            results[workers] = json.loads(done.stdout)
            np.testing.assert_allclose(
                results[workers]["values"], results[counts[0]]["values"], atol=1e-6
            )
            print(
                name,
                workers,
                {k: v for k, v in results[workers].items() if k != "values"},
                flush=True,
            )
    return results


class Workers:
    params = (["sbm", "temporal"] if LARGE else ["sbm"], ["time of 2", "memory of 1 in 4"])
    param_names = ["family", "figure"]

    def setup_cache(self):
        return {name: compare(name) for name in self.params[0]}

    def track_share_of_one_process(self, results, name, figure):
        one, two, four = results[name].values()
        return two["solve"] / one["solve"] if figure == "time of 2" else four["peak"] / one["peak"]


def halos():
    """Print the rows exchanged in a shift, as a share of the nodes and in MB for 16 float32s."""
    print_header("family", "2 workers", "4 workers")
    with tempfile.TemporaryDirectory() as folder:
        cells = {name: [] for name in LAYERS}
        for name in LAYERS:
            mg.write(family(name, 2 * NODES), f"{folder}/{name}.mgsp", order="locality")
        for workers in (2, 4):
            with mg.distributed.local_cluster(workers, threads=1):
                for name, row in cells.items():
                    size = mg.distributed.read(f"{folder}/{name}.mgsp").halo_size
                    row.append(f"{size / 2 / NODES:.2%}, {64 * size / 1e6:.3g} MB")
    for name, row in cells.items():
        print_row(name, *row)


if __name__ == "__main__":
    print(json.dumps(measure(*sys.argv[1:3], int(sys.argv[3]))) if sys.argv[1:] else halos() or "")
