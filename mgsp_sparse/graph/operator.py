"""The representing tensor of a graph, as a linear operator."""

from functools import cached_property
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike
from scipy.sparse.linalg import LinearOperator

from mgsp_kernels.stencil import CSR, Stencil, frozen
from mgsp_kernels.traverse import Search

from .. import _checks
from ..errors import InputError
from .compact import CompactOperator, identity, product
from .flattening import ORDERS
from .nodes import Nodes
from .signals import Signal, SignalLike, in_form_of, on_nodes
from .structure import as_tensor
from .values import NodeValues

if TYPE_CHECKING:
    import sparse

# A type variable avoids a circular import: an operator only stores its graph and returns it.
Graph = TypeVar("Graph")

_USE_SHIFT = "use F.shift with a sparse.COO signal, or F.to_coo()"


class ShiftOperator(LinearOperator, Generic[Graph]):
    """A representing tensor F, and a scipy `LinearOperator` on its layer-wise flattening.

    Get one from `MultilayerGraph.adjacency` or `MultilayerGraph.laplacian`.

    Attributes
    ----------
    graph : MultilayerGraph
    kind : {"adjacency", "laplacian"}
        Says which end of the spectrum has the low frequencies.
    normalized : bool
    """

    def __init__(self, graph: Graph, compact: CompactOperator) -> None:
        super().__init__(np.float64, (compact.nodes.cells,) * 2)
        self.graph, self.kind, self.normalized = graph, compact.kind, compact.normalized
        self._compact = compact

    def __reduce__(self) -> tuple[object, ...]:
        return ShiftOperator, (self.graph, self._compact)

    def __repr__(self) -> str:
        layers, entities = self._compact.nodes.shape
        return f"<ShiftOperator: {self.name}, {layers:,} × {entities:,} nodes>"

    @property
    def name(self) -> str:
        """What F is, in words."""
        return self._compact.name

    def shift(self, s: SignalLike) -> Signal:
        """Shift a signal: ``(F ⋄ s)[α, i] = Σ F[α, i, β, j] · s[β, j]``.

        Parameters
        ----------
        s : array_like or sparse.COO, shape (M, N) or (M, N, batch)
            float32 is shifted in float32. Values on absent nodes are ignored.

        Returns
        -------
        numpy.ndarray or sparse.COO, as `s`

        Examples
        --------
        >>> import mgsp_sparse as mg
        >>> g = mg.MultilayerGraph.from_edges([0, 1], [1, 2], "only", directed=True)
        >>> g.adjacency().shift([[7, 8, 9]])
        array([[0., 7., 8.]])
        """
        values = on_nodes(s, self._compact.nodes, finite=False)
        return in_form_of(s, self._compact.shift(values))

    def _matmat(self, x: np.ndarray) -> np.ndarray:
        nodes = self._compact.nodes
        x = _checks.floats("The signal", x, allow_complex=True)
        values = NodeValues.from_padded(nodes, x.reshape(*nodes.shape, x.shape[1]))
        return self._compact.shift(values).flat(_USE_SHIFT)

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        return self._matmat(np.asarray(x).reshape(-1, 1))

    def _transpose(self) -> "ShiftOperator[Graph]":
        return self if self.symmetric else ShiftOperator(self.graph, self._compact.T)

    _adjoint = _transpose

    def flatten(self, order: str = "layer") -> sp.csr_array:
        """Return the supra-matrix, coupling written out.

        Parameters
        ----------
        order : {"layer", "entity"}
            Node (α, i) is row ``α·N + i`` layer-wise and ``i·M + α`` entity-wise.

        Returns
        -------
        scipy.sparse.csr_array, shape (M·N, M·N)
        """
        _checks.choice("order", order, ORDERS)
        grid = Nodes.grid(self._compact.nodes.shape, "The flattening", _USE_SHIFT)
        nodes, entries = self._compact.entries()
        if not nodes.full:
            entries = entries.renumbered(nodes.keys, len(grid))
        matrix = entries.to_scipy().copy()
        if order == "layer":
            return matrix
        rows = grid.keys.reshape(grid.shape).T.ravel()
        return matrix[rows][:, rows].sorted_indices()

    def to_coo(self) -> "sparse.COO":
        """Return the tensor, coupling written out.

        Returns
        -------
        sparse.COO, shape (M, N, M, N)
        """
        nodes, entries = self._compact.entries()
        return as_tensor(entries, nodes)

    def contract(self, other: "ShiftOperator[Graph]") -> "ShiftOperator[Graph]":
        """Return ``F ⊙ G``, written out: shifting by it is shifting by G and then by F.

        Parameters
        ----------
        other : ShiftOperator
            G, on the same nodes.

        Returns
        -------
        ShiftOperator
            Its frequencies are ordered as a Laplacian's if either factor is one.
        """
        F, G = self._compact, compact_of(other, "other")
        if not F.nodes.same_presence(G.nodes):
            raise InputError(
                f"The operators have different nodes (shapes {F.nodes.shape} and "
                f"{G.nodes.shape}, or other absent nodes); take both from one grid."
            )
        return ShiftOperator(self.graph, product(F, G))

    def power(self, exponent: int) -> "ShiftOperator[Graph]":
        """Return ``F^[τ] = F ⊙ … ⊙ F``, written out; a polynomial filter applies it for less.

        Parameters
        ----------
        exponent : int
            τ ≥ 0. The zeroth power is the identity on the present nodes.

        Returns
        -------
        ShiftOperator
        """
        if _checks.integer("exponent", exponent, 0) == 0:
            return ShiftOperator(self.graph, identity(self._compact))
        result = self
        for _ in range(exponent - 1):
            result = result.contract(self)
        return result

    @property
    def symmetric(self) -> bool:
        """Whether F equals its transpose."""
        return self._compact.symmetric

    @property
    def norm_bound(self) -> float:
        """A proven upper bound of the spectral norm of F."""
        return self._compact.norm_bound

    @property
    def interval(self) -> tuple[float, float]:
        """Proven bounds of the spectrum of a symmetric F."""
        return self._compact.interval

    @property
    def is_laplacian(self) -> bool:
        """Whether F is the graph's own Laplacian, and not a product or a transpose."""
        return self._compact.is_laplacian

    @cached_property
    def null_vector(self) -> np.ndarray | None:
        """The eigenvector of lowest frequency on every component, if known; shape (M·N,)."""
        if self._compact.null_vector is None:
            return None
        F = self._compact.on_all_present()
        assert F.null_vector is not None
        return F.support.values(F.null_vector).flat("use spectrum(F, 1).sparse_tensors")

    # The last three show the kernels' own types, on the padded grid. They stay for the programs
    # that use them; nothing in the package does.

    @cached_property
    def stencil(self) -> Stencil:
        """:meta private:"""  # noqa: D400
        grid = Nodes.grid(self._compact.nodes.shape, "The stencil", _USE_SHIFT)
        F = self._compact.on_all_present()
        if F.nodes.full:
            return F.stencil

        def padded(values: np.ndarray) -> np.ndarray:
            return frozen(NodeValues.of(F.nodes, values).flat()) if len(values) else values

        return Stencil(
            edges=F.stencil.edges.renumbered(F.nodes.keys, len(grid)),
            diagonal=padded(F.stencil.diagonal),
            links=CSR.empty(grid.shape[0]),
            uniform=F.stencil.uniform,
            left=padded(F.stencil.left),
            right=padded(F.stencil.right),
        )

    def stencil_in(self, dtype: DTypeLike) -> Stencil:
        """:meta private:"""  # noqa: D400
        return self.stencil.astype(np.float32) if dtype == np.float32 else self.stencil

    @cached_property
    def search(self) -> Search:
        """:meta private:"""  # noqa: D400
        F = self._compact.on_all_present()
        return F.search._replace(order=F.nodes.keys[F.search.order])


def compact_of(F: object, name: str = "F") -> CompactOperator:
    """Return the compact form of `F`, if it is a shift operator."""
    remedy = "pass g.adjacency() or g.laplacian()"
    return _checks.instance(name, F, ShiftOperator, remedy)._compact


def any_operator(F: object) -> ShiftOperator:
    """Return `F` if it is a shift operator, here or on a cluster."""
    return _checks.here_or_on_cluster("F", F, ShiftOperator, "pass g.adjacency() or g.laplacian()")
