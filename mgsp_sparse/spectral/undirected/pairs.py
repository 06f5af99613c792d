"""The first k eigenpairs of a symmetric operator, gathered from its components.

Known null vectors are written down, small components are solved densely, and only the rest is
left to an iterative solver.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mgsp_kernels import blocks
from mgsp_kernels.shift import shift

from ...graph.compact import CompactOperator
from ...graph.components import ranked_components
from ...linalg.eigen import choice
from ...linalg.eigen.dense import stacked_blocks
from ...linalg.eigen.stages import start_block
from ...linalg.eigen.task import ROUNDING
from ...linalg.stencils import reciprocal
from ..request import Effort, Pairs, Request, Start
from .running import Saving, is_tie, task_for
from .subproblem import Subproblem, known_lowest, unit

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
    """Where the two ends reach into one eigenspace, leave it to the end that has more of it."""
    meeting = ends[0].values[-1]
    if meeting <= ends[1].values[-1] + slack:
        shared = [np.abs(end.values - meeting) <= slack for end in ends]
        loser = int(shared[1].sum() <= shared[0].sum())
        values, vectors, residuals, *rest = ends[loser]
        kept = ~shared[loser]
        ends[loser] = Pairs(values[kept], vectors[:, kept], residuals[kept], *rest)  # type: ignore[arg-type]


def _one_end(F: CompactOperator, sign: int, request: Request) -> Pairs:
    """Return the k lowest pairs of ``sign · F``."""
    k, sizes = request.k, F.search.sizes
    near_null = known_lowest(F, sign)
    sources = [] if near_null is None else [_null_pairs(F, sign, near_null, k)]
    known = len(sources[0].values) if sources else 0
    effort = Effort(True, ("components",))
    if known < k:
        large = np.flatnonzero(sizes > SMALL_COMPONENT)
        nodes = sizes[large].sum()
        few = nodes < 6 * (k + 8) or (request.solver == "auto" and nodes <= SMALL_GRAPH)
        if request.solver == "dense" or few:
            large = large[:0]
        small = np.setdiff1d(np.arange(len(sizes)), large, assume_unique=True)
        sources.append(_dense_pairs(F, sign, small, k, skip_null=near_null is not None))
        effort = Effort(True, ("dense",))
        if len(large):
            others = np.concatenate([source.values for source in sources])
            found, effort = _iterative_pairs(
                Subproblem(F, sign, large, incidental=request.incidental),
                request,
                k - known,
                others,
            )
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
    cuts = len(edge) == 2 and is_tie(values[edge], errors[edge], request.tol, F.norm_bound)
    values = np.maximum.accumulate(values[order[:k]]) * sign + 0.0
    if (unknown := np.isnan(residuals)).any():
        residuals[unknown] = residual_norms(F, vectors.compress(unknown, axis=1), values[unknown])
    return Pairs(values, vectors, residuals, bool(cuts), effort)


def residual_norms(F: CompactOperator, vectors: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return ``‖F v − λ v‖₂`` for each column, in float64."""
    norm = F.norm_bound or 1.0
    image = shift(F.stencil, vectors, scale=1 / norm)
    return norm * np.sqrt(blocks.residuals(image, vectors, values / norm))


def _null_pairs(F: CompactOperator, sign: int, near_null: np.ndarray, k: int) -> _Candidates:
    search = F.search
    components = ranked_components(F)[0]
    if F.kind == "adjacency":
        components = components[near_null[search.order[search.bounds[components]]] > 0]

    def write(vectors: np.ndarray, columns: np.ndarray) -> None:
        for place, column in enumerate(columns):
            nodes = search.nodes_of(components[place : place + 1])
            vectors[nodes, column] = unit(near_null[nodes]) if len(nodes) > 1 else 1.0

    count = min(len(components), k + 1)
    return _Candidates(np.full(count, sign * float(F.kind == "adjacency")), np.zeros(count), write)


def _dense_pairs(
    F: CompactOperator, sign: int, components: np.ndarray, k: int, skip_null: bool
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
        if skip_null:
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
                if skip_null and len(members) > 1:
                    basis = _beside_null(basis, F.null_vector, members)
                vectors[np.ix_(members, columns[mine])] = basis[:, rank[chosen[mine]]]

    return _Candidates(value[best], np.zeros(len(best)), write)


def _beside_null(basis: np.ndarray, near_null: np.ndarray | None, nodes: np.ndarray) -> np.ndarray:
    """Make a basis orthogonal to the exact null vector, which a tiny second value mixes in."""
    assert near_null is not None
    null = unit(near_null[nodes])
    overlap = null @ basis
    if np.abs(overlap[1:]).max() < 1e-13:
        return basis
    others = np.delete(basis, np.argmax(np.abs(overlap)), axis=1)
    return np.linalg.qr(np.column_stack([null, others]))[0]


def _iterative_pairs(
    problem: Subproblem, request: Request, count: int, others: np.ndarray
) -> tuple[_Candidates, Effort]:
    norm, operator = problem.F.norm_bound, problem.operator
    support = problem.F.support
    task = task_for(operator, request, count, problem.null_basis(), others / norm)
    saved = Saving(request.checkpoint, support, support.keys, problem.scatter)

    def start() -> np.ndarray | None:
        earlier = saved.resume(task) or request.start
        return None if earlier is None else start_block(task, _earlier_blocks(problem, earlier))

    outcome = choice.solve(
        problem, task, request.solver, start(), saved=request.checkpoint is not None
    )
    ritz, block, progress = outcome.ritz, outcome.block, task.progress
    ritz.residual_block = None
    saved.end(task, outcome)

    def write(vectors: np.ndarray, columns: np.ndarray) -> np.ndarray:
        placement = np.zeros((len(ritz.values), request.k))
        placement[np.arange(len(columns)), columns] = 1
        blocks.take_rows(operator.combine([(ritz.vectors, placement)]), problem.row_of, vectors)
        return norm * ritz.residuals[: len(columns)]

    further = block.vectors[:, count:].astype(np.float32)
    if outcome.spare is not None:
        further = np.hstack([further, outcome.spare])
    spare = problem.scatter(further)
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
