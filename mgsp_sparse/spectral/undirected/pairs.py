"""The first k eigenpairs of a symmetric operator, on one machine or on a cluster.

Known null vectors are written down, and small components are solved as dense matrices. The rest
goes to the iterative solver that `linalg.eigen.choice` picks.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from mgsp_kernels import blocks

from ...graph.compact import CompactOperator
from ...graph.components import ranking
from ...linalg.block_operator import StencilOperator
from ...linalg.eigen import choice
from ...linalg.eigen.dense import stacked_blocks
from ...linalg.eigen.stages import start_block
from ...linalg.eigen.task import ROUNDING, Progress, Task, allowed_residual
from ...linalg.stencils import reciprocal
from ..checkpoint import Saving
from ..request import Effort, Pairs, Request, Start
from .subproblem import Subproblem, known_lowest

# Components up to these sizes are solved densely: always, and when `auto` finds few nodes in all.
SMALL_COMPONENT = 32
SMALL_GRAPH = 400


class _Candidates(NamedTuple):
    """Ascending eigenvalues of ``sign · F``, and how to write the first few eigenvectors.

    `write` returns their residuals, if it has them in float64 already.
    """

    values: np.ndarray
    errors: np.ndarray
    write: Callable[[np.ndarray, np.ndarray], np.ndarray | None]


def dense_limit(k: int) -> int:
    """Return the most rows on which k pairs are found densely, if the choice is free."""
    return max(SMALL_GRAPH, 6 * (k + 8))


def symmetric_pairs(F: CompactOperator, request: Request) -> Pairs:
    """Return the first k pairs from the end that the request names."""
    low = 1 if F.kind == "laplacian" else -1
    if request.which != "magnitude":
        return _one_end(F, low if request.which == "low" else -low, request)
    if F.interval[0] == 0:
        return _one_end(F, -1, request)
    # The k largest magnitudes lie among the first k + 1 from the top and from the bottom.
    k, size = request.k, F.size
    if 2 * (k + 1) >= size:
        ends = [_one_end(F, -1, request._replace(k=size))]
    else:
        ends = [_one_end(F, sign, request._replace(k=k + 1)) for sign in (-1, 1)]
        _separate(ends, 2 * request.tol * F.norm_bound)
    values = np.concatenate([end.values for end in ends])
    residuals = np.concatenate([end.residuals for end in ends])
    slack = max(residuals.max(), 8 * ROUNDING * F.norm_bound)
    order = np.argsort(-np.abs(values + slack / 2), kind="stable")  # λ comes before −λ
    cuts = len(order) > k and np.ptp(np.abs(values[order[k - 1 : k + 1]])) <= slack
    effort = Effort(
        all(end.effort.converged for end in ends),
        tuple(dict.fromkeys(method for end in ends for method in end.effort.methods)),
        sum(end.effort.iterations for end in ends),
        sum(end.effort.shifts for end in ends),
    )
    vectors = np.hstack([end.vectors for end in ends]).take(order[:k], axis=1)
    return Pairs(values[order[:k]], vectors, residuals[order[:k]], bool(cuts), effort)


def _separate(ends: list[Pairs], slack: float) -> None:
    """If both ends reach into one eigenspace, leave it to the end that holds more of it."""
    meeting = ends[0].values[-1]
    if meeting <= ends[1].values[-1] + slack:
        shared = [np.abs(end.values - meeting) <= slack for end in ends]
        loser = int(shared[1].sum() <= shared[0].sum())
        values, vectors, residuals, *rest = ends[loser]
        kept = ~shared[loser]
        ends[loser] = Pairs(values[kept], vectors[:, kept], residuals[kept], *rest)  # type: ignore[arg-type]


def _one_end(F: CompactOperator, sign: int, request: Request) -> Pairs:
    """Return the k lowest pairs of ``sign · F``."""
    k, near_null, norm = request.k, known_lowest(F, sign), F.norm_bound or 1.0
    nulls = _null_vectors(F, near_null, k + 1)
    known, sources = nulls.shape[1], [_null_pairs(F, sign, nulls)]
    effort = Effort(True, ("components",))
    if known < k:
        sizes, comm = F.search.sizes, F.halo.comm
        # A component may continue in another partition, so none counts as small on a cluster.
        large = sizes > (0 if F.halo else SMALL_COMPONENT)
        nodes = comm.allreduce_sum(int(sizes[large].sum()))
        # The iterative solvers need room for several blocks of about k + 8 vectors.
        if nodes < 6 * (k + 8) or (request.solver == "auto" and nodes <= SMALL_GRAPH):
            request = request._replace(solver="dense")
        if request.solver == "dense" and not F.halo:
            large[:] = False
        sources.append(_dense_pairs(F, sign, np.flatnonzero(~large), k, near_null))
        effort = Effort(True, ("dense",))
        if comm.allreduce_max(large.any()):
            problem = Subproblem(F, sign, np.flatnonzero(large), incidental=request.incidental)
            others = np.concatenate([source.values for source in sources])
            found, effort = _iterative_pairs(problem, request, nulls, others)
            sources.append(found)

    values, errors = (np.concatenate([source[part] for source in sources]) for part in (0, 1))
    origin = np.repeat(np.arange(len(sources)), [len(source.values) for source in sources])
    # Null vectors come first even where rounding puts another value a little below them.
    order = np.lexsort((values, np.arange(len(values)) >= known))
    vectors, residuals = np.zeros((F.size, k)), np.empty(k)
    # The iterative source goes first, since it writes whole rows.
    for place, source in reversed(list(enumerate(sources))):
        columns = np.flatnonzero(origin[order[:k]] == place)
        measured = source.write(vectors, columns)
        residuals[columns] = np.nan if measured is None else measured
    edge = order[k - 1 : k + 1]
    resolution = max(8 * ROUNDING, min(errors[edge].sum() / norm, 2 * request.tol)) * norm
    cuts = len(edge) == 2 and np.diff(values[edge])[0] <= resolution
    values = np.maximum.accumulate(values[order[:k]]) * sign + 0.0
    if (unknown := np.isnan(residuals)).any():
        residuals[unknown] = residual_norms(F, vectors.compress(unknown, axis=1), values[unknown])
    return Pairs(values, vectors, residuals, bool(cuts), effort)


def residual_norms(F: CompactOperator, vectors: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return ``‖F v − λ v‖₂`` for each column, in float64."""
    norm = F.norm_bound or 1.0
    operator = StencilOperator(F.stencil, 1 / norm, (-1, 1), F.support.keys, halo=F.halo)
    return norm * operator.subtract(operator.apply(vectors), vectors, values / norm)


