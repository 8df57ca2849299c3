"""Telling points that have been seen before, by a hash table of 128-bit fingerprints."""

import numpy as np

from kalmanswarm._numerics.arrays import Floats, Indices
from kalmanswarm._numerics.jit import lean_kernel

_SEEDS = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xD1B54A32D192ED03)
_FACTORS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_NEGATIVE_ZERO = np.uint64(1 << 63)


class PointIndex:
    """Numbers different points from 0, in the order in which they first come."""

    def __init__(self) -> None:
        self.count = 0
        self.keys = np.empty((0, 2), np.uint64)
        self.slots = np.empty(0, np.int32)

    def reserve(self, more: int) -> None:
        """Make room for `more` points."""
        if self.count + more > len(self.keys):
            room = 1 << max(self.count + more - 1, 2 * len(self.keys) - 1, 1023).bit_length()
            old, self.keys = self.keys[: self.count], np.empty((room, 2), np.uint64)
            self.keys[: self.count], self.slots = old, np.full(2 * room, -1, np.int32)
            _fill(self.slots, self.keys, self.count)

    def add(self, points: Floats) -> tuple[Indices, Indices]:
        """Each point's number, and the rows of `points` that got new numbers."""
        self.reserve(len(points))
        numbers, new = np.empty(len(points), np.int64), np.empty(len(points), np.int64)
        bits = np.ascontiguousarray(points).view(np.uint64)
        added = add_points(self.slots, self.keys, self.count, bits, numbers, new)
        self.count += added
        return numbers, new[:added]

    def settle(self, count: int, undone: int) -> None:
        """After `add_points`, keep the first `count` points, and take out the `undone` that follow."""
        self.count = count
        for number in reversed(range(count, count + undone)):
            self.slots[_slot_of(self.slots, self.keys, number)] = -1


@lean_kernel
def _mixed(word: np.uint64) -> np.uint64:
    """SplitMix64's finaliser, in which each bit of the input reaches every bit of the output."""
    word = (word ^ (word >> np.uint64(30))) * _FACTORS[0]
    word = (word ^ (word >> np.uint64(27))) * _FACTORS[1]
    return word ^ (word >> np.uint64(31))


@lean_kernel
def _slot_of(slots: np.ndarray, keys: np.ndarray, number: int) -> int:
    """The slot that holds a key equal to `keys[number]`, or else the free one where it belongs."""
    mask, first, second = len(slots) - 1, keys[number, 0], keys[number, 1]
    slot = np.int64(first >> np.uint64(1)) & mask
    while slots[slot] >= 0 and (keys[slots[slot], 0] != first or keys[slots[slot], 1] != second):
        slot = (slot + 1) & mask
    return int(slot)


@lean_kernel
def _fill(slots: np.ndarray, keys: np.ndarray, count: int) -> None:
    for number in range(count):
        slots[_slot_of(slots, keys, number)] = number


@lean_kernel
def add_points(
    slots: np.ndarray,
    keys: np.ndarray,
    count: int,
    bits: np.ndarray,
    numbers: Indices,
    new: Indices,
) -> int:
    added = 0
    for i in range(len(bits)):
        first, second = _SEEDS
        for j in range(bits.shape[1]):
            word = np.uint64(0) if bits[i, j] == _NEGATIVE_ZERO else bits[i, j]
            first, second = _mixed(first ^ word), _mixed(second + word)
        number = count + added
        keys[number, 0], keys[number, 1] = first, second
        slot = _slot_of(slots, keys, number)
        if slots[slot] < 0:
            slots[slot], new[added] = number, i
            added += 1
        numbers[i] = slots[slot]
    return added
