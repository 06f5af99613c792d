"""`spectrum`: check the request, pick the symmetric or the directed solve, and wrap the result."""

import os
import time
from functools import singledispatch

import numpy as np

from mgsp_kernels.blocks import largest_entries
from mgsp_kernels.threads import serial_blas

from ... import _checks
from ..._progress import long_call
from ..._words import counted
from ...errors import ConvergenceError, InputError, warn
from ...graph import ShiftOperator, compact_of
from ...graph.compact import CompactOperator
from ...graph.operator import any_operator
from ...graph.support import Support
from ...graph.tabular import lazily, unpadded
from ...linalg.eigen.stages import block_width
from ...linalg.eigen.task import ROUNDING
from ..checkpoint import Checkpoint
from ..directed.pairs import DirectedProblem
from ..request import Effort, Pairs, Request, Start
from ..undirected.pairs import symmetric_pairs
from .result import JointSpectrum

WHICH = ("low", "high", "magnitude")
SOLVERS = (
    "auto",
    "lanczos",
    "shift-invert",
    "chebyshev",
    "lobpcg",
    "arnoldi",
    "arpack",
    "dense",
    "components",
)
# The low end of a Laplacian is tried without its idle nodes if each pair has this many rows.
_ROWS_FOR_EACH_PAIR = 100


@long_call
def spectrum(
    F: ShiftOperator,
    k: int,
    *,
    which: str = "low",
    solver: str = "auto",
    tol: float = 1e-8,
    seed: _checks.Seed = 0,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    warm_start: JointSpectrum | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float = 60.0,
) -> JointSpectrum:
    """Solve ``F ⋄ V = λ V`` for the first k pairs, counted with multiplicity.

    Parameters
    ----------
    F : ShiftOperator or distributed.DistributedOperator
    k : int
        At most the number of present nodes.
    which : {"low", "high", "magnitude"}
        By frequency: "low" gives the smallest Laplacian or the largest adjacency values, lowest
        frequency first. Complex values go by their real part.
    solver : str
        "auto" picks the fastest method, which is usually block Lanczos, or block Arnoldi on a
        directed graph. To force one, name it: "lanczos", "chebyshev" or "lobpcg" on an undirected
        graph, or "shift-invert", "arnoldi", "arpack" or "dense" on any. The `solver` of an earlier
        result may be passed too. Small components are solved as dense matrices whatever is asked,
        and the result names the methods that ran on the others.
    tol : float
        Each residual is at most `tol` times a proven bound of ‖F‖, and under 1% of the largest
        wanted ``|λ|`` as far as rounding allows.
    seed : int, numpy.random.Generator or None
    time_limit : float, optional
        Seconds after which iteration stops.
    max_iterations : int, optional
    warm_start : JointSpectrum, optional
        The result for a similar undirected graph on the same nodes.
    checkpoint : str or pathlib.Path, optional
        A folder in which a block solver keeps its state, and from which it resumes.
    checkpoint_every : float
        The seconds between two checkpoints. One is also written when a limit ends the solve.

    Returns
    -------
    JointSpectrum

    Raises
    ------
    ConvergenceError
        If a limit is reached or progress ends. Its `partial` holds the result so far.
    DefectiveError
        If a directed tensor lacks independent eigen-tensors. Its `values` holds the eigenvalues.

    Examples
    --------
    >>> import mgsp_sparse as mg
    >>> g = mg.MultilayerGraph.from_edges(["a", "a"], ["b", "b"], [1, 2], coupling="categorical")
    >>> spectrum(g.laplacian(), 4).values.round(6)
    array([0., 2., 2., 4.])
    """
    present = any_operator(F).graph.n_nodes
    seconds = np.inf if time_limit is None else _checks.number("time_limit", time_limit, 0)
    request = Request(
        _checks.integer("k", k, 1, present, "the number of present nodes"),
        _checks.choice("which", which, WHICH),
        _solver(solver, F.symmetric),
        _checks.number("tol", tol, ROUNDING, 0.1),
        _checks.seed(seed),
        time.monotonic() + seconds,
        np.inf if max_iterations is None else _checks.integer("max_iterations", max_iterations, 1),
    )
    if checkpoint is not None:
        request = request._replace(checkpoint=_checkpoint(F, request, checkpoint, checkpoint_every))
    result = solved(F, request, warm_start)
    effort = Effort(result.converged, (), result.iterations)
    require_converged(effort, result.residuals, F.norm_bound, request.tol, result)
    if F.is_laplacian:
        warn_of_zeros(result)
    return result


def _solver(name: str, symmetric: bool) -> str:
    """Return the method to force, or "auto"."""
    parts = name.split("+") if isinstance(name, str) else [name]
    for part in parts:
        _checks.choice("solver", part, SOLVERS)
    # Only the automatic choice mixes methods, and null vectors are written down by every solver.
    if len(parts) > 1 or name == "components":
        return "auto"
    if not symmetric and name in ("lanczos", "chebyshev", "lobpcg"):
        raise InputError(
            f"solver={name!r} needs an undirected graph; use 'auto', 'arnoldi' or 'arpack', or "
            "make the graph undirected (--undirected)."
        )
    # On a symmetric operator, Arnoldi's method is that of Lanczos.
    return "lanczos" if symmetric and name == "arnoldi" else name


