"""Image segmentation by clustering superpixels, and its score."""

from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from .. import _checks
from .._progress import long_call
from ..construct.images import Superpixels, colour_graph, region_graph, superpixels
from ..errors import InputError, warn
from ..spectral import hosvd, orthogonal_cp
from ..spectral.joint.spectrum import solved
from ..spectral.request import Request
from .kmeans import by_size, kmeans, largest_gap

__all__ = ["mean_iou", "segment"]

METHODS = ("auto", "singular", "cp", "kmeans", "single")
_MOST_SEGMENTS = 20


@long_call
def segment(
    image: Any,
    n_segments: int | None = None,
    *,
    n_superpixels: int = 300,
    method: str = "auto",
    seed: _checks.Seed = 0,
) -> np.ndarray:
    """Split an image into segments.

    Parameters
    ----------
    image : array_like, shape (height, width) or (height, width, channels)
        Grey, RGB or RGBA, of any depth.
    n_segments : int, optional
        By default, the number of values before the largest gap, from 2 to 20.
    n_superpixels : int
    method : {"auto", "singular", "cp", "kmeans", "single"}
        "auto" finds connected regions, from layers that join touching superpixels. The others
        group by colour alone: the paper's two methods with a layer for each colour, and its
        baselines, k-means and spectral clustering of one graph.
    seed : int, numpy.random.Generator or None

    Returns
    -------
    numpy.ndarray of int, shape (height, width)
        Segments are numbered by descending size.
    """
    _checks.choice("method", method, METHODS)
    seed, pieces = _checks.seed(seed), superpixels(image, n_superpixels)
    size = len(pieces.sizes)
    if n_segments is not None:
        _checks.integer("n_segments", n_segments, 1, size, "the superpixels that were found")
    if size == 1:
        return np.zeros(pieces.labels.shape, np.int64)
    embed = _region_rows if method == "auto" else _colour_rows
    rows, count = embed(pieces, method, n_segments, seed)
    labels = by_size(kmeans(rows, count, seed)[pieces.labels])
    if n_segments is not None and labels.max() + 1 < n_segments:
        warn(f"Only {labels.max() + 1} of {n_segments} segments can be told apart.")
    return labels


def _region_rows(
    pieces: Superpixels, _: str, count: int | None, seed: int
) -> tuple[np.ndarray, int]:
    graph = region_graph(pieces)
    k = min(2 * (count or _MOST_SEGMENTS) + 1, graph.n_entities)
    joint = solved(graph.laplacian(normalized=True), Request(k, tol=1e-7, seed=seed))
    # A mesh's values grow in proportion to their position, so a gap shows in their ratios.
    values = np.maximum(joint.values, 1e-12)
    count = count or largest_gap(np.log(values[: _MOST_SEGMENTS + 1]))
    # Distances between these rows approximate commute times, in which weak cuts count most.
    rows = joint.tensors / np.sqrt(graph.degrees[:, :, None] * values)
    return rows.mean(axis=0)[:, 1 : 2 * count + 1], count


def _colour_rows(
    pieces: Superpixels, method: str, count: int | None, seed: int
) -> tuple[np.ndarray, int]:
    colours = pieces.means(pieces.rgb)
    if method == "kmeans" and count:
        return colours, count
    A = colour_graph(colours, multilayer=method != "single").adjacency()
    rank = count or min(_MOST_SEGMENTS + 1, len(colours))
    if method == "single":
        joint = solved(A, Request(rank, tol=1e-6, seed=seed))
        values, basis = joint.values, joint.vectors
    else:
        found = (orthogonal_cp if method == "cp" else hosvd)(A, rank, seed=seed)
        values, basis = found.entity_values, found.entity_basis
    count = count or largest_gap(values)
    return colours if method == "kmeans" else basis[:, :count], count


def mean_iou(truth: Any, labels: Any) -> float:
    """Score a segmentation: the mean intersection over union of the true segments.

    Segments are matched one to one for the best score; a true one left over scores 0.

    Parameters
    ----------
    truth, labels : array_like, of one shape

    Returns
    -------
    float

    Examples
    --------
    >>> mean_iou([0, 0, 1, 1], [7, 7, 7, 7])
    0.25
    """
    from sklearn.metrics.cluster import contingency_matrix

    if np.shape(truth) != np.shape(labels) or not np.size(truth):
        raise InputError(
            f"truth has shape {np.shape(truth)} and labels {np.shape(labels)}; give one label a "
            f"pixel in each."
        )
    shared = contingency_matrix(np.ravel(truth), np.ravel(labels))
    scores = shared / (shared.sum(axis=1, keepdims=True) + shared.sum(axis=0) - shared)
    return float(scores[linear_sum_assignment(scores, maximize=True)].sum() / len(scores))
