"""Signals as users pass them, dense or sparse, checked and returned in the same form."""

import math
import sys
from typing import TYPE_CHECKING, TypeAlias, TypeGuard, Union

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._resources import require_memory
from ..errors import InputError
from .nodes import Nodes, node_keys
from .values import USE_SPARSE, NodeValues

if TYPE_CHECKING:
    import sparse

# `sparse` takes long to import, so it is named here only in quotes.
SignalLike: TypeAlias = Union[ArrayLike, "sparse.COO", NodeValues]
Signal: TypeAlias = Union[np.ndarray, "sparse.COO"]


def is_sparse(s: object) -> TypeGuard["sparse.SparseArray"]:
    """Tell whether `s` is an array of pydata sparse."""
    return "sparse" in sys.modules and isinstance(s, sys.modules["sparse"].SparseArray)


def shape_of(s: SignalLike) -> tuple[int, ...]:
    """Return the shape of a signal in any form."""
    return s.shape if isinstance(s, NodeValues) else np.shape(s)


def on_nodes(
    s: SignalLike, nodes: Nodes, *, name: str = "s", finite: bool = True, real: bool = False
) -> NodeValues:
    """Check a signal of shape (M, N) or (M, N, batch); what lies on absent nodes is dropped."""
    if isinstance(s, NodeValues):
        values = s
    elif is_sparse(s):
        _checks.signal_shape(name, s.shape, nodes.shape)
        values = _from_sparse(s.asformat("coo"), nodes, name, real)
    else:
        array = _checks.floats(name, s, allow_complex=not real)
        _checks.signal_shape(name, array.shape, nodes.shape)
        values = NodeValues.from_padded(nodes, array)
    return require_finite(name, values) if finite else values


def _from_sparse(s: "sparse.COO", nodes: Nodes, name: str, real: bool) -> NodeValues:
    data = _checks.floats(name, s.data, allow_complex=not real)
    keys = node_keys(nodes.shape, *s.coords[:2])
    nodes = nodes.holding(keys)
    rows = nodes.find(keys)
    held = np.full((len(nodes), *s.shape[2:]), s.fill_value, data.dtype)
    inside = rows >= 0
    held[rows[inside], *s.coords[2:, inside]] = data[inside]
    return NodeValues.of(nodes, held, s.fill_value if nodes.n_idle else 0)


def require_finite(name: str, values: NodeValues) -> NodeValues:
    """Return `values` if none is NaN or infinite on a present node."""
    nodes = values.nodes
    if nodes.n_idle and not np.isfinite(values.rest).all():
        raise InputError(f"{name} is not finite on nodes without edges; give those a value.")
    if not (good := np.isfinite(values.held)).all():
        row, *batch = np.unravel_index(np.argmin(good), good.shape)
        place = ", ".join(map(str, [nodes.layer[row], nodes.entity[row], *batch]))
        raise InputError(
            f"{name}[{place}] is {values.held[row, *batch]}; replace or remove values that are "
            "not finite."
        )
    return values


def flags_on_nodes(flags: SignalLike, nodes: Nodes, name: str) -> NodeValues:
    """Check an (M, N) array of flags, dense or sparse."""
    if shape_of(flags) != nodes.shape:
        raise InputError(
            f"{name} has shape {shape_of(flags)}; give a flag for each node, shape {nodes.shape}."
        )
    return on_nodes(flags, nodes, name=name, finite=False).map(lambda values: values != 0)


def in_form_of(given: SignalLike, values: NodeValues) -> Signal:
    """Return a result in the form, dense or sparse, of the signal that was `given`."""
    if isinstance(given, NodeValues):
        return values
    if is_sparse(given):
        return values.to_sparse(zero_fill=given.fill_value == 0)
    return values.padded()


def require_room_for(given: SignalLike, nodes: Nodes) -> None:
    """Refuse, before the work, a dense result for a start that is one number."""
    if not shape_of(given):
        require_memory(8 * nodes.cells, f"An array of shape {nodes.shape}", USE_SPARSE)


def stack_in_form_of(given: SignalLike, results: list[NodeValues]) -> Signal:
    """Return several results along a new first axis, in the form of the `given` signal."""
    if isinstance(given, NodeValues):
        return results
    if not is_sparse(given):
        return np.stack([values.padded() for values in results])
    parts = [values.to_sparse(zero_fill=True) for values in results]
    return sys.modules["sparse"].stack(parts)


def coefficients_in_form_of(given: SignalLike, c: np.ndarray) -> Signal:
    """Return the coefficients of a transform as a sparse array, if the signal was one."""
    return sys.modules["sparse"].COO.from_numpy(c) if is_sparse(given) else c


def checked_coefficients(c: SignalLike) -> np.ndarray:
    """Return finite coefficients as a dense array."""
    dense = c.todense() if is_sparse(c) else c
    return _checks.finite("c", _checks.floats("c", dense, allow_complex=True))


def as_block(rows: np.ndarray) -> np.ndarray:
    """View the rows of a signal, or of a batch, as columns."""
    return rows.reshape(len(rows), math.prod(rows.shape[1:]))
