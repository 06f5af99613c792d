"""Dictionary encoding of strings, by a hash table that prefetches a batch of slots at a time.

On millions of labels, a plain hash table has a cache miss at every lookup.
"""

import secrets

import numpy as np
from numpy import uint64

from .blocks import scramble
from .jit import kernel
from .simd import eight_bytes, prefetch
from .stencil import frozen

_BATCH = 64
# Before each chunk of this many strings, the table grows enough for all of them to be new.
_CHUNK = 2**15
# A slot has 32 bits of the string's hash and then its code plus 1. A free slot is 0.
_HALF = uint64(32)
_LOW = uint64(2**32 - 1)


@kernel
def _ending(word: np.uint64, stop: int, length: int) -> np.uint64:
    """Mask an 8-byte word, read at ``max(stop - 8, 0)``, to the string that ends at `stop`."""
    word = word << uint64(8 * max(8 - stop, 0) & 63) >> uint64(8 * max(8 - length, 0) & 63)
    return word if length else uint64(0)


@kernel
def _look_up(
    offsets: np.ndarray,
    text: np.ndarray,
    slots: np.ndarray,
    starts: np.ndarray,
    words: np.ndarray,
    count: int,
    seed: np.uint64,
    codes: np.ndarray,
    batch: np.ndarray,
) -> int:
    mask, hashes, endings, places = uint64(len(slots) - 1), batch[0], batch[1], batch[2]
    for first in range(0, len(codes), _BATCH):
        size = min(_BATCH, len(codes) - first)
        for item in range(size):
            begin, length = offsets[first + item], offsets[first + item + 1] - offsets[first + item]
            state = seed + uint64(length)
            for at in range(begin, begin + length - 8, 8):
                state = scramble(state ^ eight_bytes(text, at))
            stop = begin + length
            endings[item] = _ending(eight_bytes(text, max(stop - 8, 0)), stop, length)
            hashes[item] = scramble(state ^ endings[item]) >> _HALF
            prefetch(slots, hashes[item] & mask)
        for item in range(size):
            place = hashes[item] & mask
            while slots[place] and slots[place] >> _HALF != hashes[item]:
                place = (place + uint64(1)) & mask
            places[item], number = place, slots[place] & _LOW
            prefetch(starts, number)
            prefetch(starts, number - uint64(1))
        for item in range(size):
            number = slots[places[item]] & _LOW
            if number:
                prefetch(words, starts[number - uint64(1)])
                prefetch(words, starts[number] - 1)
        for item in range(size):
            begin, length = offsets[first + item], offsets[first + item + 1] - offsets[first + item]
            place = uint64(places[item])
            while slots[place]:
                if slots[place] >> _HALF == hashes[item]:
                    stored = starts[(slots[place] & _LOW) - uint64(1)]
                    stop = starts[slots[place] & _LOW]
                    if stop - stored == length:
                        ending = _ending(eight_bytes(words, max(stop - 8, 0)), stop, length)
                        differ = ending ^ endings[item]
                        for at in range(0, length - 8, 8):
                            word = eight_bytes(text, begin + at)
                            differ |= word ^ eight_bytes(words, stored + at)
                        if not differ:
                            break
                place = (place + uint64(1)) & mask
            if not slots[place]:
                for byte in range(length):
                    words[starts[count] + byte] = text[begin + byte]
                count += 1
                starts[count] = starts[count - 1] + length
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


def _grown(array: np.ndarray, size: int) -> np.ndarray:
    larger = np.empty(size, array.dtype)
    larger[: len(array)] = array
    return larger


class Vocabulary:
    """Distinct strings in the order first seen, laid out as in Arrow: offsets into bytes."""

    def __init__(self) -> None:
        self._slots, self._count = np.zeros(1, np.uint64), 0
        self._starts, self._words = np.zeros(1, np.int64), np.zeros(8, np.uint8)
        # The codes do not depend on the seed, which only guards against hash flooding.
        self._seed = uint64(secrets.randbits(64))

    @property
    def strings(self) -> tuple[np.ndarray, np.ndarray]:
        """The offsets and the bytes."""
        return self._starts[: self._count + 1], self._words[: self._starts[self._count]]

    def add(self, offsets: np.ndarray, text: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """Write each string's number into `codes`, and return that."""
        text = text if len(text) >= 8 else np.pad(text, (0, 8))
        batch = np.empty((3, _BATCH), np.uint64)
        for first in range(0, len(codes), _CHUNK):
            chunk = frozen(offsets[first : first + _CHUNK + 1], np.int64)
            self._make_room(
                self._count + len(chunk), self._starts[self._count] + chunk[-1] - chunk[0]
            )
            table = self._slots, self._starts, self._words, self._count, self._seed
            self._count = _look_up(
                chunk, frozen(text), *table, codes[first : first + _CHUNK], batch
            )
        return codes

    def _make_room(self, count: int, size: int) -> None:
        if 2 * count > len(self._slots):
            old, self._slots = self._slots, np.zeros(2 << (count - 1).bit_length(), np.uint64)
            _rehash(old, self._slots)
            self._starts = _grown(self._starts, len(self._slots) // 2)
        if size > len(self._words):
            self._words = _grown(self._words, 2 * size)
