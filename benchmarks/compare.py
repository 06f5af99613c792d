"""Print the races against other solvers: ``python -m benchmarks.compare [table ...]``."""

import sys
import warnings
from functools import partial

import numpy as np

from . import graphs, peers, peers_directed, peers_linear
from .common import LAYERS, NODES, QUICK, family, print_header, print_row

LIMIT = 1 if QUICK else 240
FIFTH = max(NODES // 5, 2000)

# Only these peers run, the likely winner first. Each of the others needs minutes to show that it
# has lost: a factorisation fills in on an expander, and plain Lanczos crawls on a mesh.
CONTENDERS = {
    "cps": ["CHOLMOD", "pyamg"],
    "temporal": ["pyamg", "CHOLMOD"],
    "sbm": ["eigsh LA", "PRIMME"],
    "hubs": ["eigsh LA", "PRIMME"],
}
MESHES = ("cps", "Sydney", "ACTIVSg70k")


def real():
    """The 16 lowest pairs of each public graph of 10⁴ nodes or more."""
    for name, graph in graphs.real_undirected(["EU power"] if QUICK else None):
        yield name, partial(peers.race, graph, 16)


def grids():
    for name in ["European grid"] if QUICK else graphs.GRIDS:
        for k in (16,) if QUICK else (16, 200):
            race = partial(peers.race, graphs.GRIDS[name](), k, only=["CHOLMOD", "SuperLU"])
            yield f"{name}, k = {k}", race


def families():
    for name in LAYERS:
        yield name, partial(peers.race, family(name), 16, only=CONTENDERS[name])


def many_pairs():
    for name in ("cps", "sbm"):
        race = partial(peers.race, family(name, FIFTH), 50 if QUICK else 256)
        yield f"{name}, many pairs", partial(race, only=CONTENDERS[name][:1])


def _directed_graphs():
    for name, nodes in (("sbm", FIFTH), ("hubs", FIFTH), ("cps", FIFTH // 2)):
        yield name, graphs.one_way(name, nodes)
    for name in () if QUICK else graphs.REAL_DIRECTED:
        yield name, graphs.REAL_DIRECTED[name]()


def directed():
    for name, graph in _directed_graphs():
        only = (
            ["eigs shift-invert", "eigs LR"] if name in MESHES else ["eigs LR, ncv 20", "eigs LR"]
        )
        yield f"directed {name}", partial(peers_directed.race, graph, 8, only=only)


def radii():
    for name, graph in _directed_graphs():
        yield f"ρ of {name}", partial(peers_directed.race_for_radius, graph)
    for name in () if QUICK else ("sbm", "hubs", "cps"):
        race = partial(peers_directed.race_for_radius, graphs.one_way(name, NODES))
        yield f"ρ of {name}, full size", partial(race, only=["eigs LR, ncv 20"])


def linear():
    makers = {"cps": partial(family, "cps"), "hubs": partial(family, "hubs")}
    if not QUICK:
        makers["ACTIVSg70k"] = graphs.GRIDS["ACTIVSg70k"]
    for name, make in makers.items():
        graph = make().largest_component()
        only = ["CHOLMOD", "approx-chol", "pyamg"] if name in MESHES else ["CG, Jacobi"]
        for job, race in (
            ("solve", peers_linear.race_to_solve),
            ("fill", peers_linear.race_to_fill),
        ):
            for columns in (1, 16):
                yield f"{job}, {name}, {columns}", partial(race, graph, columns, only=only)


def operators():
    """Other operators and k; a peer is stopped at our time, since only a loss matters here."""
    makers = {name: partial(family, name, FIFTH // 2) for name in LAYERS}
    if not QUICK:
        makers |= graphs.GRIDS
    for name, make in makers.items():
        graph = make()
        for kind in ("adjacency", "laplacian"):
            for k in (2,) if QUICK else (2, 64):
                race = partial(peers.race, graph, k, kind=kind, normalized=False, limit=None)
                yield f"{name}, {kind}, k = {k}", race


def own():
    """The graphs in MGSP_GRAPHS."""
    for name, read in graphs.own_graphs().items():
        yield name, partial(peers.race, graphs.in_one_piece(read()), 16)


TABLES = {
    table.__name__: table
    for table in (real, grids, families, many_pairs, directed, radii, linear, operators, own)
}


def speedups(table):
    """Print a table, and return each row's speed-up over the best peer that was right."""
    print_header(table, "ours", "best peer", "speed-up", "other peers")
    warnings.simplefilter("ignore")
    ratios = {}
    for name, race in TABLES[table]():
        result = race(**{"limit": LIMIT} | race.keywords)
        (best, seconds), ratios[name] = result.best, result.speedup
        more = "" if best in result.peers else "> "
        others = "; ".join(
            f"{peer} {_cell(*outcome)}" for peer, outcome in result.peers.items() if peer != best
        )
        rival, ratio = f"{more}{seconds:.3g} s, {best}", f"{more}{result.speedup:.2f}×"
        print_row(name, f"{result.ours:.3g} s", rival, ratio, others)
    if ratios:
        print(f"\nGeometric mean: {geometric_mean(ratios):.2f}×")
    return ratios


def geometric_mean(ratios):
    return float(np.exp(np.mean(np.log(list(ratios.values())))))


def _cell(seconds, verdict):
    if np.isinf(seconds):
        return verdict
    return f"{seconds:.3g} s" + ("" if verdict == "right" else f", {verdict}")


if __name__ == "__main__":
    for name in sys.argv[1:] or TABLES:
        speedups(name)