def _null_vectors(F: CompactOperator, near_null: np.ndarray | None, most: int) -> sp.csc_array:
    """Return the known lowest eigenvector of each of the `most` largest components, if any."""
    if near_null is None:
        return sp.csc_array((F.size, 0))
    comm, search = F.halo.comm, F.search
    if F.kind == "adjacency":  # a node without edges has the value 0, which is not the lowest
        with_edges = near_null[search.order[search.bounds[:-1]]] > 0
        F = F.on_components(search.among(np.flatnonzero(with_edges)))
    if not comm.allreduce_sum(len(F.search.sizes)):
        return sp.csc_array((F.size, 0))
    component, sizes, _ = ranking(F, most)
    count = min(len(sizes), most)
    rows = np.flatnonzero(component < count)
    values = np.where(near_null[rows] > 0, near_null[rows], 1.0)
    vectors = sp.csc_array((values, (rows, component[rows])), (F.size, count))
    columns = np.split(vectors.data, vectors.indptr[1:-1])
    # The largest entry goes first, or the squares might overflow.
    for size_of, combine in ((partial(np.max, initial=0), np.maximum), (np.linalg.norm, np.hypot)):
        scales = comm.allreduce(np.array([size_of(column) for column in columns]), combine)
        vectors.data /= np.repeat(scales, np.diff(vectors.indptr))
    return vectors


def _null_pairs(F: CompactOperator, sign: int, nulls: sp.csc_array) -> _Candidates:
    def write(vectors: np.ndarray, columns: np.ndarray) -> None:
        entries = nulls[:, : len(columns)].tocoo()
        vectors[entries.row, columns[entries.col]] = entries.data

    count = nulls.shape[1]
    return _Candidates(np.full(count, sign * float(F.kind == "adjacency")), np.zeros(count), write)


