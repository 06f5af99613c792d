"""`cluster` as a scikit-learn estimator, and the input checks that both estimators share."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import validate_data

from .. import _checks
from .._checks import OnCluster
from ..construct.features import from_features
from ..errors import InputError, warn
from ..graph import MultilayerGraph
from ..spectral import JointSpectrum, OrderwiseSpectrum
from .clustering import cluster

__all__ = ["MultilayerClustering"]

RandomState = int | np.random.RandomState | np.random.Generator | None


class MultilayerClustering(ClusterMixin, BaseEstimator):
    """Spectral clustering of a multilayer graph.

    Parameters
    ----------
    n_clusters, method, level, max_clusters, connected, pinned
        As in `cluster`.
    random_state : int, numpy.random.RandomState, numpy.random.Generator or None
        None draws a seed from numpy's global state, as in scikit-learn.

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
        max_clusters: int | None = None,
        random_state: RandomState = 0,
        connected: bool = False,
        pinned: Mapping[Hashable, int] | None = None,
    ) -> None:
        self.n_clusters, self.method, self.level = n_clusters, method, level
        self.max_clusters, self.random_state = max_clusters, random_state
        self.connected, self.pinned = connected, pinned

    def fit(self, X: Any, y: Any = None) -> "MultilayerClustering":
        """Find the clusters.

        Parameters
        ----------
        X : MultilayerGraph, a spectrum, a list of N×N layers, or array_like, shape (N, features)
            A plain 2-D array is a table of features, as in `construct.from_features`. Pass one
            adjacency matrix as ``[A]``.
        y : ignored

        Returns
        -------
        MultilayerClustering
        """
        settings = self.get_params()
        seed = seed_of(settings.pop("random_state"))
        self.result_ = cluster(self._as_graph(X), seed=seed, **settings)
        self.labels_, self.n_clusters_ = self.result_.labels.copy(), self.result_.n_clusters
        return self

    def _as_graph(self, X: Any) -> MultilayerGraph | JointSpectrum | OrderwiseSpectrum:
        for name in ("n_features_in_", "feature_names_in_"):  # those of an earlier table
            self.__dict__.pop(name, None)
        if isinstance(X, MultilayerGraph | JointSpectrum | OrderwiseSpectrum | OnCluster):
            return X  # type: ignore[return-value]
        if _holds_layers(X):
            return MultilayerGraph.from_layers(X)
        if issparse(X):
            raise InputError("X is sparse; give a dense table of features, or layers as [A].")
        table = feature_table(self, X, reset=True)
        if len(table) == table.shape[1] > 1 and np.allclose(table, table.T):
            warn("X is symmetric, but was read as a table of features; pass an adjacency as [X].")
        return from_features(table)


def _holds_layers(X: object) -> bool:
    """Tell a sequence of matrices from a sequence of rows."""
    if isinstance(X, list | tuple):
        return not X or hasattr(X[0], "nnz") or np.ndim(X[0]) != 1
    return isinstance(X, np.ndarray) and X.ndim == 3


def seed_of(random_state: RandomState) -> int:
    """Turn scikit-learn's `random_state` into a seed. None draws from numpy's global state."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31 - 1))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int(check_random_state(random_state).randint(2**31 - 1))
    return _checks.integer("random_state", random_state, 0)


def feature_table(estimator: BaseEstimator, X: ArrayLike, *, reset: bool) -> np.ndarray:
    """Return a checked copy of a table of rows by features."""
    try:
        return validate_data(estimator, X, reset=reset, dtype=np.float64, copy=True)
    except ValueError as error:
        raise InputError(str(error)) from None
