"""An operator without the padding of the M×N grid; solvers, filters and analyses use this form."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from mgsp_kernels.buffers import Recycler, aligned
from mgsp_kernels.product import multiply
from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import CSR, Stencil
from mgsp_kernels.traverse import Search, breadth_first

from .. import _checks
from .._resources import entry_budget
from ..linalg.halo import NO_HALO, Halo
from ..linalg.stencils import perron_bound, plus_diagonal, real_block, reciprocal, rescaled
from . import stencils
from .edges import canonical, is_symmetric
from .nodes import Nodes
from .signals import as_block
from .stencils import explicit
from .structure import Structure
from .support import Support
from .values import NodeValues

# An aligned copy of a signal pays once a shift reads each of its rows this often.
_READS_WORTH_A_COPY = 8


@dataclass(frozen=True, eq=False)
class CompactOperator:
    """A tensor F as a `stencil` on the rows of a `support`.

    A signal that is orthogonal to the rows lies on idle nodes, and is an eigenvector of F with the
    eigenvalue `idle_value`. To represent such signals, `rebuild` gives F on a larger support.

    A `derived` operator, such as a product, has none of the known properties of its graph. On a
    cluster, the `halo` has the entries in the columns of other ranks.
    """

    structure: Structure
    support: Support
    stencil: Stencil
    kind: str
    normalized: bool
    rebuild: Callable[[Support], "CompactOperator"] | None = None
    idle_value: float = 0.0
    derived: bool = False
    known_symmetric: bool = False
    halo: Halo = NO_HALO

    def __getstate__(self) -> dict[str, object]:
        return {name: vars(self)[name] for name in self.__dataclass_fields__}

    @property
    def size(self) -> int:
        """The number of rows."""
        return self.stencil.size

    @property
    def nodes(self) -> Nodes:
        """The held nodes."""
        return self.support.nodes

    @property
    def name(self) -> str:
        """What F is, in words."""
        name = "Laplacian" if self.kind == "laplacian" else self.kind
        if self.normalized:
            name = f"normalised {name}"
        return f"derived from the {name}" if self.derived else name

    @property
    def is_laplacian(self) -> bool:
        """Whether F is the graph's own Laplacian, and not a product or a transpose."""
        return self.kind == "laplacian" and not self.derived

    def on(self, support: Support) -> "CompactOperator":
        """Return F on a support that spans at least its current one."""
        if (len(support.nodes), support.size) == (len(self.nodes), self.size):
            return self
        if support.nodes.full:
            return self._on_the_grid
        assert self.rebuild is not None
        return self.rebuild(support)

    @cached_property
    def _on_the_grid(self) -> "CompactOperator":
        assert self.rebuild is not None
        return self.rebuild(Support(self.nodes.all_present()))

    def on_all_present(self) -> "CompactOperator":
        """Return F with a row for each present node."""
        return self._on_the_grid if self.nodes.n_idle else self

    def carrying(self, *signals: NodeValues) -> "CompactOperator":
        """Return F on a support that can represent these signals."""
        support = self.support
        for values in signals:
            support = support.carrying(values)
        return self.on(support)

    def with_spares(self, count: int) -> "CompactOperator":
        """Return F on a larger support, with `count` more copies of the eigenvalue `idle_value`."""
        if not self.support.n_left_out:
            return self
        larger = self.on(self.support.with_spares(count))
        vars(larger)["norm_bound"] = self.norm_bound  # tolerances are relative to it
        return larger

    def on_components(self, search: Search) -> "CompactOperator":
        """Return F for a solve that is restricted to the components in `search`."""
        restricted = replace(self)
        vars(restricted).update(vars(self), search=search)
        return restricted

    def derive(
        self,
        stencil: Stencil,
        rebuild: Callable[[Support], "CompactOperator"] | None = None,
        *,
        idle_value: float = 0.0,
        symmetric: bool = False,
        halo: Halo = NO_HALO,
    ) -> "CompactOperator":
        """Return another operator on the same rows; `symmetric` skips the test for symmetry."""
        return replace(
            self,
            stencil=stencil,
            rebuild=rebuild,
            idle_value=idle_value,
            derived=True,
            known_symmetric=symmetric,
            halo=halo,
        )

    def __matmul__(self, x: np.ndarray) -> np.ndarray:
        block = real_block(as_block(x))
        if len(self.stencil.edges.indices) >= _READS_WORTH_A_COPY * len(block):
            block = aligned(block, self._buffers.empty)
        out = self._buffers.empty(block.shape, block.dtype)
        stencil = self._single if block.dtype == np.float32 else self.stencil
        with self.halo.adding_product(block, out, 1.0, self._buffers):
            shift(stencil, block, out)
        return out.view(x.dtype).reshape(x.shape)

    def shift(self, s: NodeValues) -> NodeValues:
        """Return ``F ⋄ s``."""
        F = self.carrying(s)
        return F.support.values(F @ F.support.coordinates(s))

    @cached_property
    def _buffers(self) -> Recycler:
        return Recycler(keep=2)

    @cached_property
    def _single(self) -> Stencil:
        return self.stencil.astype(np.float32)

    @property
    def T(self) -> "CompactOperator":
        """The transpose."""
        return self if self.symmetric else self._transposed

    @cached_property
    def _transposed(self) -> "CompactOperator":
        # `rebuild` gets a copy, so that no reference cycle keeps the arrays alive.
        rebuild = partial(_transposed_on, replace(self))
        return self.derive(self.stencil.transposed(), rebuild, idle_value=self.idle_value)

    def entries(self) -> tuple[Nodes, CSR]:
        """Return F's explicit entries between unmerged nodes, and the nodes of their rows."""
        F = self.on_all_present() if self.support.merges_idle or self.idle_value else self
        return F.nodes, CSR.from_scipy(explicit(F.stencil))

    @cached_property
    def symmetric(self) -> bool:
        """Whether F equals its transpose."""
        if self.known_symmetric or self.halo:
            return self.known_symmetric
        stencil = self.stencil
        same_sides = np.allclose(np.abs(stencil.left), stencil.right, rtol=1e-14, atol=0)
        if not same_sides or not is_symmetric(stencil.links):
            return False
        matrix = stencil.edges.to_scipy()
        ones, largest = np.ones(self.size), np.abs(matrix.data).max(initial=0)
        if np.abs(matrix @ ones - ones @ matrix).max() > 1e-3 * largest:  # avoids a transpose
            return False
        gaps = (matrix - matrix.T).tocoo()
        # Products are symmetric only up to the rounding of their rows and columns.
        reach = np.sqrt(abs(matrix).sum(axis=1))
        return bool(np.all(np.abs(gaps.data) <= 1e-14 * reach[gaps.row] * reach[gaps.col]))

    def _absolute_sums(self, stencil: Stencil) -> np.ndarray:
        """Return the absolute row sums for one node of each row, net within merged idle nodes."""
        absolute, roots = stencil.map_values(np.abs), np.sqrt(self.support.copies)
        return shift(absolute, roots[:, None]).ravel() / roots

    @cached_property
    def norm_bound(self) -> float:
        """A proven upper bound of the spectral norm of F."""
        if self.normalized and self.null_vector is not None:
            return 2.0 if self.kind == "laplacian" else 1.0
        if self.symmetric:
            absolute, roots = self.stencil.map_values(np.abs), np.sqrt(self.support.copies)
            outside = self.halo.mapped(np.abs)
            bound = perron_bound(
                lambda x: shift(absolute, x[:, None]).ravel() + outside.product(x),
                roots,
                outside.comm,
            )
        else:
            rows = self._absolute_sums(self.stencil).max()
            columns = self._absolute_sums(self._transposed.stencil).max()
            bound = float(np.sqrt(rows) * np.sqrt(columns))
        return float(self.halo.comm.allreduce_max(max(bound, abs(self.idle_value))))

    @cached_property
    def interval(self) -> tuple[float, float]:
        """Proven bounds of the spectrum of a symmetric F."""
        norm, diagonal = self.norm_bound, self.stencil.diagonal
        if self.kind == "laplacian" and self.null_vector is not None:
            return 0.0, norm
        if not len(diagonal) or self.halo:
            return -norm, norm
        lowest = float(np.min(diagonal + np.abs(diagonal) - self._absolute_sums(self.stencil)))
        if self.support.n_left_out:
            lowest = min(lowest, self.idle_value)
        return max(-norm, lowest - 1e-12 * norm), norm

    @cached_property
    def degrees(self) -> np.ndarray:
        """The weight that enters a node of each row, in the graph behind F."""
        adjacency = stencils.adjacency_stencil(self.structure, self.support)
        outside = self.structure.halo.extended(self.size).row_sums()
        return stencils.degree_sums(adjacency, self.structure.coupling, self.support) + outside

    @cached_property
    def null_vector(self) -> np.ndarray | None:
        """The eigenvector of lowest frequency on every component, where it is known."""
        if self.derived or self.structure.directed or self.structure.has_negative_weights:
            return None
        if self.normalized:
            return np.sqrt(self.degrees * self.support.copies)
        return np.sqrt(self.support.copies) if self.kind == "laplacian" else None

    @cached_property
    def search(self) -> Search:
        """The components of a symmetric F, among its rows."""
        return breadth_first(self.stencil, np.ones(self.size, bool))


