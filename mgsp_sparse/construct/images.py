"""Images as superpixels, and graphs over them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.cluster.vq import kmeans, vq
from scipy.ndimage import gaussian_gradient_magnitude

from .. import _checks
from .._resources import optional
from ..errors import InputError
from ..graph import MultilayerGraph
from .neighbours import Pairs, distinct_pairs, gaussian_pairs
from .random import multiplex


class Superpixels(NamedTuple):
    """An RGB image in [0, 1], each pixel's superpixel, and each superpixel's pixel count."""

    rgb: np.ndarray
    labels: np.ndarray
    sizes: np.ndarray

    def means(self, channels: np.ndarray) -> np.ndarray:
        """Return the mean of each channel over each superpixel."""
        sums = [np.bincount(self.labels.ravel(), c.ravel()) for c in np.moveaxis(channels, 2, 0)]
        return np.column_stack(sums) / self.sizes[:, None]


def as_rgb(image: ArrayLike) -> np.ndarray:
    """Return a grey, RGB or RGBA image of any bit depth as RGB in [0, 1], on white."""
    raw = np.asarray(image)
    values = _checks.finite_floats("image", raw)
    values = values[:, :, None] if values.ndim == 2 else values
    if values.ndim != 3 or values.shape[2] > 4 or not values.size:
        raise InputError(
            f"image has shape {raw.shape}; give (height, width), or 1 to 4 channels last."
        )
    count = 3 if values.shape[2] > 2 else 1
    colour, alpha = values[:, :, :count], values[:, :, count:]
    if raw.dtype == np.uint8:
        colour, alpha = colour / 255, alpha / 255
    elif colour.min() < 0 or colour.max() > 1:
        # 16-bit and float images seldom use the whole range of their type, so theirs is used.
        low = min(colour.min(), 0)
        colour = (colour - low) / ((colour.max() - low) or 1)
    if alpha.size:
        alpha = np.clip(alpha / max(alpha.max(), 1), 0, 1)
        colour = alpha * colour + (1 - alpha)
    return np.array(np.broadcast_to(colour, (*values.shape[:2], 3)))


def superpixels(image: ArrayLike, count: int) -> Superpixels:
    """Cut an image into about `count` superpixels by SLIC (Achanta et al., 2012)."""
    rgb, count = as_rgb(image), _checks.integer("n_superpixels", count, 1)
    slic = optional("skimage.segmentation", "image").slic
    segments = slic(rgb, count, compactness=10, sigma=1, start_label=0)
    _, labels = np.unique(segments, return_inverse=True)
    return Superpixels(rgb, labels, np.bincount(labels.ravel()))


def colour_graph(colours: np.ndarray, multilayer: bool = True) -> MultilayerGraph:
    """Return the paper's graph, with a coupled layer for each colour, or with a single layer."""
    layers = [column[:, None] for column in colours.T] if multilayer else [colours]
    return multiplex(map(gaussian_pairs, layers), len(colours)).couple("categorical")


def region_graph(regions: Superpixels) -> MultilayerGraph:
    """Join touching superpixels, in one layer by mean colour and in one by colour and texture."""
    # Lightness counts half, since shading changes it inside an object.
    lab = optional("skimage.color", "image").rgb2lab(regions.rgb) * [0.5, 1, 1]
    roughness = gaussian_gradient_magnitude(2 * lab[:, :, :1], 1, axes=(0, 1))
    i, j, border = _borders(regions.labels)

    def distances(features: np.ndarray) -> np.ndarray:
        return _relative(np.linalg.norm(features[i] - features[j], axis=1))

    def layer(distance: np.ndarray, width: float) -> Pairs:
        # The floor keeps one odd superpixel from becoming a segment of its own.
        return i, j, (np.exp(-distance / width) + 1e-4) * _relative(border)

    colour, rough = distances(regions.means(lab)), distances(np.log1p(regions.means(roughness)))
    palette = distances(np.sqrt(_histograms(regions, lab)))
    mixed = _relative(np.sqrt(colour**2 + palette**2 + rough**2 / 4))
    layers = [layer(colour, 0.25), layer(mixed, 0.2)]
    return multiplex(layers, len(regions.sizes)).couple("categorical", weight=0.1)


def _relative(values: np.ndarray) -> np.ndarray:
    return values / max(values.mean(), 1e-6)


def _borders(labels: np.ndarray) -> Pairs:
    """Return the pairs of superpixels that touch, and the length of their border."""
    below_or_right = np.r_[labels[1:].ravel(), labels[:, 1:].ravel()]
    above_or_left = np.r_[labels[:-1].ravel(), labels[:, :-1].ravel()]
    return distinct_pairs(below_or_right, above_or_left, labels.max() + 1)


def _histograms(regions: Superpixels, lab: np.ndarray) -> np.ndarray:
    """Return the share of each of the image's commonest colours in each superpixel."""
    pixels, rng = lab.reshape(-1, 3), np.random.default_rng(0)
    sample = pixels[rng.integers(len(pixels), size=3000)]
    palette, _ = kmeans(sample, 32, iter=1, thresh=1e-2, rng=rng)
    cells = regions.labels.ravel() * len(palette) + vq(pixels, palette)[0]
    counts = np.bincount(cells, minlength=len(regions.sizes) * len(palette))
    return counts.reshape(-1, len(palette)) / regions.sizes[:, None]
