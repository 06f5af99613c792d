"""The joint precision ``Q = Bᵀ W B`` of a series, and the mean and variance of its gaps.

B gives the innovations, and the diagonal W their inverse variances. Q is never formed. Given the
known cells, the gaps are Gaussian, and their precision is the part of Q that lies on them.
"""

import numpy as np
from scipy.linalg.lapack import spttrf

from mgsp_kernels.buffers import Recycler
from mgsp_kernels.columns import dots
from mgsp_kernels.convolution import convolve, convolve_at, substitute_forward
from mgsp_kernels.gaps import Gaps, interpolate, solve_tridiagonal

from .._progress import report
from ..errors import warn
from ..linalg.block_operator import Addends, Block, BlockOperator
from ..linalg.solve.conjugate_gradients import ConjugateGradients
from .autoregression import Autoregression
from .chunks import by_channels

# Errors of a solve, in standard deviations: for an answer, and for a step on the way to one.
ACCURATE, ROUGH = 0.04, 0.15
# Up to this many cells steps are cheap, and a solve goes this much further.
_LARGE, _CLOSER = 2_000_000, 0.25
_DEEPEST, _MOST_STEPS = 10, 1000
# A tridiagonal matrix of unit diagonal is positive definite if its other entries are below ½.
_MOST_COUPLING = 0.4995
# The probes of the variance together cost about as much as one solve on this many cells.
_PROBED_CELLS, _MOST_PROBES, _PROBE_TOLERANCE = 2_000_000, 16, 0.3
_WATCHED_NEIGHBORS = 4
# A fit can be slightly unstable, so a simulation is kept within this many standard deviations.
FARTHEST = 10


