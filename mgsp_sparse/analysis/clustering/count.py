"""Choose the number of clusters by the modularity of the partitions that a spectrum gives."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...graph.structure import Structure
from ..kmeans import QUICK, THOROUGH, Effort, unit_rows
from .affinity import AffinityGraph, Vertices

# Every number of clusters up to this one is tried. Larger ones grow by this factor.
EVERY_COUNT, _COUNT_STEP = 20, 1.2
# Modularity is flat near its maximum, so we take the fewest clusters within this share of it.
_SCORE_TOLERANCE = 0.005
# Modularity hardly changes when two of many groups merge (its resolution limit). So an eigengap
# this many times as wide as any other decides, unless that loses more than this share of the score.
_CLEAR_GAP, _GAP_TOLERANCE = 3, 0.02
# Similar groups have eigenvalues within this ratio. Those of a mesh grow with their index.
_FLAT_RATIO = 1.3
# Above this modularity, clusters are useful even if a random graph has them too, as a tree does.
_MOST_EXPECTED = 2 / 3


@dataclass(frozen=True)
class Options:
    """The arguments of `cluster`, and the fewest clusters that the pins and components allow."""

    n_clusters: int | None
    method: str
    level: str
    seed: int
    max_clusters: int | None
    connected: bool
    pinned: Mapping[Hashable, int] | None
    min_clusters: int = 2
    track_over_time: bool = True


class Embedding(NamedTuple):
    """A row for each vertex, and a value for each column, from the lowest frequency up."""

    rows: np.ndarray
    values: np.ndarray

    def split(
        self, vertices: Vertices, count: int, seed: int, effort: Effort = THOROUGH
    ) -> np.ndarray:
        """Return k-means labels from the first `count` columns."""
        rows = self.rows[:, :count]
        if np.iscomplexobj(rows):
            rows = np.hstack([rows.real, rows.imag])
        return vertices.split(unit_rows(rows), count, seed, effort)


@dataclass
class Candidates:
    """The partitions tried so far and their modularity, keyed by the number of clusters."""

    vertices: Vertices
    graph: AffinityGraph
    options: Options
    structure: Structure
    values: np.ndarray = field(default_factory=lambda: np.zeros(1))
    scores: dict[int, float] = field(default_factory=dict)
    _labels: dict[int, np.ndarray] = field(default_factory=dict)

    def extend(self, embedding: Embedding) -> None:
        """Run k-means for the new numbers of clusters that this embedding allows."""
        options, self.values = self.options, embedding.values
        if count := options.n_clusters:
            self._keep(count, embedding.split(self.vertices, count, options.seed))
            return
        most = min(len(self.values), self.vertices.count)
        most = min(most, options.max_clusters or most)
        start = max(self.scores, default=options.min_clusters)
        counts = {*_counts(start, most), self._clear_gap() or most}
        for count in sorted(counts - self.scores.keys()):
            if min(options.min_clusters, most) <= count <= most:
                self._keep(count, embedding.split(self.vertices, count, options.seed, QUICK))

    def _keep(self, count: int, labels: np.ndarray) -> None:
        self.scores[count] = self.graph.modularity(labels)
        self._labels[count] = labels.astype(np.min_scalar_type(-count))

    def _clear_gap(self) -> int | None:
        """Return the number of values before a dominant eigengap, ignoring the first gap."""
        gaps = np.abs(np.diff(self.values))[1:]
        if len(gaps) < 2:
            return None
        second, first = np.sort(gaps)[-2:]
        return 2 + int(gaps.argmax()) if first > _CLEAR_GAP * second else None

    @cached_property
    def _noise(self) -> float:
        graph, inside = self.graph, self.vertices.active
        if self.vertices.level == "node":  # an entity's nodes are not independent samples
            graph = AffinityGraph.of_entities(self.structure)
            inside = np.bincount(self.vertices.support.along(1), inside, graph.edges.size) > 0
        return _noise(graph, inside)

    def _excess_scores(self) -> dict[int, float]:
        """Return each candidate's modularity minus that expected of a similar random graph."""
        return {k: score - _random_modularity(k, self._noise) for k, score in self.scores.items()}

    @property
    def has_groups(self) -> bool:
        """Whether a number was given, or some partition scores above a random graph."""
        return self.options.n_clusters is not None or max(self._excess_scores().values()) > 1e-12

    @property
    def count(self) -> int:
        """The best number of clusters so far."""
        if self.options.n_clusters is not None:
            return self.options.n_clusters
        excesses, gap = self._excess_scores(), self._clear_gap() or 0
        best, scale = max(excesses.values()), abs(max(self.scores.values()))
        if excesses.get(gap, -np.inf) >= best - _GAP_TOLERANCE * scale:
            return gap
        return min(k for k, excess in excesses.items() if excess >= best - _SCORE_TOLERANCE * scale)

    @property
    def labels(self) -> np.ndarray:
        """The labels of the best partition."""
        return self._labels[self.count].astype(np.int32)

    @property
    def score(self) -> float:
        """The modularity of the best partition."""
        return self.scores[self.count]

    def needs_more_vectors(self) -> bool:
        """Tell whether more eigenvectors are likely to give a better number of clusters."""
        width, values = len(self.values), np.abs(self.values)
        if self.options.n_clusters or self.count == self._clear_gap() or not self.has_groups:
            return False
        peak = max(self.scores, key=self.scores.__getitem__)
        flat = values[-1] < _FLAT_RATIO * values[width // 2]
        return (peak if flat else self.count) > 0.75 * width


def _counts(least: int, most: int) -> list[int]:
    counts = [least]
    while counts[-1] < most:
        last = counts[-1]
        counts.append(min(most, last + 1 if last < EVERY_COUNT else round(last * _COUNT_STEP)))
    return counts


def _random_modularity(count: int, noise: float) -> float:
    """Return a modularity that `count` spectral clusters of a random graph seldom exceed.

    The constants bound the scores of Erdős–Rényi graphs with 12 to 5,000 nodes and degrees 3 to 40.
    """
    return min(1.45 * (1 - 1 / count) * noise, (0.78 + 0.65 * noise) * noise, _MOST_EXPECTED)


def _noise(graph: AffinityGraph, inside: np.ndarray) -> float:
    """Return the relative deviation of the rows `inside` from the configuration model.

    In a sparse graph of equal weights and degrees d, this is 1 / √d.
    """
    edges, halo, comm = graph.edges, graph.halo, graph.halo.comm
    degrees = graph.volumes * inside
    if not (total := comm.allreduce_sum(degrees.sum())):
        return 0.0

    def squared(weights: np.ndarray) -> np.ndarray:
        return np.square(weights / total)

    shares = degrees / total
    squares = edges.with_values(squared(edges.values)).to_scipy() @ np.ones(edges.size)
    squares += halo.mapped(squared).row_sums()
    nearby = edges.to_scipy() @ shares + halo.product(shares)
    variances = (
        squares - 2 * shares * nearby / total + shares**2 * comm.allreduce_sum(shares @ shares)
    )
    return float(comm.allreduce_sum(np.sqrt(np.maximum(variances, 0)) @ inside))