def _checkpoint(F: ShiftOperator, request: Request, folder: object, seconds: float) -> Checkpoint:
    in_one_block = request.solver in ("auto", "lobpcg", "chebyshev")
    if not F.symmetric or not in_one_block or request.which == "magnitude":
        raise InputError(
            "checkpoint needs an undirected graph, solver 'auto', 'lobpcg' or 'chebyshev', and "
            "which 'low' or 'high'; leave it out."
        )
    problem = {
        "shape": [F.graph.n_layers, F.graph.n_entities],
        "operator": F.name,
        "which": request.which,
    }
    return Checkpoint(folder, _checks.number("checkpoint_every", seconds, 0), problem)


def warn_of_zeros(result: JointSpectrum) -> None:
    """Tell why a Laplacian's values are all 0."""
    k = len(result.values)
    if k > 1 and np.abs(result.values).max() <= ROUNDING * result.operator.norm_bound:
        warn(
            f"All {k} values are 0: the graph has at least {k} separate components or sources. "
            "To see more, couple the layers (--couple), keep the largest component "
            "(--largest-component) or ignore direction (--undirected)."
        )


@singledispatch
def solved(
    F: ShiftOperator, request: Request, warm_start: JointSpectrum | None = None
) -> JointSpectrum:
    """Answer a checked request, converged or not; `distributed` registers its own version."""
    compact, request = compact_of(F), request._replace(start=_earlier_vectors(F, warm_start))
    require_room(compact, request.k)
    compact, pairs = _among_all_nodes(compact, request)
    return _joint_spectrum(F, compact.support, pairs, request.which)


def _among_all_nodes(F: CompactOperator, request: Request) -> tuple[CompactOperator, Pairs]:
    """Solve with enough idle nodes held to give every wanted copy of their eigenvalue."""
    # Holding them takes as long as a small solve, and a Laplacian's low end seldom needs them.
    low_end = F.is_laplacian and F.symmetric and request.which == "low"
    if low_end and F.idle_value > 0 and _ROWS_FOR_EACH_PAIR * request.k < F.size:
        pairs = signed_pairs(F, request)
        if pairs.values[-1] < 0.9 * F.idle_value or not pairs.effort.converged:
            return F, pairs
    F = F.with_spares(request.k + 1)
    return F, signed_pairs(F, request)


def converged_pairs(F: CompactOperator, request: Request) -> Pairs:
    """Return the first pairs among the rows of F."""
    require_room(F, request.k)
    pairs = signed_pairs(F, request)
    require_converged(pairs.effort, pairs.residuals, F.norm_bound, request.tol)
    return pairs


def require_room(F: CompactOperator, k: int) -> None:
    """Refuse a solve that cannot fit."""
    rows = min(F.size + 2 * k, F.nodes.n_present)
    F.halo.comm.require_memory(
        8 * rows * (2 * k + 5 * block_width(k)) * (1 if F.symmetric else 2),
        f"Solving for k={k:,} pairs on {F.halo.comm.allreduce_sum(rows):,} nodes",
        "ask for fewer pairs, or take the largest component",
    )


def require_converged(
    effort: Effort, residuals: np.ndarray, norm: float, tol: float, partial: object = None
) -> None:
    """Raise the error that carries the `partial` result of an unconverged solve."""
    if not effort.converged:
        raise ConvergenceError(
            f"The solve stopped unconverged after {counted(effort.iterations, 'iteration')}, with "
            "residuals "
            f"up to {residuals.max():.1e} (tol={tol:g}, ‖F‖ ≤ {norm:.3g}); raise "
            "tol, time_limit or max_iterations, or try another solver.",
            partial,
        )


def signed_pairs(F: CompactOperator, request: Request) -> Pairs:
    """Solve, and make each vector's largest value real and positive."""
    with serial_blas():
        pairs = symmetric_pairs(F, request) if F.symmetric else DirectedProblem(F, request).pairs()
    samples = pairs.vectors
    if F.support.merges_idle:
        samples = samples / np.sqrt(F.support.copies)[:, None]
    peaks = np.array(F.halo.comm.allgather(largest_entries(samples)))
    phases = np.sign(largest_entries(peaks)).conj()
    for vectors in (pairs.vectors, pairs.left_vectors):
        if vectors is not None:
            vectors *= phases
    return pairs


def _joint_spectrum(F: ShiftOperator, support: Support, pairs: Pairs, which: str) -> JointSpectrum:
    right, effort = support.values(pairs.vectors), pairs.effort
    left = right if pairs.left_vectors is None else support.values(pairs.left_vectors)
    return JointSpectrum(
        operator=F,
        values=pairs.values,
        vectors=lazily(right),
        left_vectors=lazily(left),
        residuals=pairs.residuals,
        which=which,
        converged=effort.converged,
        cuts_multiplicity=pairs.cuts,
        solver="+".join(effort.methods),
        iterations=effort.iterations,
        shifts=effort.shifts,
        _spare=None if effort.spare is None else support.values(effort.spare),
    )


def _earlier_vectors(F: ShiftOperator, earlier: JointSpectrum | None) -> Start | None:
    if earlier is None:
        return None
    _checks.instance("warm_start", earlier, JointSpectrum, "pass an earlier result of spectrum")
    before, shape = compact_of(earlier.operator), compact_of(F).nodes.shape
    if before.nodes.shape != shape:
        raise InputError(
            f"warm_start is for {before.nodes.shape} nodes, but F has {shape}; solve afresh."
        )
    blocks = [unpadded(earlier, "vectors")]
    if not F.symmetric or np.iscomplexobj(blocks[0].held):
        raise InputError("warm_start works on undirected graphs only; leave it out.")
    if vars(earlier)["_spare"] is not None:
        blocks.append(unpadded(earlier, "_spare"))
    near_null = before.null_vector
    return Start(blocks, None if near_null is None else before.support.values(near_null))
