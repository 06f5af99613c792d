"""Polynomial recurrences in a shift operator, and how a signal is run through one."""

from collections.abc import Callable, Iterator
from functools import singledispatch

import numpy as np

from mgsp_kernels.buffers import aligned
from mgsp_kernels.threads import serial_blas

from ..graph import MultilayerGraph, ShiftOperator, compact_of
from ..graph.compact import CompactOperator
from ..graph.layout import Layout
from ..graph.operator import any_operator
from ..graph.signals import Signal, SignalLike, as_block, in_form_of, on_nodes, stack_in_form_of
from ..graph.support import Support
from ..linalg.block_operator import Block, BlockOperator, StencilOperator
from ..linalg.stencils import real_block

GraphOrOperator = MultilayerGraph | ShiftOperator
Recurrence = Callable[[BlockOperator, Block], list[Block]]
# A check compares a signal with its results, and may warn.
Check = Callable[[Block, list[Block]], None]

# Reordering the rows for locality costs about as much as this many shifts of one signal. It helps
# only a graph with so many nodes that it does not fit in the cache.
_REORDER_SHIFTS = 150
_REORDER_NODES = 50_000


def operator_of(F: GraphOrOperator) -> ShiftOperator:
    """Return an operator as it is, or a graph's Laplacian, on one machine or on a cluster."""
    return any_operator(F.laplacian() if hasattr(F, "laplacian") else F)


@singledispatch
def run(
    F: ShiftOperator, s: SignalLike, order: int, recurrence: Recurrence, check: Check | None = None
) -> Signal:
    """Filter `s` by a recurrence of `order` shifts that has one result, in float64."""
    support, (result,) = _filtered(compact_of(F), s, order, recurrence, check)
    return in_form_of(s, support.values(result))


def run_bank(
    F: ShiftOperator,
    s: SignalLike,
    order: int,
    recurrence: Recurrence,
    check: Check | None,
    batch: bool,
) -> Signal:
    """As `run`, with several results along a new first axis, or as one batch of signals."""
    support, results = _filtered(compact_of(F), s, order, recurrence, check)
    if batch:
        return in_form_of(s, support.values(as_block(np.stack(results, axis=-1))))
    return stack_in_form_of(s, list(map(support.values, results)))


def _filtered(
    F: CompactOperator, s: SignalLike, order: int, recurrence: Recurrence, check: Check | None
) -> tuple[Support, list[np.ndarray]]:
    values = on_nodes(s, F.nodes)
    values = values.map(lambda part: part.astype(np.result_type(part, np.float64), copy=False))
    F = F.carrying(values)
    x = F.support.coordinates(values)
    blocks = run_on_rows(F, real_block(as_block(x)), order, recurrence)
    results = [block.view(x.dtype).reshape(x.shape) for block in blocks]
    if check is not None:
        check(x, results)
    return F.support, results


def run_on_rows(F: CompactOperator, x: Block, order: int, recurrence: Recurrence) -> list[Block]:
    """Run a recurrence on a real block, reordering the rows first if that saves time."""
    worth_reordering = order * (4 + x.shape[1]) >= 2 * _REORDER_SHIFTS and len(x) >= _REORDER_NODES
    layout = Layout(F, np.arange(len(F.search.sizes))) if worth_reordering and F.symmetric else None
    with serial_blas():
        if layout is not None and layout.rewritten:
            operator = StencilOperator(layout.stencil, 1.0, (0, 0), layout.nodes)
            return list(map(layout.scatter, recurrence(operator, layout.gather(x, np.float64))))
        operator = StencilOperator(F.stencil, 1.0, (0, 0), np.arange(len(x)), halo=F.halo)
        return recurrence(operator, aligned(x))


def horner(operator: BlockOperator, x: Block, coefficients: np.ndarray) -> Block:
    """Return ``Σ a_k Bᵏ x`` by Horner's rule."""
    *lower, top = coefficients
    if not lower:
        return operator.apply(x, scale=0, own=top)
    total = operator.apply(x, scale=top, own=lower.pop())
    for coefficient in reversed(lower):
        total = operator.apply(total, plus=((coefficient, x),))
    return total


def _to_unit_interval(interval: tuple[float, float]) -> tuple[float, float]:
    """Return the scale and the offset that take an interval to [−1, 1]."""
    low, high = interval
    return 2 / (high - low), -(high + low) / (high - low)


def clenshaw(
    operator: BlockOperator, x: Block, coefficients: np.ndarray, interval: tuple[float, float]
) -> Block:
    """Return ``Σ c_k T_k(B) x`` on an interval by Clenshaw's recurrence, one pass per order."""
    scale, offset = _to_unit_interval(interval)
    # Each term is a factor and a block, so that the first one need not be allocated.
    later, current = (0.0, x), (coefficients[-1], x)
    if len(coefficients) == 1:
        return operator.apply(x, scale=0, own=coefficients[0])
    for k in range(len(coefficients) - 2, -1, -1):
        weight = current[0] * (2 if k else 1)
        terms = (-later[0], later[1]), (coefficients[k], x)
        spare = None if later[1] is x else later[1]
        block = operator.apply(
            current[1], scale=weight * scale, own=weight * offset, plus=terms, out=spare
        )
        later, current = current, (1.0, block)
    return current[1]


def chebyshev_terms(
    operator: BlockOperator, x: Block, interval: tuple[float, float]
) -> Iterator[Block]:
    """Yield ``T_k(B) x`` on an interval for k = 0, 1, 2, …."""
    scale, offset = _to_unit_interval(interval)
    yield x
    previous, x = x, operator.apply(x, scale=scale, own=offset)
    while True:
        yield x
        previous, x = x, operator.apply(x, scale=2 * scale, own=2 * offset, plus=((-1, previous),))
