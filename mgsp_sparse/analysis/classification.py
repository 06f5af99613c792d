"""Semi-supervised classification by polynomial filters."""

from typing import Any

import numpy as np
from scipy.optimize import nnls
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.neighbors import NearestNeighbors
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d

from .. import _checks
from .._resources import require_memory
from .._words import counted
from ..construct.features import from_features, standardiser
from ..errors import InputError, warn
from ..graph import MultilayerGraph, compact_of
from ..graph.compact import CompactOperator
from ..graph.values import NodeValues
from ..linalg.stencils import reciprocal
from .estimator import RandomState, feature_table, seed_of

__all__ = ["FilterClassifier"]

_FOLDS = 10
_PREDICTION_NEIGHBOURS = 5


class FilterClassifier(ClassifierMixin, BaseEstimator):
    """Spread known labels over a multilayer graph by a polynomial in its normalised adjacency.

    Parameters
    ----------
    method : {"adaptive", "power"}
        The paper's adaptive filter (AF), with fitted coefficients, or a fixed power (APF).
    order : int
        The highest power.
    n_neighbors : int, optional
        As in `construct.from_features`.
    multilayer : bool
        False puts all features in one layer, for comparison.
    random_state : int, numpy.random.RandomState, numpy.random.Generator or None
        None draws a seed from numpy's global state, as in scikit-learn.

    Attributes
    ----------
    classes_ : numpy.ndarray
    transduction_ : numpy.ndarray, shape (N,)
        A class for each entity; known ones are kept.
    scores_ : numpy.ndarray, shape (N, classes)
        The filtered signal, averaged over the layers.
    coef_ : numpy.ndarray, shape (order + 1,)
        The polynomial, a_0 first.
    graph_ : MultilayerGraph

    Examples
    --------
    >>> X = [[0.0, 0.1], [0.1, 0.0], [0.2, 0.1], [5.0, 5.1], [5.1, 5.0], [5.2, 5.1]]
    >>> FilterClassifier().fit(X, [0, -1, -1, 1, -1, -1]).transduction_
    array([0, 0, 0, 1, 1, 1])
    """

    def __init__(
        self,
        method: str = "adaptive",
        *,
        order: int = 10,
        n_neighbors: int | None = None,
        multilayer: bool = True,
        random_state: RandomState = 0,
    ) -> None:
        self.method, self.order, self.n_neighbors = method, order, n_neighbors
        self.multilayer, self.random_state = multilayer, random_state

    def fit(self, X: Any, y: Any) -> "FilterClassifier":
        """Classify all entities from the labelled ones.

        Parameters
        ----------
        X : array_like, shape (N, features), or MultilayerGraph
        y : array_like, shape (N,)
            −1 marks an entity without a label, unless the only numbers are −1 and 1, which are
            then two classes.

        Returns
        -------
        FilterClassifier
        """
        _checks.choice("method", self.method, ("adaptive", "power"))
        order = _checks.integer("order", self.order, 1)
        rng = _checks.generator(seed_of(self.random_state))
        is_graph = isinstance(X, MultilayerGraph)
        self._features = None if is_graph else feature_table(self, X, reset=True)
        if self._features is not None:
            X = from_features(
                self._features, n_neighbors=self.n_neighbors, multilayer=self.multilayer
            )
        self.graph_ = X
        known, codes = self._encode(y, X.n_entities)
        F, targets = compact_of(X.adjacency(normalized=True)), np.eye(len(self.classes_))[codes]
        # Centred, the signal has no part along the top eigenvector that high powers would keep.
        priors = targets.mean(axis=0)
        signal = np.zeros((X.n_entities, len(priors)))
        signal[known] = targets - priors
        powers = _entity_powers(F, signal, order, slice(None))
        if self.method == "power":
            self.coef_ = np.eye(order + 1)[order]
            self.scores_ = powers[order] - powers[order].mean(axis=0)
        else:
            self.coef_, fitted = _cross_validated_fit(F, signal, known, codes, order, rng)
            self.scores_ = np.tensordot(self.coef_, powers, 1) + priors * fitted
        unreached = ~powers.any(axis=(0, 2))
        if unreached.any() and len(priors) > 1:
            warn(
                f"No label reaches {counted(unreached.sum(), 'entity')} in "
                f"{counted(order, 'step')}; they get the "
                "commonest class."
            )
        best = np.where(unreached, priors.argmax(), self.scores_.argmax(axis=1))
        best[known] = codes
        self.transduction_, self._codes = self.classes_[best], best
        return self

    def predict(self, X: Any = None) -> np.ndarray:
        """Return `transduction_` for the fitted data. New rows get the vote of their neighbours.

        Parameters
        ----------
        X : array_like, shape (rows, features), or the fitted graph, optional

        Returns
        -------
        numpy.ndarray, shape (rows,)
        """
        check_is_fitted(self)
        if X is None or X is self.graph_:
            return self.transduction_.copy()
        if self._features is None or isinstance(X, MultilayerGraph):
            raise InputError("A graph's labels hold for that graph alone; fit the new data.")
        X, scale = feature_table(self, X, reset=False), standardiser(self._features)
        if np.array_equal(X, self._features):
            return self.transduction_.copy()
        search = NearestNeighbors(n_neighbors=min(_PREDICTION_NEIGHBOURS, len(self._features)))
        distances, nearest = search.fit(scale(self._features)).kneighbors(scale(X))
        votes = np.eye(len(self.classes_))[self._codes[nearest]] / (distances[..., None] + 1e-12)
        return self.classes_[votes.sum(axis=1).argmax(axis=1)]

    def _encode(self, y: Any, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Set `classes_`, and return the labelled entities and their classes' positions."""
        y = np.asarray(y)
        if y.shape == (size, 1):
            y = column_or_1d(y, warn=True)
        if y.shape != (size,):
            raise InputError(
                f"y has shape {y.shape}; y should be a 1d array of {size} labels, with −1 for none."
            )
        known = np.flatnonzero(~np.isin(y.astype(str), ["-1", "-1.0"]))
        # Read as usual, this common coding of two classes would put every entity in class 1.
        if y.dtype.kind in "if" and np.array_equal(np.unique(y), [-1, 1]):
            warn("y holds only −1 and 1, so −1 was read as a class, not as a missing label.")
            known = np.arange(size)
        if not len(known):
            raise InputError("Every label is −1; label at least one entity of each class.")
        try:
            check_classification_targets(
                _checks.finite("y", y[known]) if y.dtype.kind == "f" else y[known]
            )
            self.classes_, codes = np.unique(y[known], return_inverse=True)
        except (TypeError, ValueError) as error:
            raise InputError(str(error)) from None
        return known, codes


def _entity_powers(F: CompactOperator, signal: np.ndarray, order: int, rows: Any) -> np.ndarray:
    """Copy a signal to all layers, and return its mean over them after 0 … `order` shifts."""
    size = 8 * signal.shape[1] * (3 * F.size + order * len(signal))
    require_memory(size, "Filtering the labels", "use fewer classes")
    s, share = NodeValues.by_entity(F.nodes, signal), reciprocal(F.nodes.counts(1) * 1.0)
    F, means = F.carrying(s), [signal[rows]]
    for _ in range(order):
        s = F.shift(s)
        means.append(s.sums(1)[rows] * share[rows, None])
    return np.array(means)


def _cross_validated_fit(
    F: CompactOperator,
    signal: np.ndarray,
    known: np.ndarray,
    codes: np.ndarray,
    order: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, bool]:
    """Fit the coefficients to held-out labels, and tell whether the fit succeeded.

    With the labels left in, a_0 = 1 would fit perfectly and predict nothing.
    """
    shuffled = rng.permutation(len(known))
    stratified = known[shuffled[np.argsort(codes[shuffled], kind="stable")]]
    folds = min(_FOLDS, int(np.bincount(codes).min()))
    designs, wanted = [], []
    for held in (stratified[fold::folds] for fold in range(folds if folds > 1 else 0)):
        rest, partial = np.setdiff1d(known, held), np.zeros(signal.shape)
        partial[rest] = (signal[rest] - signal[rest].mean(axis=0)) * (len(known) / len(rest))
        designs.append(_entity_powers(F, partial, order, held).reshape(order + 1, -1).T)
        wanted.append(signal[held].ravel())
    if designs:
        design = np.vstack(designs)
        units = reciprocal(np.linalg.norm(design, axis=0))
        # Powers are nearly collinear; without negative coefficients they cannot cancel.
        coefficients = nnls(design * units, np.concatenate(wanted))[0] * units
        if coefficients.any():
            return coefficients, True
    return np.r_[0, np.ones(order)], False
