"""The representing tensor of a graph, as a linear operator."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from mgsp_kernels.buffers import Recycler, aligned
from mgsp_kernels.entries import scaled, submatrix
from mgsp_kernels.product import multiply
from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import Rows, Stencil, frozen
from mgsp_kernels.traverse import Search, breadth_first

from .. import _checks
from .._resources import require_memory
from ..errors import InputError
from .build import entry_name
from .coupling import split_uniform
from .edges import canonical, is_symmetric
from .flattening import ORDERS, as_tensor

if TYPE_CHECKING:
    from .multilayer import MultilayerGraph

# An aligned copy of a signal pays once a shift reads each of its rows this often.
_READS_WORTH_A_COPY = 8


class ShiftOperator(LinearOperator):
    """A representing tensor F, and a scipy `LinearOperator` on its layer-wise flattening.

    Get one from `MultilayerGraph.adjacency` or `MultilayerGraph.laplacian`.

    Attributes
    ----------
    graph : MultilayerGraph
    kind : {"adjacency", "laplacian"}
        Says which end of the spectrum has the low frequencies.
    normalized : bool
    """

    def __init__(
        self,
        graph: "MultilayerGraph",
        stencil: Stencil,
        kind: str,
        normalized: bool,
        derived: bool = False,
    ) -> None:
        super().__init__(np.float64, (stencil.size, stencil.size))
        self.graph, self.stencil, self.kind, self.normalized = graph, stencil, kind, normalized
        # A product or a transpose has none of the known structure of its graph.
        self._derived = derived
        self._buffers = Recycler(keep=2)

    def __reduce__(self) -> tuple[Any, ...]:
        if not self._derived:
            return representing, (self.graph, self.kind, self.normalized)
        return ShiftOperator, (self.graph, self.stencil, self.kind, self.normalized, True)

    def __repr__(self) -> str:
        layers, entities = self.graph.present.shape
        return f"<ShiftOperator: {self.name}, {layers:,} × {entities:,} nodes>"

    @property
    def name(self) -> str:
        """What F is, in words."""
        kind = "Laplacian" if self.kind == "laplacian" else self.kind
        return "derived from the " * self._derived + "normalised " * self.normalized + kind

    def shift(self, s: Any) -> np.ndarray:
        """Shift a signal: ``(F ⋄ s)[α, i] = Σ F[α, i, β, j] · s[β, j]``.

        Parameters
        ----------
        s : array_like, shape (M, N) or (M, N, batch)
            float32 is shifted in float32. Values on absent nodes are ignored.

        Returns
        -------
        numpy.ndarray, of the same shape

        Examples
        --------
        >>> import mgsp_sparse as mg
        >>> g = mg.MultilayerGraph.from_edges([0, 1], [1, 2], "only", directed=True)
        >>> g.adjacency().shift([[7, 8, 9]])
        array([[0., 7., 8.]])
        """
        s = _checks.signal(s, self.graph.present, check=False)
        return self._matmat(s.reshape(self.shape[0], s.size // self.shape[0])).reshape(s.shape)

    def _matmat(self, x: np.ndarray) -> np.ndarray:
        x = _checks.floats("The signal", x, allow_complex=True)
        block = real_block(x)
        if len(self.stencil.edges.indices) >= _READS_WORTH_A_COPY * len(block):
            block = aligned(block, self._buffers.empty)
        out = self._buffers.empty(block.shape, block.dtype)
        return shift(self.stencil_in(block.dtype), block, out).view(x.dtype)

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        return self._matmat(np.asarray(x).reshape(-1, 1))

    def _transpose(self) -> "ShiftOperator":
        return self if self.symmetric else self._transposed

    _adjoint = _transpose

    @cached_property
    def _transposed(self) -> "ShiftOperator":
        return self._derive(self.stencil.transposed())

    @cached_property
    def _single(self) -> Stencil:
        return self.stencil.astype(np.float32)

    def stencil_in(self, dtype: Any) -> Stencil:
        """Return the arrays for the kernels, in float32 or float64."""
        return self._single if dtype == np.float32 else self.stencil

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
        nodes = np.arange(self.shape[0])
        if _checks.choice("order", order, ORDERS) == "entity":
            nodes = nodes.reshape(self.graph.present.shape).T.ravel()
        return explicit(self.stencil, nodes)

    def to_coo(self) -> Any:
        """Return the tensor, coupling written out.

        Returns
        -------
        sparse.COO, shape (M, N, M, N)
        """
        return as_tensor(Rows.from_scipy(self.flatten()), self.graph.present.shape)

    def contract(self, other: "ShiftOperator") -> "ShiftOperator":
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
        check_operator(other, "other")
        if not np.array_equal(self.graph.present, other.graph.present):
            raise InputError(
                f"The operators have different nodes (shapes {self.graph.present.shape} and "
                f"{other.graph.present.shape}, or other absent nodes); take both from one grid."
            )
        factors = (Rows.from_scipy(operator.flatten()) for operator in (self, other))
        approve = _entry_budget("The contraction", "shift by each factor in turn instead")
        product = canonical(
            multiply(next(factors), next(factors), self.shape[0], approve).to_scipy().copy()
        )
        return self._derive(
            Stencil.plain(product), "laplacian" if other.kind == "laplacian" else None
        )

    def power(self, exponent: int) -> "ShiftOperator":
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
            ones = self.graph.present.ravel().astype(np.float64)
            return self._derive(Stencil.plain(Rows.empty(self.shape[0]), ones))
        result = self
        for _ in range(exponent - 1):
            result = result.contract(self)
        return result

    def _derive(
        self, stencil: Stencil, kind: str | None = None, *, symmetric: bool = False
    ) -> "ShiftOperator":
        """Return another operator on the same nodes; `symmetric` spares it the test."""
        result = ShiftOperator(self.graph, stencil, kind or self.kind, self.normalized, True)
        if symmetric:
            result.symmetric = True
        return result

    @cached_property
    def symmetric(self) -> bool:
        """Whether F equals its transpose."""
        if not self._derived and not self.graph.directed:
            return True
        edges, _, links, _, left, right = self.stencil
        if not is_symmetric(links) or not np.allclose(np.abs(left), right, rtol=1e-14, atol=0):
            return False
        matrix = edges.to_scipy()
        gaps = (matrix - matrix.T).tocoo()
        # Products are symmetric only up to the rounding of their rows and columns.
        reach = np.sqrt(abs(matrix).sum(axis=1))
        return bool(np.all(np.abs(gaps.data) <= 1e-14 * reach[gaps.row] * reach[gaps.col]))

    @cached_property
    def norm_bound(self) -> float:
        """A proven upper bound of the spectral norm of F."""
        if self.normalized and self.null_vector is not None:
            return 2.0 if self.kind == "laplacian" else 1.0
        absolute = self.stencil.map_values(np.abs)
        if self.symmetric:
            return perron_bound(lambda x: shift(absolute, x), np.ones((self.shape[0], 1)))
        rows, columns = (row_sums(side).max() for side in (absolute, absolute.transposed()))
        return float(np.sqrt(rows) * np.sqrt(columns))

    @cached_property
    def null_vector(self) -> np.ndarray | None:
        """The eigenvector of lowest frequency on every component, where it is known."""
        graph = self.graph
        if self._derived or graph.directed or has_negative_weights(graph):
            return None
        if self.normalized:
            return np.sqrt(graph.degrees.ravel())
        return graph.present.ravel().astype(np.float64) if self.kind == "laplacian" else None

    @property
    def is_laplacian(self) -> bool:
        """Whether F is the graph's own Laplacian, and not a product or a transpose."""
        return self.kind == "laplacian" and not self._derived

    @cached_property
    def interval(self) -> tuple[float, float]:
        """Proven bounds of the spectrum of a symmetric F."""
        norm, diagonal = self.norm_bound, self.stencil.diagonal
        if self.kind == "laplacian" and self.null_vector is not None:
            return 0.0, norm
        if not len(diagonal):
            return -norm, norm
        gershgorin = diagonal + np.abs(diagonal) - row_sums(self.stencil.map_values(np.abs))
        return max(-norm, float(gershgorin.min()) - 1e-12 * norm), norm

    @cached_property
    def search(self) -> Search:
        """The components of a symmetric F."""
        return breadth_first(self.stencil, self.graph.present)


