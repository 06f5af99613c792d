"""The eigenpairs of a split operator: its null vectors, and the solvers of one machine."""

import numpy as np
from numpy.typing import DTypeLike

from .. import _checks
from ..graph.compact import CompactOperator
from ..graph.components import ranking
from ..linalg.block_operator import StencilOperator
from ..linalg.eigen import choice
from ..linalg.eigen.stages import start_block
from ..linalg.precondition.factorization import shifted
from ..linalg.precondition.multigrid import multigrid_for
from ..linalg.precondition.preconditioner import Preconditioner
from ..linalg.stencils import sparsified
from ..spectral.joint.spectrum import pairs_within
from ..spectral.request import Effort, Pairs, Request
from ..spectral.undirected.running import Saving, is_tie, task_for
from ..spectral.undirected.subproblem import GRADED, known_lowest, safe_bottom
from .halo import DistributedHalo

_SMALL_GRAPH = 200


@pairs_within.register
def _split_pairs(halo: DistributedHalo, F: CompactOperator, request: Request) -> Pairs:
    """Return the first k pairs on the components of ``F.search``."""
    low, norm = 1 if F.kind == "laplacian" else -1, F.norm_bound or 1.0
    sign = low if request.which == "low" else -low
    layer, entity = np.divmod(F.support.keys, F.nodes.shape[1])
    all_keys = layer * halo.n_entities + halo.positions[entity]
    keys = np.full(F.size, -1)
    keys[F.search.order] = all_keys[F.search.order]
    bottom, top = sorted(sign * end / norm for end in F.interval)
    operator = StencilOperator(F.stencil, sign / norm, (bottom, top), keys, halo=halo)
    _checks.integer("k", request.k, 1, operator.dimension, "the number of present nodes")
    if operator.dimension < max(_SMALL_GRAPH, 6 * (request.k + 8)):
        values, vectors, cuts, effort = _dense(operator, request.k)
    else:
        saving = Saving(request.checkpoint, F.support, all_keys, np.asarray)
        values, vectors, cuts, effort = _iterated(F, operator, sign, request, saving)
    residuals = norm * operator.subtract(operator.apply(vectors), vectors, values)
    return Pairs(sign * norm * values + 0.0, vectors, residuals, cuts, effort)


def _dense(operator: StencilOperator, k: int) -> tuple[np.ndarray, np.ndarray, bool, Effort]:
    rows, comm = np.flatnonzero(operator.keys >= 0), operator.comm
    identity = np.zeros((len(operator.keys), operator.dimension))
    identity[rows, np.arange(len(rows)) + sum(comm.allgather(len(rows))[: comm.rank])] = 1
    (matrix,) = operator.gram((identity, operator.apply(identity)))
    values, vectors = comm.broadcast(tuple(np.linalg.eigh(matrix)))
    cuts = k < len(values) and is_tie(values[k - 1 :], np.zeros(2), 0, 1)
    return values[:k], identity @ vectors[:, :k], cuts, Effort(True, ("dense",))


def _iterated(
    F: CompactOperator, operator: StencilOperator, sign: int, request: Request, saving: Saving
) -> tuple[np.ndarray, np.ndarray, bool, Effort]:
    k, near_null = request.k, known_lowest(F, sign)
    known, more = (None, False) if near_null is None else _null_basis(F, operator, near_null, k)
    nulls = np.full(0 if known is None else known.shape[1], operator.interval[0])
    if known is not None and len(nulls) == k:
        return nulls, known, more, Effort(True, ("components",))
    task = task_for(operator, request, k - len(nulls), known, nulls)

    def start() -> np.ndarray | None:
        if (earlier := saving.resume(task)) is None:
            return None
        return start_block(task, [F.support.coordinates(earlier.vectors[0])])

    problem, saved = _SplitProblem(F, operator, near_null), request.checkpoint is not None
    outcome = choice.solve(problem, task, request.solver, start(), saved=saved)
    saving.end(task, outcome)
    ritz, progress, edge = outcome.ritz, task.progress, slice(task.count - 1, task.count + 1)
    cuts = is_tie(ritz.values[edge], ritz.errors(outcome.block)[edge], request.tol, 1)
    effort = Effort(
        outcome.converged, tuple(progress.methods), progress.iterations, operator.shifts
    )
    ritz.residual_block = None
    del outcome
    terms = [(ritz.vectors, np.eye(len(ritz.values), k, len(nulls)))]
    if known is not None:
        terms.append((known, np.eye(len(nulls), k)))
    values = np.maximum.accumulate(np.r_[nulls, ritz.values[: task.count]])
    return values, operator.combine(terms), cuts, effort


def _null_basis(
    F: CompactOperator, operator: StencilOperator, near_null: np.ndarray, k: int
) -> tuple[np.ndarray | None, bool]:
    """Return the lowest vector of the k largest components, and whether there are more."""
    if F.kind == "adjacency":  # a node without edges has the value 0, which is not the lowest
        firsts = F.search.order[F.search.bounds[:-1]]
        F = F.on_components(F.search.among(np.flatnonzero(near_null[firsts] > 0)))
    if not operator.comm.allreduce_sum(len(F.search.sizes)):
        return None, False
    component, sizes, count = ranking(F, k)
    near_null = np.where(
        near_null > 0, near_null / (operator.comm.allreduce_max(near_null.max()) or 1), 1
    )
    basis = (component[:, None] == np.arange(len(sizes))) * near_null[:, None]
    return basis / np.sqrt(operator.comm.allreduce_sum(np.sum(basis**2, axis=0))), count > k


def _is_stiff(F: CompactOperator) -> bool:
    """Tell whether this part is a mesh, or has a few rows that set the norm."""
    search = F.search
    if not F.normalized and F.norm_bound > GRADED * np.median(F.degrees):
        return True
    if not len(search.sizes):
        return False
    largest = search.sizes.argmax()
    return bool(search.sizes[largest] > len(search.order) / 10 and search.is_mesh(largest))


class _SplitProblem:
    """A `choice.Problem` on parts, which cannot be factorised."""

    def __init__(
        self, F: CompactOperator, operator: StencilOperator, near_null: np.ndarray | None
    ) -> None:
        self._operator, self.near_null = operator, near_null
        self.stiff = near_null is not None and bool(operator.comm.allreduce_max(_is_stiff(F)))

    def exact_inverse(self, count: int) -> None:
        return None

    def preconditioner(self, dtype: DTypeLike) -> Preconditioner:
        operator, near_null = self._operator, self.near_null
        inside = operator.keys >= 0
        matrix = shifted(
            sparsified(operator.stencil, inside), operator.factor, safe_bottom(operator, near_null)
        )
        halo = operator.halo.rescaled(inside * operator.factor, inside * 1.0)
        if near_null is None:
            near_null = np.ones(len(inside))
        else:
            scaled = near_null / (operator.comm.allreduce_max(near_null.max()) or 1)
            near_null = np.where(inside & (near_null > 0), scaled, 1.0)
        return multigrid_for(halo, matrix, near_null, operator.buffers, dtype)
