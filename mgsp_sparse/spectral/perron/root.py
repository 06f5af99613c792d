"""The Perron root of a directed operator without negative entries."""

from contextlib import suppress

import numpy as np

from ...errors import ConvergenceError, DefectiveError
from ...graph.compact import CompactOperator
from ...graph.stencils import explicit
from ..directed.nonsymmetric import BlockPairs
from ..directed.pairs import DirectedProblem
from ..request import Request
from .bisection import band_order, perron_pair

TOLERANCE = 1e-9
# Multiplications of one elimination: for each node, up to which it goes first; and the most in all.
_NARROW, _MOST_WORK = 2500, 1e10


class PerronProblem(DirectedProblem):
    """The largest Perron root among the strong components, by elimination where it is in doubt."""

    def __init__(self, F: CompactOperator) -> None:
        self._exact: dict[int, BlockPairs] = {}
        super().__init__(F, Request(1, tol=TOLERANCE))
        roots = np.zeros(len(self.search.sizes))
        np.maximum.at(roots, self.all_owners, self.all_values.real)
        # Rounding pushes an ill-conditioned root outward, so only a leader can be wrong.
        while (block := self._trusted(owner := int(roots.argmax()), roots.max())) is None:
            roots[owner] = self._eliminated(owner)[0]
        self.owner, self.block, self.radius = owner, block, float(roots[owner])
        self.shared = bool(np.count_nonzero(roots >= self.radius - 1e-9 * self.norm) > 1)

    def _trusted(self, component: int, root: float) -> BlockPairs | None:
        if component in self._exact:
            return self._exact[component]
        try:
            block, errors = self.block_pairs(component, np.array([root], complex))
        except (DefectiveError, ConvergenceError):
            return None
        return block if errors[0] <= TOLERANCE * self.norm else None

    def _leading(self, F: CompactOperator, component: int) -> tuple[np.ndarray, np.ndarray]:
        if F is not self.operator:
            return super()._leading(F, component)
        nodes = self.nodes_of(component)
        if band_order(self.matrix[nodes][:, nodes])[1] > _NARROW * len(nodes):
            with suppress(ConvergenceError):
                return super()._leading(F, component)
        return self._eliminated(component), np.empty(0)

    def _eliminated(self, component: int) -> np.ndarray:
        matrix = explicit(self.operator.stencil, self.nodes_of(component))
        order, work = band_order(matrix)
        if work > _MOST_WORK:
            raise ConvergenceError(
                f"The spectral radius of a directed component of {len(order):,} nodes is too "
                "ill-conditioned to iterate for, and the component too wide to factorise; an "
                "undirected graph (--undirected) gives an upper bound."
            )
        self._exact[component] = perron_pair(matrix, order)
        return self._exact[component].values