def representing(
    structure: Structure, kind: str, normalized: bool, support: Support | None = None
) -> CompactOperator:
    """Return a graph's adjacency or Laplacian, by default on the smallest support."""
    normalized = bool(_checks.choice("normalized", normalized, (False, True)))
    if normalized:
        remedy = "use the plain operator (--no-normalize) or absolute weights"
        structure.forbid_negative_weights("Normalising", remedy)
    support = support or structure.support()
    structure = structure.holding(support.nodes)
    stencil, coupling = stencils.adjacency_stencil(structure, support), structure.coupling
    F = CompactOperator(
        structure,
        support,
        stencil,
        kind,
        normalized,
        rebuild=partial(representing, structure, kind, normalized),
        idle_value=_idle_value(structure, kind, normalized),
        known_symmetric=not structure.directed,
        halo=structure.halo.extended(support.size),
    )
    if kind == "adjacency" and not normalized:
        return F
    degrees = stencils.degree_sums(stencil, coupling, support) + F.halo.row_sums()
    left = right = reciprocal(np.sqrt(degrees)) if normalized else np.ones(F.size)
    if kind == "laplacian":
        if normalized and structure.directed:
            left, right = reciprocal(degrees), np.ones(F.size)
        left = -left
    elif structure.directed:
        leaving = stencils.degree_sums(stencil.transposed(), coupling, support)
        right = reciprocal(np.sqrt(leaving + F.halo.column_sums()))
    stencil = rescaled(stencil, left, right)
    if kind == "laplacian":
        stencil = plus_diagonal(stencil, (degrees > 0) * 1.0 if normalized else degrees)
    F = replace(F, stencil=stencil, halo=F.halo.rescaled(left, right))
    vars(F)["degrees"] = degrees
    return F