def check_operator(value: Any, name: str = "F") -> ShiftOperator:
    """Return `value` if it is a shift operator."""
    return _checks.instance(name, value, ShiftOperator, "pass g.adjacency() or g.laplacian()")


def real_block(x: np.ndarray) -> np.ndarray:
    """View columns as a C-ordered real block; a complex column becomes two."""
    return np.ascontiguousarray(x).view(x.real.dtype)


def row_sums(stencil: Stencil) -> np.ndarray:
    """Return the sum of each row."""
    return shift(stencil, np.ones((stencil.size, 1))).ravel()


def perron_bound(product: Callable[[Any], Any], x: Any) -> float:
    """Bound the spectral radius of a matrix without negative entries, from a column `x` of ones."""
    # Collatz–Wielandt: max (Ax / x) is a bound for every positive x. Hubs make the row sums
    # (x = 1) a poor choice, so x moves towards the Perron vector while that pays.
    ratio = product(x)
    bound = float(ratio.max())
    while bound > 0:
        x = np.maximum(x * np.sqrt(ratio / bound), 1e-100)
        ratio = product(x) / x
        bound, previous = min(bound, float(ratio.max())), bound
        if bound > 0.95 * previous:
            break
    return bound * (1 + 1e-12)


def _entry_budget(task: str, remedy: str) -> Callable[[int], None]:
    return lambda count: require_memory(40 * count, f"{task}, with {count:,} entries,", remedy)


