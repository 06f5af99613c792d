"""The eigenpairs of a split operator: its null vectors, and the solvers of one machine."""

import numpy as np
from numpy.typing import DTypeLike

from .. import _checks
from ..graph.compact import CompactOperator
from ..graph.components import ranking
from ..linalg.block_operator import Space
from ..linalg.eigen import choice
from ..linalg.eigen.starts import start_block
from ..linalg.precondition.factorization import shifted
from ..linalg.precondition.multigrid import cycle_within
from ..linalg.precondition.preconditioner import Cycle
from ..linalg.stencils import sketch
from ..spectral.joint.spectrum import pairs_within
from ..spectral.request import Effort, Pairs, Request
from ..spectral.undirected.running import Saving, is_tie, task_for
from ..spectral.undirected.subproblem import GRADED, known_lowest, safe_bottom
from .halo import SplitBorder

_SMALL_GRAPH = 200


@pairs_within.register
def _split_pairs(border: SplitBorder, F: CompactOperator, request: Request) -> Pairs:
    """Return the first k pairs on the components of ``F.search``."""
    low, norm = 1 if F.kind == "laplacian" else -1, F.norm_bound or 1.0
    sign = low if request.which == "low" else -low
    layer, entity = np.divmod(F.support.keys, F.nodes.shape[1])
    all_keys = layer * border.n_entities + border.positions[entity]
    keys = np.full(F.size, -1)
    keys[F.search.order] = all_keys[F.search.order]
    bottom, top = sorted(sign * end / norm for end in F.interval)
    space = Space(F.stencil, sign / norm, (bottom, top), keys, border=border)
    _checks.integer("k", request.k, 1, space.dimension, "the number of present nodes")
    if space.dimension < max(_SMALL_GRAPH, 6 * (request.k + 8)):
        values, vectors, cuts, effort = _dense(space, request.k)
    else:
        saving = Saving(request.checkpoint, F.support, all_keys, np.asarray)
        values, vectors, cuts, effort = _iterated(F, space, sign, request, saving)
    residuals = norm * space.subtract(space.apply(vectors), vectors, values)
    return Pairs(sign * norm * values + 0.0, vectors, residuals, cuts, effort)


def _dense(space: Space, k: int) -> tuple[np.ndarray, np.ndarray, bool, Effort]:
    rows, team = np.flatnonzero(space.keys >= 0), space.team
    identity = np.zeros((len(space.keys), space.dimension))
    identity[rows, np.arange(len(rows)) + sum(team.gathered(len(rows))[: team.rank])] = 1
    (matrix,) = space.gram((identity, space.apply(identity)))
    values, vectors = team.agreed(tuple(np.linalg.eigh(matrix)))
    cuts = k < len(values) and is_tie(values[k - 1 :], np.zeros(2), 0, 1)
    return values[:k], identity @ vectors[:, :k], cuts, Effort(True, ("dense",))


def _iterated(
    F: CompactOperator, space: Space, sign: int, request: Request, saving: Saving
) -> tuple[np.ndarray, np.ndarray, bool, Effort]:
    k, smooth = request.k, known_lowest(F, sign)
    known, more = (None, False) if smooth is None else _null_basis(F, space, smooth, k)
    nulls = np.full(0 if known is None else known.shape[1], space.interval[0])
    if known is not None and len(nulls) == k:
        return nulls, known, more, Effort(True, ("components",))
    task = task_for(space, request, k - len(nulls), known, nulls)

    def start() -> np.ndarray | None:
        if (earlier := saving.resume(task)) is None:
            return None
        return start_block(task, [F.support.coordinates(earlier.vectors[0])])

    problem, saved = _SplitProblem(F, space, smooth), request.checkpoint is not None
    outcome = choice.solve(problem, task, request.solver, start(), saved=saved)
    saving.end(task, outcome)
    ritz, progress, edge = outcome.ritz, task.progress, slice(task.count - 1, task.count + 1)
    cuts = is_tie(ritz.values[edge], ritz.errors(outcome.block)[edge], request.tol, 1)
    effort = Effort(outcome.converged, tuple(progress.methods), progress.iterations, space.shifts)
    ritz.residual_block = None
    del outcome
    terms = [(ritz.vectors, np.eye(len(ritz.values), k, len(nulls)))]
    if known is not None:
        terms.append((known, np.eye(len(nulls), k)))
    values = np.maximum.accumulate(np.r_[nulls, ritz.values[: task.count]])
    return values, space.combine(terms), cuts, effort


def _null_basis(
    F: CompactOperator, space: Space, smooth: np.ndarray, k: int
) -> tuple[np.ndarray | None, bool]:
    """Return the lowest vector of the k largest components, and whether there are more."""
    if F.kind == "adjacency":  # a node without edges has the value 0, which is not the lowest
        firsts = F.search.order[F.search.bounds[:-1]]
        F = F.on_components(F.search.among(np.flatnonzero(smooth[firsts] > 0)))
    if not space.team.total(len(F.search.sizes)):
        return None, False
    component, sizes, count = ranking(F, k)
    smooth = np.where(smooth > 0, smooth / (space.team.most(smooth.max()) or 1), 1)
    basis = (component[:, None] == np.arange(len(sizes))) * smooth[:, None]
    return basis / np.sqrt(space.team.total(np.sum(basis**2, axis=0))), count > k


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

    def __init__(self, F: CompactOperator, space: Space, smooth: np.ndarray | None) -> None:
        self._space, self.smooth = space, smooth
        self.stiff = smooth is not None and bool(space.team.most(_is_stiff(F)))

    def exact_inverse(self, count: int) -> None:
        return None

    def preconditioner(self, dtype: DTypeLike) -> Cycle:
        space, smooth = self._space, self.smooth
        inside = space.keys >= 0
        matrix = shifted(sketch(space.stencil, inside), space.factor, safe_bottom(space, smooth))
        border = space.border.rescaled(inside * space.factor, inside * 1.0)
        near_null = np.ones(len(inside))
        if smooth is not None:
            scaled = smooth / (space.team.most(smooth.max()) or 1)
            near_null = np.where(inside & (smooth > 0), scaled, 1.0)
        return cycle_within(border, matrix, near_null, space.buffers, dtype)
