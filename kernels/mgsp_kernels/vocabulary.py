"""Numbers for strings, by a hash table that asks for its memory a batch ahead.

On millions of labels a plain table waits for memory at every lookup.
"""

import secrets

import numpy as np
from numpy import uint64

from .blocks import scramble
from .jit import kernel
from .simd import prefetch
from .stencil import frozen

_BATCH = 64
# The table is sized for all strings of a run being new.
_RUN = 2**15
# A slot holds half of its string's hash above the string's number plus 1; 0 is a free slot.
_HALF = uint64(32)
_LOW = uint64(2**32 - 1)


@kernel
def _hash(text: np.ndarray, start: int, stop: int, seed: np.uint64) -> np.uint64:
    state = seed
    for at in range(uint64(start), uint64(stop)):
        state = (state ^ uint64(text[at])) * uint64(0x100000001B3)
    return scramble(state) >> _HALF


@kernel
def _look_up(
    offsets: np.ndarray, text: np.ndarray, slots: np.ndarray, starts: np.ndarray,
    words: np.ndarray, count: int, seed: np.uint64, codes: np.ndarray,
) -> int:  # fmt: skip
    mask, hashes = uint64(len(slots) - 1), np.empty(_BATCH, np.uint64)
    for first in range(0, len(codes), _BATCH):
        size = min(_BATCH, len(codes) - first)
        for item in range(size):
            hashes[item] = _hash(text, offsets[first + item], offsets[first + item + 1], seed)
            prefetch(slots, hashes[item] & mask)
        for item in range(size):
            prefetch(starts, slots[hashes[item] & mask] & _LOW)
        for item in range(size):
            prefetch(words, starts[slots[hashes[item] & mask] & _LOW] - 1)
        for item in range(size):
            begin, place = uint64(offsets[first + item]), hashes[item] & mask
            length = uint64(offsets[first + item + 1]) - begin
            while slots[place]:
                if slots[place] >> _HALF == hashes[item]:
                    stored = uint64(starts[(slots[place] & _LOW) - uint64(1)])
                    if uint64(starts[slots[place] & _LOW]) - stored == length:
                        at = uint64(0)
                        while at < length and words[stored + at] == text[begin + at]:
                            at += uint64(1)
                        if at == length:
                            break
                place = (place + uint64(1)) & mask
            if not slots[place]:
                for byte in range(length):
                    words[uint64(starts[count]) + byte] = text[begin + byte]
                count += 1
                starts[count] = uint64(starts[count - 1]) + length
                slots[place] = hashes[item] << _HALF | uint64(count)
            codes[first + item] = (slots[place] & _LOW) - uint64(1)
    return count


@kernel
def _rehash(old: np.ndarray, slots: np.ndarray) -> None:
    mask = uint64(len(slots) - 1)
    for slot in old:
        if slot:
            place = slot >> _HALF & mask
            while slots[place]:
                place = (place + uint64(1)) & mask
            slots[place] = slot


class Vocabulary:
    """Distinct strings in the order first seen, laid out as in Arrow: offsets into bytes."""

    def __init__(self) -> None:
        self._slots, self._count = np.zeros(1, np.uint64), 0
        self._starts, self._words = np.zeros(1, np.int64), np.empty(0, np.uint8)
        # No number depends on the seed; it keeps a file from aiming at one slot.
        self._seed = uint64(secrets.randbits(64))

    @property
    def strings(self) -> tuple[np.ndarray, np.ndarray]:
        """The offsets and the bytes."""
        return self._starts[: self._count + 1], self._words[: self._starts[self._count]]

    def add(self, offsets: np.ndarray, text: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """Write each string's number into `codes`, and return that."""
        for first in range(0, len(codes), _RUN):
            run = frozen(offsets[first : first + _RUN + 1], np.int64)
            self._make_room(self._count + len(run), self._starts[self._count] + run[-1] - run[0])
            table = self._slots, self._starts, self._words, self._count, self._seed
            self._count = _look_up(run, frozen(text), *table, codes[first : first + _RUN])
        return codes

    def _make_room(self, count: int, size: int) -> None:
        if 2 * count > len(self._slots):
            old, self._slots = self._slots, np.zeros(2 << (count - 1).bit_length(), np.uint64)
            _rehash(old, self._slots)
            self._starts = np.resize(self._starts, len(self._slots) // 2)
        if size > len(self._words):
            self._words = np.resize(self._words, 2 * size)
