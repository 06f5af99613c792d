"""A user's program on the padded arrays. No number in it depends on an arbitrary basis."""

import numpy as np

import mgsp_sparse as mg
from tests.release import graphs
from tests.release.graphs import uniform

GRAPHS = {
    "absent": graphs.with_absent_nodes,
    "idle": graphs.mostly_idle,
    "idle_in_a_chain": lambda: graphs.mostly_idle("ordinal"),
}


def signal(g, *batch):
    """Return a signal that has values on absent nodes too."""
    return uniform(0, g.n_layers, g.n_entities, *batch) - 0.3


def graph(g):
    uncoupled = g.couple(None)
    largest = uncoupled.largest_component()
    return {
        "layers": g.layers.astype(str),
        "entities": g.entities.astype(str),
        "n_edges": g.n_edges,
        "present": g.present,
        "degrees": g.degrees,
        "coupling": g.coupling.toarray(),
        "tensor": g.tensor.todense(),
        "components": g.components(),
        "uncoupled_components": uncoupled.components(),
        "largest_present": largest.present,
        "largest_entities": largest.entities.astype(str),
    }


def operator(g):
    L = g.laplacian(normalized=True)
    s = signal(g, 2)
    x = mg.flatten_signal(s)
    return {
        "shape": L.shape,
        "shift": L.shift(s),
        "matvec": L @ x[:, 0],
        "matmat": g.adjacency() @ x,
        "rmatvec": g.laplacian().rmatvec(x[:, 1]),
        "by_layer": L.flatten().toarray(),
        "by_entity": L.flatten("entity").toarray(),
        "to_coo": g.adjacency().to_coo().todense(),
        "power": L.power(2) @ x,
        "null_vector": L.null_vector,
        "plain_null_vector": g.laplacian().null_vector,
    }


def spectrum(g):
    joint = mg.spectrum(g.laplacian(normalized=True), 4, tol=1e-11)
    s = signal(g)
    frame = joint.to_frame()
    return {
        "values": joint.values,
        "vectors": joint.vectors,
        "left_vectors": joint.left_vectors,
        "tensors": joint.tensors,
        "left_tensors": joint.left_tensors,
        "transform": joint.transform(s),
        "inverse": joint.inverse([1, -2, 3, 0.5]),
        "filter": joint.filter(s, lambda value: 1 / (1 + value)),
        "total_variation": joint.total_variation(),
        "frame_nodes": frame[["layer", "entity"]].to_numpy(str),
        "frame_v2": frame["v2"].to_numpy(),
        "all_values": mg.spectrum(g.laplacian(), int(g.present.sum())).values,
        "high_values": mg.spectrum(g.adjacency(), 5, which="high").values,
    }


def clusters(g):
    nodes = mg.cluster(g, 3, level="node")
    return {
        "node_labels": nodes.labels,
        "node_sizes": nodes.sizes,
        "frame": nodes.to_frame()["cluster"].to_numpy(),
        "entity_labels": mg.cluster(g, 3).labels,
        "joint_labels": mg.cluster(g, 3, method="joint").labels,
    }


def filters(g):
    L = g.laplacian(normalized=True)
    joint = mg.spectrum(L, 4, tol=1e-11)
    s = signal(g)
    gaps = np.where(uniform(1, *s.shape) < 0.3, np.nan, s)
    return {
        "polynomial": mg.filters.polynomial(g.adjacency(), s, [1, -0.5, 0.25]),
        "fit_polynomial": mg.filters.fit_polynomial(L, s, s**2, 2),
        "spectral": mg.filters.spectral(L, s, np.cos, tol=1e-11),
        "bank": mg.filters.bank(L, s, [np.sin, np.square], tol=1e-11),
        "heat": mg.filters.heat(g.laplacian(), s, 0.7, tol=1e-11),
        "wavelets": mg.filters.wavelets(L, s, 2, tol=1e-11),
        "lowpass": mg.filters.lowpass(joint, s, 3),
        "highpass": mg.filters.highpass(joint, s, 3),
        "bandpass": mg.filters.bandpass(joint, s, 1, 3),
        "fill": mg.filters.fill(g, gaps, between=2),
        "tikhonov": mg.filters.tikhonov(g, gaps, within=0.5),
        "total_variation": mg.total_variation(g, s),
    }


def cascade(g):
    model = mg.SIS(g, 0.3, 0.25 + 0.2 * uniform(2, g.n_layers))
    p = uniform(3, g.n_layers, g.n_entities)
    ranking, protection = model.ranking(), model.protect(2)
    runs = model.simulate(p, steps=6, runs=4, seed=5)
    return {
        "transition": model.transition.flatten().toarray(),
        "step": model.step(p),
        "trajectory": model.trajectory(p, 2),
        "by_layer": model.trajectory(0.5, 4, by_layer=True),
        "steady_state": model.steady_state(tol=1e-11),
        "radius": model.spectral_radius(),
        "protected_radius": model.spectral_radius(p > 0.8),
        "threshold": model.threshold().scale,
        "node_shares": ranking.nodes,
        "edge_shares": ranking.edges.todense(),
        "layer_pairs": ranking.layer_pairs,
        "protected": protection.positions,
        "mask": protection.mask,
        "radii": protection.radii,
        "failed": runs.failed,
        "frequency": runs.frequency,
    }


def hosvd(g):
    basis = mg.hosvd(g.adjacency(), (3, 4), tol=1e-11)
    s = signal(g)
    return {
        "layer_values": basis.layer_values,
        "entity_values": basis.entity_values,
        "layer_basis": basis.layer_basis,
        "entity_basis": basis.entity_basis,
        "error": basis.error,
        "core": basis.core(),
        "transform": basis.transform(s),
        "inverse": basis.inverse(uniform(4, 3, 4)),
        "filter": basis.filter(s, layer=[1, 0.5, 0.25], entity=np.sqrt),
    }


STEPS = {
    step.__name__: step for step in (graph, operator, spectrum, clusters, filters, cascade, hosvd)
}