def explicit(stencil: Stencil, nodes: np.ndarray) -> sp.csr_array:
    """Return the rows and columns `nodes` of a stencil as a canonical matrix."""
    approve = _entry_budget("Writing out the operator", "work with the operator itself")
    matrix = submatrix(stencil, nodes, approve).to_scipy().copy()
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def has_negative_weights(graph: "MultilayerGraph") -> bool:
    """Tell whether an edge or the coupling is negative."""
    return any(part.values.min(initial=0) < 0 for part in (graph._parts.edges, graph._coupling))


def forbid_negative_weights(graph: "MultilayerGraph", task: str, remedy: str) -> None:
    """Refuse a graph with negative weights, naming one."""
    if has_negative_weights(graph):
        edges = graph._parts.edges
        place, weight = "coupling", graph._coupling.values.min(initial=0)
        if weight == 0:
            entry = int(np.argmin(edges.values))
            place, weight = (
                entry_name(edges, entry, graph.layers, graph.entities),
                edges.values[entry],
            )
        raise InputError(
            f"{task} forbids negative weights, but the {place} has {weight:g}; {remedy}."
        )


def adjacency_stencil(edges: Rows, coupling: Rows, present: np.ndarray) -> Stencil:
    """Return the edges with their coupling."""
    plain = Stencil.plain(edges)
    if not len(coupling.values):
        return plain
    # A lone replica is left out: taking it from the sum of all replicas would leave rounding.
    joined = frozen((present & (present.sum(axis=0) > 1)).ravel(), np.float64)
    return Stencil(plain.edges, plain.diagonal, *split_uniform(coupling), joined, joined)


def degree_sums(graph: "MultilayerGraph") -> np.ndarray:
    """Return the flat in-degrees of a graph."""
    degrees = row_sums(adjacency_stencil(graph._parts.edges, graph._coupling, graph.present))
    if not np.isfinite(degrees).all():
        raise InputError("The weights of a node add up to infinity; scale the weights down.")
    return degrees


def reciprocal(values: np.ndarray) -> np.ndarray:
    """Return 1 / values, and 0 for 0."""
    return np.divide(1.0, values, out=np.zeros(values.shape), where=values != 0)


def rescaled(stencil: Stencil, left: np.ndarray, right: np.ndarray) -> Stencil:
    """Return ``diag(left) · stencil · diag(right)``."""
    result = stencil._replace(edges=scaled(stencil.edges, left, right))
    if len(stencil.diagonal):
        result = result._replace(diagonal=frozen(stencil.diagonal * left * right))
    if stencil.coupled:
        result = result._replace(
            left=frozen(stencil.left * left), right=frozen(stencil.right * right)
        )
    return result


def scalings(
    kind: str, normalized: bool, directed: bool, degrees: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return l, r and d with ``F = diag(l) A diag(r) + diag(d)``, as far as in-degrees tell."""
    left = right = np.ones(len(degrees))
    if normalized and directed and kind == "laplacian":
        left = reciprocal(degrees)
    elif normalized:
        left = right = reciprocal(np.sqrt(degrees))
    if kind == "adjacency":
        return left, right, np.empty(0)
    return -left, right, (degrees > 0) * 1.0 if normalized else degrees


def representing(graph: "MultilayerGraph", kind: str, normalized: bool) -> ShiftOperator:
    """Return a graph's adjacency or Laplacian."""
    _checks.choice("normalized", normalized, (False, True))
    stencil = adjacency_stencil(graph._parts.edges, graph._coupling, graph.present)
    if kind == "adjacency" and not normalized:
        return ShiftOperator(graph, stencil, kind, False)
    if normalized:
        remedy = "use the plain operator (--no-normalize) or absolute weights"
        forbid_negative_weights(graph, "Normalising", remedy)
    left, right, diagonal = scalings(kind, normalized, graph.directed, graph.degrees.ravel())
    if graph.directed and kind == "adjacency":
        right = reciprocal(np.sqrt(row_sums(stencil.transposed())))
    stencil = rescaled(stencil, left, right)._replace(diagonal=frozen(diagonal))
    return ShiftOperator(graph, stencil, kind, bool(normalized))
