"""A tall, narrow block times a small matrix, plus a block, in one pass; BLAS would need three."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import uint64

from .buffers import aligned_empty
from .jit import kernel
from .simd import add_scaled, lanes_for, load, prefetch_row, store, zeros
from .stencil import frozen

# Fewer rows would not repay the compilation; more columns do not fit one vector.
_LEAST_ROWS, _MOST_COLUMNS = 40_000, 32
_ROWS_AHEAD, _RUN = 64, 8192


def suits(*blocks: np.ndarray) -> bool:
    """Tell whether this kernel can take the blocks, and would beat BLAS on them."""
    return len(blocks[0]) >= _LEAST_ROWS and all(
        0 < block.shape[1] <= _MOST_COLUMNS
        and block.dtype == blocks[0].dtype
        and block.flags.c_contiguous
        for block in blocks
    )


@kernel
def _multiply(
    block: np.ndarray, matrix: np.ndarray, base: np.ndarray, out: np.ndarray, lanes: Any
) -> None:
    inner, width, last = block.shape[1], out.shape[1], len(out) - 1
    for r0 in range(0, len(out), 4):
        # All four rows are read before any is written, so the last row can safely be repeated.
        r1, r2, r3 = min(r0 + 1, last), min(r0 + 2, last), min(r0 + 3, last)
        for row in range(r0 + _ROWS_AHEAD, r0 + _ROWS_AHEAD + 4):
            prefetch_row(block, row * inner, lanes, False)
            prefetch_row(out, row * width, lanes, False)
            prefetch_row(base, row * width, lanes, False)
        s0 = s1 = s2 = s3 = zeros(out, lanes)
        if len(base):
            s0, s1 = load(base, r0 * width, lanes, width), load(base, r1 * width, lanes, width)
            s2, s3 = load(base, r2 * width, lanes, width), load(base, r3 * width, lanes, width)
        for j in range(uint64(inner)):
            v = load(matrix, j * uint64(len(lanes)), lanes, None)
            s0 = add_scaled(s0, block[uint64(r0), j], v)
            s1 = add_scaled(s1, block[uint64(r1), j], v)
            s2 = add_scaled(s2, block[uint64(r2), j], v)
            s3 = add_scaled(s3, block[uint64(r3), j], v)
        store(out, r0 * width, s0, width)
        store(out, r1 * width, s1, width)
        store(out, r2 * width, s2, width)
        store(out, r3 * width, s3, width)


def combine(
    terms: Sequence[tuple[np.ndarray, np.ndarray]], out: np.ndarray, base: np.ndarray | None,
    start: int, stop: int,
) -> None:  # fmt: skip
    """Do `blocks.combine` on a range of rows, in chunks that stay in cache between terms."""
    lanes = lanes_for(max(out.shape[1], 16))
    padded = [aligned_empty((len(matrix), len(lanes)), out.dtype) for _, matrix in terms]
    for wide, (_, matrix) in zip(padded, terms, strict=True):
        wide[:] = np.pad(matrix, ((0, 0), (0, len(lanes) - matrix.shape[1])))
    for first in range(start, stop, _RUN):
        rows = slice(first, min(first + _RUN, stop))
        total = out[:0] if base is None else base[rows]
        for wide, (block, _) in zip(padded, terms, strict=True):
            _multiply(frozen(block[rows]), wide, frozen(total), out[rows], lanes)
            total = out[rows]