def _dense_pairs(
    F: CompactOperator, sign: int, components: np.ndarray, k: int, near_null: np.ndarray | None
) -> _Candidates:
    values, owners, ranks = [np.empty(0)], [np.empty(0, int)], [np.empty(0, int)]
    solved = {}
    for batch, nodes, stack in stacked_blocks(F.stencil, F.search, components):
        if len(batch) == 1:  # its vectors are likely to be wanted
            spectra, solved[batch[0]] = np.linalg.eigh(sign * stack)
        else:
            spectra = np.linalg.eigvalsh(sign * stack)
        wanted = np.ones(spectra.shape, bool)
        wanted[:, k + 2 :] = False
        if near_null is not None:
            wanted[:, 0] = (F.kind == "adjacency") and F.degrees[nodes[:, 0]] == 0
        row, rank = np.nonzero(wanted)
        values, owners, ranks = [*values, spectra[wanted]], [*owners, batch[row]], [*ranks, rank]
    value, owner, rank = map(np.concatenate, (values, owners, ranks))
    best = np.argsort(value, kind="stable")[: k + 1]

    def write(vectors: np.ndarray, columns: np.ndarray) -> None:
        chosen = best[: len(columns)]
        for batch, nodes, stack in stacked_blocks(F.stencil, F.search, np.unique(owner[chosen])):
            bases = solved[batch[0]] if batch[0] in solved else np.linalg.eigh(sign * stack)[1]
            for component, members, basis in zip(batch, nodes, bases, strict=True):
                mine = owner[chosen] == component
                if near_null is not None and len(members) > 1:
                    basis = _orthogonal_to(basis, near_null[members])
                vectors[np.ix_(members, columns[mine])] = basis[:, rank[chosen[mine]]]

    return _Candidates(value[best], np.zeros(len(best)), write)


def _orthogonal_to(basis: np.ndarray, null: np.ndarray) -> np.ndarray:
    """Make a basis orthogonal to the exact null vector, which a tiny second value mixes in."""
    null = null / null.max()
    null /= np.linalg.norm(null)
    overlap = null @ basis
    if np.abs(overlap[1:]).max() < 1e-13:
        return basis
    others = np.delete(basis, np.argmax(np.abs(overlap)), axis=1)
    return np.linalg.qr(np.column_stack([null, others]))[0]


def _iterative_pairs(
    problem: Subproblem, request: Request, nulls: sp.csc_array, others: np.ndarray
) -> tuple[_Candidates, Effort]:
    """Solve for the pairs beyond the `nulls`; `others` are all values that were found so far."""
    F, operator = problem.F, problem.operator
    norm, count = F.norm_bound or 1.0, request.k - nulls.shape[1]

    def target(values: np.ndarray) -> float:
        wanted = np.sort(np.r_[others / norm, values])[: request.k]
        return allowed_residual(request.tol, np.abs(wanted).max())

    inside = np.flatnonzero(operator.comm.allreduce_max((problem.row_of >= 0) @ nulls))
    known = problem.gather(nulls[:, inside].toarray("C"), np.float64) if len(inside) else None
    progress = Progress(request.deadline, request.max_iterations, clock=operator.comm.clock)
    task = Task(operator, count, target, np.random.default_rng(request.seed), known, progress)
    saving = Saving(request.checkpoint, F.support, problem.keys, problem.scatter)

    def start() -> np.ndarray | None:
        resumed = saving.resume(task)
        earlier = request.start if resumed is None else Start([resumed], None)
        return None if earlier is None else start_block(task, _earlier_blocks(problem, earlier))

    checkpointed = request.checkpoint is not None
    outcome = choice.solve(problem, task, request.solver, start(), checkpointed=checkpointed)
    ritz, block = outcome.ritz, outcome.block
    ritz.residual_block = None
    saving.end(task, outcome)

    def write(vectors: np.ndarray, columns: np.ndarray) -> np.ndarray:
        placement = np.zeros((len(ritz.values), request.k))
        placement[np.arange(len(columns)), columns] = 1
        blocks.take_rows(operator.combine([(ritz.vectors, placement)]), problem.row_of, vectors)
        return norm * ritz.residuals[: len(columns)]

    spare = None if F.halo else problem.scatter(outcome.spare_vectors(count))
    values, errors = ritz.values[: count + 1], ritz.errors(block)[: count + 1]
    effort = Effort(
        outcome.converged, tuple(progress.methods), progress.iterations, operator.shifts, spare
    )
    return _Candidates(norm * values, norm * errors, write), effort


def _earlier_blocks(problem: Subproblem, earlier: Start) -> list[np.ndarray]:
    """Return earlier vectors in this layout, carried over to the present degrees."""
    support = problem.F.support
    parts = [problem.gather(support.coordinates(part), np.float32) for part in earlier.vectors]
    if problem.near_null is not None and earlier.near_null is not None:
        ratio = (problem.near_null * reciprocal(support.coordinates(earlier.near_null)))[
            problem.nodes
        ]
        ratio /= np.median(ratio[::11]) or 1
        for part in parts:
            blocks.rescale(part, 0, ratio, np.ones(part.shape[1]), part)
    return parts
