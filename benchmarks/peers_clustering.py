"""Other ways to cluster the entities of an undirected graph."""

import warnings

import numpy as np
import scipy.sparse as sp
from sklearn.cluster import SpectralClustering


def summed_layers(graph):
    _, i, _, j = graph.tensor.coords
    return sp.csr_matrix((graph.tensor.data, (i, j)), (graph.n_entities,) * 2)


def scikit_learn(matrix, count, seed=0, **settings):
    warnings.simplefilter("ignore")
    model = SpectralClustering(count, affinity="precomputed", random_state=seed, **settings)
    return model.fit_predict(matrix)


def prepared_leidenalg(graph, seed=0):
    """Return a run of the multiplex method: one partition, and a modularity for each layer."""
    import igraph
    import leidenalg

    (layer, i, _, j), weights = graph.tensor.coords, graph.tensor.data
    layers = []
    for number in range(graph.n_layers):
        chosen = (layer == number) & (i <= j)
        layers.append(igraph.Graph(graph.n_entities, np.c_[i[chosen], j[chosen]]))
        layers[-1].es["weight"] = weights[chosen]
    kind, options = leidenalg.ModularityVertexPartition, {"weights": "weight", "seed": seed}
    return lambda: np.array(leidenalg.find_partition_multiplex(layers, kind, **options)[0])


def infomap(graph, seed=0):
    """Run two-level multilayer Infomap; an entity takes the module with most of its flow."""
    from infomap import Infomap

    model = Infomap(silent=True, two_level=True, seed=seed + 1, multilayer_relax_rate=0.15)
    layer, i, _, j = graph.tensor.coords.tolist()
    for link in zip(layer, i, j, graph.tensor.data.tolist(), strict=True):
        if link[1] < link[2]:
            model.add_multilayer_intra_link(*link)
    model.run()
    flow, entity, module = np.array([(n.flow, n.node_id, n.module_id) for n in model.nodes]).T
    places = entity.astype(int), module.astype(int)
    return sp.csr_array((flow, places), (graph.n_entities, places[1].max() + 1)).argmax(axis=1)


def metis(graph, count):
    """Yield labels by k-way cuts, with and without connected parts, and by recursive bisection."""
    import pymetis

    matrix = summed_layers(graph)
    matrix = (matrix - sp.diags(matrix.diagonal())).tocsr()
    matrix.eliminate_zeros()
    adjacency = pymetis.CSRAdjacency(matrix.indptr, matrix.indices)
    weights = {
        "eweights": np.ceil(matrix.data).astype(int),
        "vweights": np.ceil(matrix @ np.ones(graph.n_entities)).astype(int),
    }
    for recursive, contig in ((False, True), (False, False), (True, False)):
        for imbalance in (30, 500):  # in thousandths; the first is the default of k-way cuts
            options = pymetis.Options(seed=0, ncuts=10, contig=contig, ufactor=imbalance)
            found = pymetis.part_graph(
                count, adjacency, recursive=recursive, options=options, **weights
            )
            labels = np.array(found[1])
            if len(set(labels)) == count:
                yield labels