def _idle_value(structure: Structure, kind: str, normalized: bool) -> float:
    """Return the eigenvalue of differences between an entity's idle nodes."""
    weight, others = structure.coupling.uniform, structure.nodes.shape[0] - 1
    if not weight or not structure.nodes.n_idle:
        return 0.0
    value = (others + 1) * weight if kind == "laplacian" else -weight
    return value / (others * weight) if normalized else value


def _transposed_on(F: CompactOperator, support: Support) -> CompactOperator:
    return F.on(support).T


def product(
    F: CompactOperator, G: CompactOperator, support: Support | None = None
) -> CompactOperator:
    """Return ``F ⊙ G`` with explicit entries. It counts as a Laplacian if either factor does."""
    support = support or F.support.union(G.support)
    first, second = (CSR.from_scipy(explicit(factor.on(support).stencil)) for factor in (F, G))
    approve = entry_budget("The contraction", "shift by each factor in turn instead")
    matrix = canonical(multiply(first, second, support.size, approve).to_scipy().copy())
    result = F.on(support).derive(
        Stencil.plain(matrix),
        partial(product, F, G) if support.nodes.n_idle else None,
        idle_value=F.idle_value * G.idle_value,
    )
    return replace(result, kind="laplacian") if G.kind == "laplacian" else result


def from_entries(
    structure: Structure,
    kind: str,
    normalized: bool,
    entries: tuple[Nodes, CSR],
    support: Support | None = None,
) -> CompactOperator:
    """Rebuild a derived operator from the result of `CompactOperator.entries`."""
    nodes, matrix = entries
    support = support or Support(structure.nodes.union(nodes))
    stencil = Stencil.plain(matrix.renumbered(support.nodes.find(nodes.keys), support.size))
    rebuild = partial(from_entries, structure, kind, normalized, entries)
    return CompactOperator(structure, support, stencil, kind, normalized, rebuild, derived=True)


def identity(F: CompactOperator, support: Support | None = None) -> CompactOperator:
    """Return the identity on the present nodes of F."""
    F = F.on(support or F.support)
    stencil = Stencil.plain(CSR.empty(F.size), np.ones(F.size))
    idle_value = float(F.nodes.n_idle > 0)
    return F.derive(stencil, partial(identity, F), idle_value=idle_value, symmetric=True)
