"""The representing tensor of a graph on a cluster."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import dask.array as da
import numpy as np

from mgsp_kernels.stencil import Stencil

from .. import _checks
from ..errors import InputError
from ..graph import ShiftOperator
from ..graph.stencils import grid_stencil, perron_bound, real_block, represented, scalings
from .border import map_pieces
from .results import DistributedSpectrum, as_dask
from .routes import lookup
from .shards import Shards
from .space import SplitSpace, as_block, product

if TYPE_CHECKING:
    from .graph import DistributedGraph


class SplitOperator:
    """An operator's arrays on the present shards."""

    def __init__(
        self, shards: Shards, graph: "DistributedGraph", kind: str, normalized: bool
    ) -> None:
        self.shards, self.kind, self.normalized, group = shards, kind, normalized, shards.group
        self.stencil, self.border = (
            group.call(grid_stencil, shards.edges, graph._coupling, shards.present),
            shards.border,
        )
        self.keys = group.call(_keys, shards.present, shards.positions, graph.n_entities)
        self.ones = group.call(np.ones, (self.stencil["size"], 1))
        self.degrees = product(self.stencil, self.border)(self.ones)[:, 0]
        lightest = min(group.call(_lightest, shards.edges, self.border.pieces).fetch())
        self.signed = min(lightest, graph._coupling.lightest) < 0
        if not np.isfinite(abs(self.degrees).max()):
            raise InputError("The weights of a node add up to infinity; scale the weights down.")
        if normalized and self.signed:
            raise InputError(
                "Normalising forbids negative weights; use the plain operator (--no-normalize)."
            )
        if normalized or kind == "laplacian":
            factors = group.call(scalings, kind, normalized, graph.directed, self.degrees)
            self.stencil = group.call(represented, self.stencil, factors)
            self.border = self.border.rescaled(factors[0], factors[1])
        self.null_vector: Any = None
        if not (graph.directed or self.signed):
            plain = (self.keys >= 0) * 1.0 if kind == "laplacian" else None
            self.null_vector = np.sqrt(self.degrees) if normalized else plain

    @cached_property
    def norm_bound(self) -> float:
        """A proven bound of the norm of a symmetric operator."""
        if self.normalized:
            return 2.0 if self.kind == "laplacian" else 1.0
        absolute = self.shards.group.call(Stencil.map_values, self.stencil, np.abs)
        return perron_bound(product(absolute, self.border.changed(map_pieces, np.abs)), self.ones)

    @property
    def interval(self) -> tuple[float, float]:
        """Proven bounds of the spectrum."""
        return (
            0.0 if self.kind == "laplacian" and not self.signed else -self.norm_bound,
            self.norm_bound,
        )


def _keys(present: np.ndarray, positions: np.ndarray, n_entities: int) -> np.ndarray:
    return np.where(present, np.arange(len(present))[:, None] * n_entities + positions, -1).ravel()


def _lightest(edges: Any, pieces: Any) -> float:
    return min(
        m.values.min(initial=0) for m in [edges, *(piece.matrix for piece in pieces.values())]
    )


class DistributedOperator(_checks.OnCluster):
    """The adjacency or Laplacian of a `DistributedGraph`.

    Attributes
    ----------
    graph : DistributedGraph
    kind : {"adjacency", "laplacian"}
    normalized, symmetric : bool
    """

    _stands_for = ShiftOperator

    def __init__(self, graph: "DistributedGraph", kind: str, normalized: bool) -> None:
        self.graph, self.kind, self.normalized, self.symmetric = (
            graph,
            kind,
            normalized,
            not graph.directed,
        )
        self.shape = (graph.n_layers * graph.n_entities,) * 2
        self.name = "normalised " * normalized + ("Laplacian" if kind == "laplacian" else kind)
        self._split: SplitOperator | None = None

    def __repr__(self) -> str:
        return f"<DistributedOperator: {self.name} of {self.graph!r}>"

    def _on(self, shards: Shards) -> SplitOperator:
        if self._split is None or self._split.shards is not shards:
            self._split = SplitOperator(shards, self.graph, self.kind, self.normalized)
        return self._split

    @property
    def interval(self) -> tuple[float, float]:
        """Proven bounds of the spectrum, on an undirected graph."""
        if not self.symmetric:
            raise _checks.unsupported("The spectrum of a directed graph")
        return self.graph._session.run(lambda shards: self._on(shards).interval)

    @property
    def norm_bound(self) -> float:
        """A proven bound of the spectral norm, on an undirected graph."""
        return self.interval[1]

    def shift(self, s: Any) -> Any:
        """Shift a signal, in float64.

        Parameters
        ----------
        s : array_like or Dask array, shape (M, N) or (M, N, batch)

        Returns
        -------
        Dask array, of the same shape
        """
        return self._filter(s, lambda space, x: [space.apply(x)])[0]

    def _filter(self, s: Any, recurrence: Callable[..., list[Any]]) -> list[Any]:
        s = s if isinstance(s, da.Array) else _checks.floats("s", s, allow_complex=True)
        _checks.signal_shape("s", s.shape, (self.graph.n_layers, self.graph.n_entities))
        dtype = np.result_type(s.dtype, np.float64)

        def job(shards: Shards) -> list[Any]:
            F, group, bounds = self._on(shards), shards.group, shards.bounds
            runs = [s[:, bounds[p] : bounds[p + 1]].swapaxes(0, 1) for p in range(group.size)]
            given = (
                group.from_futures(group.client.compute(runs))
                if isinstance(s, da.Array)
                else group.put(runs)
            )
            x = group.call(_block, lookup(given, bounds, shards.positions), shards.present, dtype)
            del given
            width = x["shape"].fetch()[0][1]
            space = SplitSpace(F.stencil, F.border, 1.0, (0, 0), F.keys)
            results = recurrence(space, as_block(x, width, np.float64))
            return [
                as_dask(shards, group.call(np.ndarray.view, r, dtype), s.shape[2:], dtype)
                for r in results
            ]

        return self.graph._session.run(job)

    def _spectrum(self, request: Any) -> DistributedSpectrum:
        from .spectrum import distributed_spectrum

        return distributed_spectrum(self, request)


def _block(rows: np.ndarray, present: np.ndarray, dtype: Any) -> np.ndarray:
    s = np.where(present.reshape(present.shape + (1,) * (rows.ndim - 2)), rows.swapaxes(0, 1), 0)
    if not np.isfinite(s).all():
        raise InputError("s has values that are not finite; replace them.")
    return real_block(s.astype(dtype, copy=False).reshape(present.size, -1))
