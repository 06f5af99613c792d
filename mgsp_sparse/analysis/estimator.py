"""`cluster` as a scikit-learn estimator."""

from typing import Any

from sklearn.base import BaseEstimator, ClusterMixin

from ..graph import MultilayerGraph
from .clustering import cluster

__all__ = ["MultilayerClustering"]


class MultilayerClustering(ClusterMixin, BaseEstimator):
    """Spectral clustering of a multilayer graph.

    Parameters
    ----------
    n_clusters, method, level, max_clusters
        As in `cluster`.
    random_state : int

    Attributes
    ----------
    labels_ : numpy.ndarray, shape (N,) or (M, N)
    n_clusters_ : int
    result_ : Clustering

    Examples
    --------
    >>> g = MultilayerGraph.from_edges(list("aabddec"), list("bcceffd"), "only")
    >>> MultilayerClustering(2).fit_predict(g)
    array([0, 0, 0, 1, 1, 1])
    """

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        method: str = "auto",
        level: str = "entity",
        max_clusters: int = 20,
        random_state: int = 0,
    ) -> None:
        self.n_clusters, self.method, self.level = n_clusters, method, level
        self.max_clusters, self.random_state = max_clusters, random_state

    def fit(self, X: Any, y: Any = None) -> "MultilayerClustering":
        """Find the clusters.

        Parameters
        ----------
        X : MultilayerGraph, a spectrum, or a list of N×N layers
        y : ignored

        Returns
        -------
        MultilayerClustering
        """
        graph = MultilayerGraph.from_layers(X) if isinstance(X, list | tuple) else X
        settings = self.get_params()
        self.result_ = cluster(graph, seed=settings.pop("random_state"), **settings)
        self.labels_, self.n_clusters_ = self.result_.labels.copy(), self.result_.n_clusters
        return self
