"""Reading large files, and starting up."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import scipy.sparse as sp

import mgsp_sparse as mg
from mgsp_sparse.graph import labels, structure_of
from mgsp_sparse.io.tables.export import write_csv

from .common import NODES, data, median_times, peak_memory, speedup


def write_edges(path, count):
    """Write distinct weighted edges in random order, among count / 20 entities in 4 layers."""
    rng, size = np.random.default_rng(0), count // 20
    names = pa.array([f"node-{number}" for number in rng.permutation(size)])
    rank = rng.permutation(count)
    layer, source, turn = rank % 4, rank // 4 % size, rank // (4 * size)
    target = (source + 1 + turn * (size // 11) + rng.integers(size // 11, size=count)) % size
    columns = {"source": names.take(source), "target": names.take(target)}
    layers = pa.array(["power", "water", "gas", "data"]).take(layer)
    write_csv(columns | {"layer": layers, "weight": rng.uniform(1, 9, count).round(3)}, path)


def with_pandas(path):
    table = pd.read_csv(path)
    ends, entities = pd.factorize(pd.concat([table.source, table.target]))
    layer, layers = pd.factorize(table.layer)
    source, target = ends.reshape(2, -1) + layer * len(entities)
    matrix = sp.coo_array(
        (table.weight, (target, source)), (len(layers) * len(entities),) * 2
    ).tocsr()
    return matrix + matrix.T


def graph_bytes(g):
    structure = structure_of(g)
    arrays = [*structure.edges, structure.nodes.keys, g.entities]
    return sum(a.nbytes for a in arrays) + sum(map(sys.getsizeof, g.entities))


class LargeTable:
    params = [
        "speed-up over pandas",
        "peak over graph",
        "time growth",
        "memory growth",
        "store speed-up",
    ]
    param_names = ["figure"]

    def setup_cache(self):
        with tempfile.TemporaryDirectory() as folder:
            small, large, store = (f"{folder}/{name}" for name in ("s.csv", "l.csv", "l.mgsp"))
            write_edges(small, NODES), write_edges(large, 10 * NODES)
            mg.write(graph := mg.read(large), store)
            size = graph_bytes(graph)
            del graph
            peaks = [
                peak_memory(f"import mgsp_sparse as mg; mg.read({p!r})") for p in (small, large)
            ]
            readers = [lambda p=p: mg.read(p) for p in (small, large, store)]
            seconds = median_times(*readers, lambda: with_pandas(large), rounds=3)
        print("small, large, store, pandas:", seconds, "s; peaks", peaks, "graph", size)
        figures = (
            seconds[3] / seconds[1],
            peaks[1] / size,
            seconds[1] / seconds[0],
            peaks[1] / peaks[0],
            seconds[1] / seconds[2],
        )
        return dict(zip(self.params, figures, strict=True))

    def track_ratio(self, figures, figure):
        return figures[figure]


def track_numbering_speedup_over_arrow():
    """Our hash table against Arrow's, on a long column of text ids."""
    rng = np.random.default_rng(0)
    names = pa.array([f"node-{number}" for number in range(NODES // 2)])
    text = pa.chunked_array([names.take(rng.integers(len(names), size=5 * NODES))])
    return speedup(lambda: labels._numbered(text), lambda: labels._numbered_by_arrow(text), 3)


def track_start_up_over_the_least_possible():
    """The peer only imports scikit-learn's clustering and calls one cached numba function."""
    ours = [
        sys.executable,
        "-m",
        "mgsp_sparse",
        "cluster",
        os.fspath(data("formats/mpx_aucs/aucs.mpx")),
    ]
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "least.py")
        script.write_text(
            "import numba, sklearn.cluster\n@numba.njit(cache=True)\ndef f(x):\n    return x + "
            "1\nf(1)\n"
        )
        runs = (
            lambda w=w: subprocess.run(w, check=True, capture_output=True)
            for w in (ours, [sys.executable, script])
        )
        return 1 / speedup(*runs)
