import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score
from sklearn.utils.estimator_checks import check_estimator
from threadpoolctl import threadpool_info, threadpool_limits

import mgsp_sparse as mg

X, TRUTH = make_blobs(30, centers=[[0, 0], [9, 9]], random_state=0)
TWO_CLIQUES = np.kron(np.eye(2), 1 - np.eye(3))


@pytest.mark.filterwarnings("ignore::mgsp_sparse.MGSPWarning")
@pytest.mark.parametrize("estimator", [mg.MultilayerClustering(), mg.FilterClassifier()], ids=repr)
def test_scikit_learns_checks(estimator):
    results = check_estimator(estimator, on_fail=None, on_skip=None)
    failed = {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    assert len(results) > 30
    assert not failed


@pytest.mark.parametrize("state", [None, np.random.RandomState(1), np.random.default_rng(1)])
def test_every_kind_of_random_state(state):
    labels = mg.MultilayerClustering(2, random_state=state).fit_predict(X)
    assert adjusted_rand_score(TRUTH, labels) == 1
    some = np.where(np.arange(30) < 10, TRUTH, -1)
    assert (mg.FilterClassifier(random_state=state).fit(X, some).transduction_ == TRUTH).all()


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, sp.csr_array])
def test_a_list_of_matrices_is_layers(form):
    model = mg.MultilayerClustering(2).fit(X).fit([form(TWO_CLIQUES)])
    assert model.labels_.tolist() == [0, 0, 0, 1, 1, 1]
    assert not hasattr(model, "n_features_in_")


def test_a_bare_adjacency_is_not_taken_for_features_in_silence():
    with pytest.warns(mg.MGSPWarning, match=r"adjacency as \[X\]"):
        mg.MultilayerClustering(2).fit(TWO_CLIQUES)
    with pytest.raises(mg.InputError, match=r"layers as \[A\]"):
        mg.MultilayerClustering(2).fit(sp.csr_array(TWO_CLIQUES))


def test_minus_one_and_one_are_two_classes():
    with pytest.warns(mg.MGSPWarning, match="read as a class"):
        model = mg.FilterClassifier().fit(X, 2 * TRUTH - 1)
    assert model.predict([[0, 0], [9, 9]]).tolist() == [-1, 1]


def test_clustering_from_four_threads_leaves_the_process_as_it_was():
    graph = mg.construct.from_features(X)
    alone = mg.cluster(graph, 2).labels
    interval = sys.getswitchinterval()
    with threadpool_limits(2):
        before = threadpool_info(), list(warnings.filters)
        sys.setswitchinterval(1e-5)
        try:
            with ThreadPoolExecutor(4) as pool:
                found = list(pool.map(lambda _: mg.cluster(graph, 2).labels, range(12)))
        finally:
            sys.setswitchinterval(interval)
        assert (threadpool_info(), warnings.filters) == before
    assert (np.array(found) == alone).all()
