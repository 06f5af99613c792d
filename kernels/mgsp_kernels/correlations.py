"""The most correlated rows of a matrix, among candidates."""

import numpy as np
from numpy import uint64

from .convolution import tour_of
from .jit import reassociating
from .threads import even_parts, run_parts


@reassociating
def _rank(
    x: np.ndarray,
    direct: np.ndarray,
    bonus: np.ndarray,
    onward: np.ndarray,
    seen: np.ndarray,
    best: np.ndarray,
    scores: np.ndarray,
    rows: np.ndarray,
) -> None:
    for row in rows:
        own, seen[row] = x[row], row
        for place in range(direct.shape[1]):
            for hop in range(-1, onward.shape[1] if direct[row, place] >= 0 else -1):
                other = direct[row, place] if hop < 0 else onward[direct[row, place], hop]
                if seen[other] == row:
                    continue
                theirs, seen[other], product = x[other], row, np.float32(0)
                for t in range(uint64(len(own))):
                    product += own[t] * theirs[t]
                score, rank = abs(product) + bonus[place], best.shape[1]
                while rank > 0 and score > scores[row, rank - 1]:
                    rank -= 1
                    if rank + 1 < best.shape[1]:
                        best[row, rank + 1] = best[row, rank]
                        scores[row, rank + 1] = scores[row, rank]
                    best[row, rank], scores[row, rank] = other, score


def best_candidates(
    x: np.ndarray, direct: np.ndarray, bonus: np.ndarray, onward: np.ndarray, count: int
) -> np.ndarray:
    """Return for each row the `count` others whose product with it is largest in magnitude.

    The candidates of row r are ``direct[r]``, where −1 is none, and the `onward` rows of each of
    those. A candidate's score gains the `bonus` of its column in `direct`.
    """
    best, scores = np.zeros((len(x), count), np.int32), np.full((len(x), count), -1, np.float32)
    direct, onward = (np.ascontiguousarray(rows, np.int32) for rows in (direct, onward))
    tour = (
        tour_of(np.maximum(direct[:, :4], 0)) if onward.size else np.arange(len(x), dtype=np.int32)
    )

    def part(start: int, stop: int) -> None:
        seen = np.full(len(x), -1, np.int32)
        _rank(x, direct, bonus, onward, seen, best, scores, tour[start:stop])

    run_parts(part, even_parts(len(x), direct.shape[1] * (1 + onward.shape[1]) * x.shape[1] / 8))
    return best
