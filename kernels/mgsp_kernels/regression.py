"""A small ridge regression for each channel of a series, on lags of a few channels.

Channel c has a variable for each of the channels ``sources[c]`` at each lag from 0 on. The first
source is c itself, so the first variable is the target.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from .convolution import tour_of
from .jit import kernel, reassociating
from .threads import even_parts, run_parts

# Products are summed in float32 over this many steps, and then in float64.
_TILE = 512


class Design(NamedTuple):
    """The series, its `sources`, and the weight of each cell as a target, if it is `known`."""

    x: np.ndarray
    known: np.ndarray
    weights: np.ndarray
    sources: np.ndarray
    n_lags: int

    @property
    def size(self) -> int:
        """The number of variables, with the target."""
        return self.sources.shape[1] * self.n_lags

    def workspace(self) -> tuple[np.ndarray, np.ndarray]:
        """Return room for a tile of the variables and for their Gram matrix, in blocks of 3."""
        return np.zeros((self.size + 3, _TILE), np.float32), np.empty((self.size + 2,) * 2)


@reassociating
def _gram(design: Design, channel: int, tile: np.ndarray, gram: np.ndarray) -> int:
    """Fill the lower triangle, for weights of mean 1, and return the number of targets."""
    x, known, weights, sources, n_lags = design
    size, roots = sources.shape[1] * n_lags, tile[-1]
    gram[:], count, total = 0, 0, 0.0
    for first in range(n_lags - 1, x.shape[1], _TILE):
        used, weight = known[channel, first : first + _TILE], weights[channel, first:]
        steps = uint64(len(used))
        for t in range(steps):
            roots[t] = np.sqrt(weight[t]) * np.float32(used[t])
            count, total = count + used[t], total + roots[t] * roots[t]
        for variable in range(size):
            target = tile[variable]
            source = x[sources[channel, variable // n_lags], first - variable % n_lags :]
            for t in range(steps):
                target[t] = roots[t] * source[t]
        for i in range(0, size, 3):
            a, b, c = tile[i], tile[i + 1], tile[i + 2]
            for j in range(0, i + 1, 3):
                d, e, f = tile[j], tile[j + 1], tile[j + 2]
                ad = ae = af = bd = be = bf = cd = ce = cf = np.float32(0)
                for t in range(steps):
                    ad, ae, af = ad + a[t] * d[t], ae + a[t] * e[t], af + a[t] * f[t]
                    bd, be, bf = bd + b[t] * d[t], be + b[t] * e[t], bf + b[t] * f[t]
                    cd, ce, cf = cd + c[t] * d[t], ce + c[t] * e[t], cf + c[t] * f[t]
                for place, value in enumerate((ad, ae, af, bd, be, bf, cd, ce, cf)):
                    gram[i + place // 3, j + place % 3] += value
    for i in range(size if count else 0):
        for j in range(i + 1):
            gram[i, j] *= count / total
    return count


def gram_matrices(design: Design, channels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the Gram matrices of some channels' variables, and their numbers of targets."""
    size = design.size
    grams, counts = np.empty((len(channels), size, size)), np.empty(len(channels))

    def part(start: int, stop: int) -> None:
        tile, gram = design.workspace()
        for place in range(start, stop):
            counts[place] = _gram(design, int(channels[place]), tile, gram)
            grams[place] = np.tril(gram[:size, :size]) + np.tril(gram[:size, :size], -1).T

    run_parts(part, even_parts(len(channels), design.x.shape[1] * size**2 / 16))
    return grams, counts


@reassociating
def _solve(system: np.ndarray, gram: np.ndarray, out: np.ndarray) -> float:
    """Solve for ``out[1:]`` by Cholesky, in place, and return the residual sum of squares."""
    size = len(out)
    for i in range(1, size):
        row = system[i, 1:]
        for j in range(1, i + 1):
            other, value = system[j, 1:], system[i, j]
            for k in range(uint64(j - 1)):
                value -= row[k] * other[k]
            system[i, j] = np.sqrt(max(value, 1e-12)) if i == j else value / system[j, j]
        value, solved = gram[i, 0], out[1:]
        for k in range(uint64(i - 1)):
            value -= row[k] * solved[k]
        out[i] = value / system[i, i]
    for i in range(size - 1, 0, -1):
        out[i] /= system[i, i]
        row, earlier, value = system[i, 1:], out[1:], out[i]
        for k in range(uint64(i - 1)):
            earlier[k] -= row[k] * value
    out[0], squares = -1, 0.0
    for i in range(size):
        row, value = gram[i], 0.0
        for j in range(uint64(i)):
            value += row[j] * out[j]
        squares += out[i] * (2 * value + row[i] * out[i])
    return squares


@kernel
def _regress(
    design: Design,
    penalties: np.ndarray,
    groups: np.ndarray,
    unexplained: float,
    least_variance: float,
    tile: np.ndarray,
    gram: np.ndarray,
    system: np.ndarray,
    out: np.ndarray,
    channels: np.ndarray,
) -> None:
    n_lags, size = design.n_lags, out.shape[1]
    for channel in channels:
        count = max(_gram(design, channel, tile, gram), 1)
        # The penalty is the prior's precision times the noise, which each solve estimates anew.
        variance = unexplained * gram[0, 0] / count
        for _ in range(3):
            variance = max(variance, least_variance)
            for i in range(size):
                block, first = penalties[groups[channel, i // n_lags]], i - i % n_lags
                for j in range(i + 1):
                    system[i, j] = gram[i, j]
                for j in range(first, i + 1):
                    system[i, j] += variance * block[i - first, j - first]
                system[i, i] += 1e-5 * gram[i, i]  # outweighs the rounding of float32
            squares = _solve(system, gram, out[channel])
            before, variance = variance, squares / max(count - size / 4, count / 2)
            if 0.6 < before / max(variance, least_variance) < 1.6:
                break


def regress(
    design: Design,
    penalties: np.ndarray,
    groups: np.ndarray,
    least_variance: float,
    unexplained: float = 0.1,
) -> np.ndarray:
    """Return the coefficients of every channel, with −1 for the target, by source and lag.

    The lags of source s of channel c have a prior of precision ``penalties[groups[c, s]]``.
    `unexplained` is a first guess at the share of a channel's variance that is noise.
    """
    variances = float(unexplained), float(least_variance)
    out, tour = np.empty((len(design.x), design.size)), tour_of(design.sources[:, :8])

    def part(start: int, stop: int) -> None:
        tile, gram = design.workspace()
        system = np.empty_like(gram)
        channels = tour[start:stop]
        _regress(design, penalties, groups, *variances, tile, gram, system, out, channels)

    run_parts(part, even_parts(len(out), design.x.shape[1] * design.size**2 / 16))
    return out.reshape(len(out), -1, design.n_lags)
