"""The first k eigenpairs on a cluster, by the block solvers of one machine."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mgsp_kernels.blocks import largest_entries

from .. import _checks
from ..errors import InputError
from ..spectral.checkpoint import Checkpoint
from ..spectral.inverses.exact import shifted
from ..spectral.joint.spectrum import require_converged, warn_of_zeros
from ..spectral.request import Effort, Request
from ..spectral.solvers import stages
from ..spectral.solvers.progress import Progress
from ..spectral.solvers.space import Block
from ..spectral.solvers.starts import start_block
from ..spectral.solvers.task import ROUNDING, Ritz, Task, allowed_residual
from ..spectral.undirected.subproblem import GRADED, safe_bottom, sketch
from .border import map_pieces
from .components import Components, components
from .group import Remote
from .multilevel import SplitMultilevel
from .operator import DistributedOperator, SplitOperator
from .results import DistributedSpectrum, Index, as_dask
from .shards import Shards
from .space import SplitSpace, as_block


class SplitPairs(NamedTuple):
    """Eigenpairs whose vectors are a block on the workers."""

    values: np.ndarray
    vectors: Block
    residuals: np.ndarray
    cuts: bool
    effort: Effort


def distributed_spectrum(F: DistributedOperator, request: Request) -> DistributedSpectrum:
    """Answer a request, or refuse what a cluster cannot do."""
    for refused, name in (
        (not F.symmetric, "The spectrum of a directed graph"),
        (request.solver not in ("auto", "lobpcg"), f"solver={request.solver!r}"),
        (request.which == "magnitude", "which='magnitude'"),
    ):
        if refused:
            raise _checks.unsupported(name)

    def job(shards: Shards) -> DistributedSpectrum:
        before = shards.group.bytes_sent
        values, vectors, residuals, cuts, effort = solve(F._on(shards), request)
        sent = shards.group.bytes_sent - before
        return DistributedSpectrum(
            F, values, as_dask(shards, vectors, (request.k,), np.float64), residuals, request.which,
            effort.converged, cuts, "+".join(effort.methods), effort.iterations, effort.shifts,
            sent, Index.of(shards),
        )  # fmt: skip

    result = F.graph._session.run(job)
    effort = Effort(result.converged, (), result.iterations)
    require_converged(effort, result.residuals, F.norm_bound, request.tol, result)
    if F.kind == "laplacian":
        warn_of_zeros(result)
    return result


def solve(F: SplitOperator, request: Request, found: Components | None = None) -> SplitPairs:
    """Return the first k pairs; on the listed components alone, if `found` gives some."""
    group, k, norm = F.shards.group, request.k, F.norm_bound or 1.0
    low = 1 if F.kind == "laplacian" else -1
    sign, keys = low if request.which == "low" else -low, F.keys
    smooth = F.null_vector if sign == low else None
    if found is not None:
        keys = group.call(np.where, group.call(np.isin, found.names, found.largest), keys, -1)
    bottom, top = sorted(sign * end / norm for end in F.interval)
    space = SplitSpace(F.stencil, F.border, sign / norm, (bottom, top), keys)
    _checks.integer("k", k, 1, space.dimension, "the number of present nodes")
    known, nulls, stiff = None, 0, False
    if smooth is not None:
        inside = keys >= 0 if F.kind == "laplacian" else smooth > 0
        found = found or components(F.stencil, F.border, inside, k + 1)
        nulls, smooth = min(len(found.largest), k), smooth / (smooth.max() or 1)
        known = _null_basis(space, found, smooth, nulls)
        typical = group.call(np.median, F.degrees).max()
        stiff = found.mesh_like or (not F.normalized and norm > GRADED * typical)
    values, effort = np.full(nulls, bottom), Effort(True, ("components",))
    cuts = found is not None and len(found.largest) > k
    vectors = known
    if nulls < k:
        if space.dimension < 6 * (k + 8):
            raise InputError(
                f"k={k} of only {space.dimension} nodes is not supported on a cluster; use one "
                f"machine."
            )

        def target(wanted: np.ndarray) -> float:
            return allowed_residual(request.tol, np.abs(np.r_[values, wanted]).max())

        rng = np.random.default_rng(request.seed)
        progress = Progress(request.deadline, request.max_iterations)
        task = Task(space, k - nulls, target, rng, known, progress)
        cycle = (
            None
            if smooth is None and sign != low
            else partial(_preconditioner, F, space, keys, smooth)
        )
        method = "lobpcg" if request.solver == "lobpcg" or stiff else "chebyshev"
        ritz, block, converged, _ = stages.iterate(
            task, method, cycle, _resume(task, F.keys, request.checkpoint)
        )
        effort = Effort(converged, tuple(progress.methods), progress.iterations, space.shifts)
        if request.checkpoint and not effort.converged:
            _save(F.keys, request.checkpoint, block)
        cuts = bool(
            np.diff(ritz.values)[task.count - 1]
            <= max(
                8 * ROUNDING,
                min(ritz.errors(block)[task.count - 1 : task.count + 1].sum(), 2 * request.tol),
            )
        )
        terms = [(ritz.vectors, np.eye(len(ritz.values), k, nulls))]
        values = np.maximum.accumulate(np.r_[values, ritz.values[: task.count]])
        del ritz, block
        vectors = space.combine(terms + [(known, np.eye(nulls, k))] * bool(nulls))
        del terms
    peaks = np.array(group.call(largest_entries, vectors).fetch())
    signs = np.sign(
        peaks[
            np.argmax(np.abs(peaks) >= np.abs(peaks).max(axis=0) * (1 - 1e-9), axis=0), np.arange(k)
        ]
    )
    vectors = space.combine([(vectors, np.diag(signs))], out=vectors)
    residuals = norm * space.subtract(space.apply(vectors), vectors, values)
    return SplitPairs(sign * norm * values + 0.0, vectors, residuals, cuts, effort)


def _null_basis(space: SplitSpace, found: Components, smooth: Remote, count: int) -> Block:
    if not count:
        return None
    basis = as_block(
        space.group.call(_indicators, found.names, found.largest[:count], smooth), count, np.float64
    )
    return space.combine(
        [(basis, np.diag(np.diag(space.gram((basis, basis))[0]) ** -0.5))], out=basis
    )


def _indicators(names: np.ndarray, chosen: np.ndarray, smooth: np.ndarray) -> np.ndarray:
    return (names[:, None] == chosen) * np.where(smooth > 0, smooth, 1)[:, None]


def _preconditioner(
    F: SplitOperator, space: SplitSpace, keys: Remote, smooth: Any, dtype: Any
) -> SplitMultilevel:
    group, inside = space.group, keys >= 0
    matrix = group.call(
        shifted,
        group.call(sketch, F.stencil, inside),
        space.factor,
        safe_bottom(space, smooth),
    )
    border = F.border.rescaled(inside * 1.0, inside * 1.0).changed(
        map_pieces, np.multiply, space.factor
    )
    smooth = (
        F.ones[:, 0] if smooth is None else group.call(np.where, inside & (smooth > 0), smooth, 1.0)
    )
    return SplitMultilevel(matrix, border, smooth, space.pool, dtype)


def _resume(task: Task, keys: Remote, checkpoint: Checkpoint | None) -> Block:
    """Have a task write checkpoints, and return the block of the last one."""
    if checkpoint is None:
        return None
    task.observer = lambda ritz: _save(keys, checkpoint, ritz) if checkpoint.due() else None
    if not (width := checkpoint.open()):
        return None
    block = keys.group.call(Checkpoint.load, checkpoint, keys)
    return start_block(task, [as_block(block, width, np.float32)])


def _save(keys: Remote, checkpoint: Checkpoint, ritz: Ritz) -> None:
    files = keys.group.call(Checkpoint.write, checkpoint, checkpoint.begin(), keys, ritz.vectors)
    checkpoint.commit([name for own in files.fetch() for name in own], len(ritz.values))
