import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import normalized_mutual_info_score as nmi

import mgsp_sparse as mg
from tests.reference import cases, complete, disjoint, lattice, path, single

ways = pytest.mark.parametrize("way", [{}, {"method": "joint"}, {"level": "node"}], ids=str)


@ways
def test_planted_groups_and_their_number(way):
    g = mg.construct.sbm(1500, n_groups=5)
    result = mg.cluster(g, **way)
    assert result.n_clusters == 5
    assert nmi(np.resize(g.attributes["group"], result.labels.size), result.labels.ravel()) > 0.98


def test_from_a_solved_spectrum():
    g = mg.construct.sbm(600, n_groups=3)
    joint = mg.spectrum(g.laplacian(normalized=True), 6)
    assert nmi(g.attributes["group"], mg.cluster(joint).labels) > 0.98
    with pytest.raises(mg.InputError, match="spectrum has 6"):
        mg.cluster(joint, 7)


@ways
def test_three_triangles(way):
    g = single(*[complete(3)] * 3)
    for count in (3, None):
        assert mg.cluster(g, count, **way).labels.ravel().tolist() == [0, 0, 0, 1, 1, 1, 2, 2, 2]
    with pytest.warns(mg.MGSPWarning, match="not unique"):
        labels = mg.cluster(g, 2, **way).labels.reshape(3, 3)
    assert (labels == labels[:, :1]).all()
    assert set(labels.ravel()) == {0, 1}


@ways
def test_small_components_take_no_cluster(way):
    barbell = disjoint(complete(20), complete(20)).tolil()
    barbell[0, 20] = barbell[20, 0] = 1
    result = mg.cluster(single(barbell, *[path(2)] * 30, np.zeros((9, 9))), 2, **way)
    assert nmi(np.arange(40) // 20, result.labels.ravel()[:40]) == 1
    assert "39 small components" in result.notes[0]


def test_a_mesh_is_cut_into_even_pieces():
    labels = mg.cluster(single(lattice(20, 80)), 4).labels
    strips = labels.reshape(80, 20)
    assert (strips == strips[:, :1]).all()
    assert np.bincount(labels).min() > 300


@given(
    cases(),
    st.integers(1, 5),
    st.sampled_from(["auto", "joint"]),
    st.sampled_from(["entity", "node"]),
)
@pytest.mark.filterwarnings("ignore::mgsp_sparse.MGSPWarning")
def test_any_graph_gets_labels_where_it_has_nodes(case, count, method, level):
    present = case.graph.present if level == "node" else case.graph.present.any(axis=0)
    count = min(count, int(present.sum()))
    for asked in (count, None):
        labels = mg.cluster(case.graph, asked, method=method, level=level).labels
        assert np.array_equal(labels >= 0, present)
        assert asked is None or labels.max() < asked


def test_refusals():
    with pytest.raises(mg.InputError, match="n_clusters=4"):
        mg.cluster(single(path(3)), 4)
    with pytest.raises(mg.InputError, match="negative"):
        mg.cluster(single(-path(3)), 2)


@pytest.mark.parametrize("method", ["singular", "cp"])
def test_methods_of_the_paper(method):
    g = mg.construct.sbm(300, n_groups=3, within=0.8)
    result = mg.cluster(g, method=method)
    assert nmi(g.attributes["group"], result.labels) > 0.98
    basis = (mg.hosvd if method == "singular" else mg.orthogonal_cp)(g.adjacency(), 3)
    assert nmi(result.labels, mg.cluster(basis, 3).labels) == 1


@pytest.mark.parametrize(("density", "weight"), [(0.004, 1), (0.008, 1), (0.3, 1), (0.02, 1e6)])
def test_a_noisy_or_dense_layer_does_not_spoil_the_result(density, weight):
    g = mg.construct.sbm(600, n_layers=1, n_groups=4, within=0.7)
    noise = mg.construct.erdos_renyi(density, 0, 1, 600).adjacency().flatten()
    both = mg.MultilayerGraph.from_layers([g.adjacency().flatten(), weight * noise])
    alone, noisy = (nmi(g.attributes["group"], mg.cluster(h, 4).labels) for h in (g, both))
    assert noisy > max(alone - 0.01, 0.93)


@pytest.mark.parametrize(("given", "least"), [(True, 0.64), (False, 0.62)])
def test_default_on_public_labelled_sets(data, given, least):
    scores = []
    for folder in (data / "labelled").iterdir():
        g = mg.read(folder / "edges.csv", duplicates="max")
        truth = mg.read_labels(folder / "labels.csv", g)
        known = truth != -1
        labels = mg.cluster(g, len(set(truth[known])) if given else None).labels
        scores.append(nmi(truth[known], labels[known]))
    assert np.mean(scores) > least


@pytest.mark.parametrize("sizes", [[100, 10], [100, 100, 7]])
def test_a_few_uneven_components_are_the_clusters(sizes):
    assert mg.cluster(single(*map(complete, sizes)), len(sizes)).sizes.tolist() == sizes


def test_a_tie_among_singular_values_is_mentioned():
    with pytest.warns(mg.MGSPWarning, match="not unique"):
        mg.cluster(single(*[complete(3)] * 3), 2, method="singular")
