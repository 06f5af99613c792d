"""A user's program of the second release. No number in it depends on a tie or a random draw."""

import tempfile
from pathlib import Path

import numpy as np

import mgsp_sparse as mg
from tests.release import graphs
from tests.release.graphs import uniform
from tests.release.program import signal

KINDS = ["pagerank", "eigenvector", "katz", "hub", "authority", "degree", "core"]


def mesh():
    """Three groups of entities, each entity in all three layers."""
    edges = graphs.edge_list(5, 3, 30, fill=1, inside=0.6, across=0.15)
    return graphs.graph_of(edges, coupling="categorical")


def log_text():
    """List events in four hours, a minute apart or at the same time."""
    edges = graphs.edge_list(6, 4, 30, fill=0.7, inside=0.7, across=0.02)
    rows = [
        f"2025-01-01T{hour:02}:{row % 60:02}:00Z,e{source},e{target}\n"
        for row, (source, target, hour, _) in enumerate(edges)
    ]
    return "time,source,target\n" + "".join(rows)


def log():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        path.write_text(log_text())
        return mg.read(path, bin="1h")


def lines(g, count):
    """Name the first edges, by the layer and the entity of each end."""
    return [
        ((g.layers[alpha], g.entities[i]), (g.layers[beta], g.entities[j]))
        for alpha, i, beta, j in g.tensor.coords.T[:count]
    ]


def events():
    g = log()
    chain = g.couple("consecutive", weight=0.5)
    return {
        "hours": g.layers.astype(str),
        "entities": g.entities.astype(str),
        "n_nodes": g.n_nodes,
        "rows": g.reading.rows,
        "present": g.present,
        "tensor": g.tensor.todense(),
        "consecutive": chain.laplacian().flatten().toarray(),
    }


def linear_systems():
    g, directed = mesh(), graphs.one_way()
    b = signal(g, 2)
    return {
        "least_norm": mg.solve(g.laplacian(), b - b.mean(axis=(0, 1)), tol=1e-12),
        "ridge": mg.solve(g.laplacian(normalized=True), b, ridge=0.3, tol=1e-12),
        "directed": mg.solve(directed.laplacian(), signal(directed), ridge=0.5, tol=1e-12),
    }


def centralities():
    found = {}
    for name, g in [("idle", graphs.mostly_idle()), ("one_way", graphs.one_way())]:
        for kind in KINDS:
            result = mg.centrality(g, kind)
            found[f"{name}_{kind}_nodes"] = result.nodes
            found[f"{name}_{kind}_entities"] = result.entities
    return found


def circuits():
    g = mesh()
    resistance, outages = mg.resistance(g), mg.outage_factors(g, lines(g, 3))
    return {
        "edges": resistance.edges.todense(),
        "kirchhoff": resistance.kirchhoff,
        "pairs": mg.resistance(g, lines(g, 3)),
        "factors": outages.factors,
        "reduced": mg.kron_reduce(g, ["e3", "e20", "e11"]).adjacency().flatten().toarray(),
    }


def percolation():
    g = graphs.graph_of(graphs.edge_list(7, 2, 30, fill=1, inside=0.35, across=0.05))
    order = g.entities[np.argsort(uniform(0, g.n_entities))]
    curve, failures = mg.percolate(g, order, steps=10), mg.percolate(g, failed=order[:8])
    return {
        "removed": curve.removed,
        "surviving": curve.surviving,
        "one_network": mg.percolate(g, order, steps=10, mutual=False).surviving,
        "failed_by_round": tuple(map(len, failures.rounds)),
        "left": failures.surviving,
    }


def layers():
    sweep = mg.coupling_sweep(mesh(), [0.01, 0.1, 1])
    others, earlier = mg.compare_layers(mesh()), mg.compare_layers(log())
    return {
        "connectivity": sweep.connectivity,
        "sharp": bool(sweep.sharp),
        "similarity": others.similarity,
        "overlap": others.overlap,
        "novelty": others.novelty,
        "novelty_in_time": earlier.novelty,
    }


def sensors():
    found = mg.place_sensors(mesh(), 4)
    return {"positions": found.positions, "mask": found.mask, "doubt": found.doubt}


def clusters():
    g = mesh()
    quality = mg.cluster_quality(g, np.arange(g.n_entities) // 10)
    return {
        "counted": mg.cluster(g).labels,
        "regions": mg.cluster(g, 3, connected=True).labels,
        "pinned": mg.cluster(g, 3, pinned={"e0": 2, "e29": 0}).labels,
        "modularity": quality.modularity,
        "normalized_cut": quality.normalized_cut,
        "conductance": quality.conductance,
        "pieces": quality.pieces,
        "agreement": quality.agreement,
    }


STEPS = {
    step.__name__: step
    for step in (
        events,
        linear_systems,
        centralities,
        circuits,
        percolation,
        layers,
        sensors,
        clusters,
    )
}