class GapPrecision(BlockOperator):
    """``Q + diag(shift)`` on the cells of `gaps`, scaled to a unit diagonal.

    Its preconditioner keeps the entries between consecutive steps of a channel, and so solves a
    gap nearly whole if the other channels are known.
    """

    def __init__(
        self,
        model: Autoregression,
        precisions: np.ndarray,
        gaps: Gaps,
        shift: np.ndarray | None = None,
    ) -> None:
        super().__init__(
            (0.0, np.inf), np.broadcast_to(np.int8(0), len(gaps.steps)), Recycler(keep=0)
        )
        self.model, self.precisions, self.gaps = model, precisions, gaps
        self._strictness = 1 if precisions.size > _LARGE else _CLOSER
        back = model.transposed_filters
        diagonal = convolve_at(back._replace(taps=back.taps**2), precisions, gaps)
        self.scale = (diagonal if shift is None else diagonal + shift) ** -0.5
        self._shift = None if shift is None else shift * self.scale**2
        products = back.taps * np.pad(back.taps[:, :-1], ((0, 0), (1, 0)))
        coupling = convolve_at(back._replace(taps=products), precisions, gaps)
        coupling[:-1] *= self.scale[:-1] * self.scale[1:] * (np.diff(gaps.steps) == 1)
        coupling[gaps.indptr[gaps.indptr > 0] - 1] = 0
        # LAPACK wants at least two rows, so the factors have one more.
        self._pivots = _pivots(coupling.clip(-_MOST_COUPLING, _MOST_COUPLING, out=coupling))
        self._multipliers = np.divide(coupling, self._pivots[:-1], out=coupling)
        self._series, self._innovations = np.zeros_like(precisions), np.empty_like(precisions)

    def apply(
        self,
        x: Block,
        *,
        scale: float = 1.0,
        own: float = 0.0,
        plus: Addends = (),
        out: Block | None = None,
    ) -> Block:
        """Return the product with one vector; conjugate gradients needs no other terms."""
        assert (scale, own, plus) == (1, 0, ())
        self.shifts += 1
        if self.shifts % 4 == 0:
            report(f"Estimating {len(x):,} readings, step {self.shifts}")
        self.gaps.add_to(self._series, x[:, 0] * self.scale, keep=0)
        image = self._gathered(self._weighted_innovations(self._series))
        if self._shift is not None:
            image += self._shift * x[:, 0]
        return image[:, None]

    def _weighted_innovations(self, x: np.ndarray) -> np.ndarray:
        return convolve(self.model.filters, x, self.precisions, self._innovations)

    def _gathered(self, innovations: np.ndarray) -> np.ndarray:
        image = convolve_at(self.model.transposed_filters, innovations, self.gaps)
        image *= self.scale
        return image

    def _precondition(self, r: Block) -> Block:
        return solve_tridiagonal(self.gaps, self._pivots, self._multipliers, r[:, 0])[:, None]

    def _solve(self, b: np.ndarray, tolerance: float) -> np.ndarray:
        """Solve the scaled system, until the mean of ``r · M⁻¹ r`` is below `tolerance` squared.

        That estimates the error. The plain residual would not: in a long gap it is small early.
        """
        solver, r = ConjugateGradients(self, self._precondition), b[:, None]
        x = np.zeros_like(r)
        while dots(r, self._precondition(r))[0] > tolerance**2 * len(b):
            if solver.steps >= _MOST_STEPS:
                warn(
                    f"The estimates had not settled after {_MOST_STEPS} steps, so those in the "
                    "longest gaps may be off."
                )
                break
            x += solver.reduce(r, np.zeros(1), 2 + solver.steps // 8)
        return x[:, 0]

    def improve(self, x: np.ndarray, tolerance: float) -> None:
        """Move the gaps of a series to their conditional mean, in place."""
        if self.dimension:
            gradient = self._gathered(self._weighted_innovations(x))
            # An error that is smooth over a long gap has a small residual in each of its cells.
            depth = min(self.gaps.depths(x.shape[1]).mean(), _DEEPEST)
            tolerance *= self._strictness / depth
            self.gaps.add_to(x, -self.scale * self._solve(gradient, tolerance))

    def variances(self, known: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Estimate the conditional variance of each gap cell.

        The preconditioner's inverse has a diagonal of the right shape. A few samples of the true
        distribution (Papandreou and Yuille, 2010) correct its size. They are pooled over cells
        that lie equally deep in a gap, with equally many neighbours missing.
        """
        if not self.dimension:
            return self.scale
        shape = self._inverse_diagonal()
        missing = self._missing_neighbors(known)
        alone = np.flatnonzero(missing == min(_WATCHED_NEIGHBORS, self.model.sources.shape[1] - 1))
        classes = depth_classes(self.gaps, known.shape[1]) + 8 * missing
        ratios, some = np.zeros(8 * (_WATCHED_NEIGHBORS + 1)), np.s_[:: 1 + len(shape) // _LARGE]
        probes = int(np.clip(_PROBED_CELLS // known.size, 1, _MOST_PROBES))
        for _ in range(probes):
            sample = self._sample(alone, rng)[some]
            ratios += np.bincount(classes[some], sample**2 / shape[some], len(ratios))
        # A class of few cells keeps close to the preconditioner's own value.
        ratios = (ratios + 8) / (probes * np.bincount(classes[some], minlength=len(ratios)) + 8)
        return shape * ratios.astype(np.float32)[classes] * self.scale**2

    def _inverse_diagonal(self) -> np.ndarray:
        """Return the diagonal of the preconditioner's inverse, from its pivots in both orders."""
        coupling = self._multipliers * self._pivots[:-1]
        backward = _pivots(np.r_[coupling[-2::-1], np.float32(0)])[-2::-1]
        return 1 / (self._pivots[:-1] + backward - 1)

    def _sample(self, alone: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draw from the inverse of this operator, by solving for random innovations.

        Where the neighbours are missing too, in the cells that are `alone`, conjugate gradients
        would be slow to find the large errors that they share. So it starts from a simulation.
        """
        noise = np.sqrt(self.precisions, out=self._innovations)
        for part in np.array_split(noise.ravel(), 1 + noise.size // _LARGE):
            bits = np.frombuffer(rng.bytes(len(part) // 8 + 1), np.uint8)
            part *= 2 * np.unpackbits(bits, count=len(part)).view(np.int8) - 1
        tolerance = _PROBE_TOLERANCE * self._strictness
        b = self._gathered(noise)
        if self._shift is not None:
            b += np.sqrt(self._shift) * rng.standard_normal(len(b), np.float32)
        if self._shift is not None or not len(alone):
            return self._solve(b, tolerance)
        cells = np.searchsorted(self.gaps.indptr, alone, "right") - 1, self.gaps.steps[alone]
        start, unknown = np.zeros_like(b), np.zeros(noise.shape, bool)
        self.gaps.add_to(self._series, start, keep=0)
        self._series[cells], unknown[cells] = noise[cells] / self.precisions[cells], True
        substitute_forward(self.model.filters, self._series, unknown)
        start[alone] = self._series[cells].clip(-FARTHEST, FARTHEST) / self.scale[alone]
        del unknown
        b -= self.apply(start[:, None])[:, 0]
        return start + self._solve(b, tolerance)

    def _missing_neighbors(self, known: np.ndarray) -> np.ndarray:
        counts, indptr = np.empty(self.dimension, np.uint8), self.gaps.indptr

        def count(channels: slice) -> None:
            missing = ~known[self.model.sources[channels, 1 : 1 + _WATCHED_NEIGHBORS]]
            cells = slice(indptr[channels.start], indptr[channels.stop])
            counts[cells] = missing.sum(axis=1, dtype=np.uint8)[~known[channels]]

        by_channels(count, *known.shape)
        return counts


def _pivots(coupling: np.ndarray) -> np.ndarray:
    """Return the pivots of the tridiagonal matrix with a unit diagonal and these other entries."""
    diagonal = np.ones(len(coupling) + 1, np.float32)
    return spttrf(diagonal, coupling)[0] if len(coupling) else diagonal


def depth_classes(gaps: Gaps, n_steps: int) -> np.ndarray:
    """Return ``⌊log₂ d⌋``, from 0 to 7, for each cell's distance d from a known reading."""
    return np.log2(np.arange(256).clip(1)).astype(np.uint8)[gaps.depths(n_steps)]


def fill_gaps(model: Autoregression, x: np.ndarray, known: np.ndarray) -> GapPrecision:
    """Set the gaps of a series to their conditional mean, in place, and return their precision."""
    gaps = Gaps.of(known)
    interpolate(x, known)
    if model.volatile:  # the local variances need a first estimate of the gaps
        GapPrecision(model, model.precisions(x, known, local=False), gaps).improve(x, ROUGH)
    precision = GapPrecision(model, model.precisions(x, known), gaps)
    precision.improve(x, ACCURATE)
    return precision
