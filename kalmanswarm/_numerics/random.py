"""A NumPy generator that also fills whole blocks from 32 SFC64 streams side by side."""

import math
from typing import Any

import numpy as np

from kalmanswarm._numerics.arrays import Floats, address_of
from kalmanswarm._numerics.jit import compiled_as, inner, lean_kernel
from kalmanswarm._numerics.vecmath import cos_turns, log, sin_turns

LANES = 32
_ONE_BITS = np.float64(1.0).view(np.uint64)


class Random(np.random.Generator):
    """The `rng` that operators get: a `numpy.random.Generator` with two faster methods.

    `uniforms` and `normals` draw from 32 interleaved SFC64 generators, which a processor
    advances several at a time. Every method of NumPy's generator works too.

    Args:
        seed: A whole number or a `numpy.random.SeedSequence`.

    Examples:
        >>> import kalmanswarm as ks
        >>> ks.Random(0).uniforms((3, 2)).shape
        (3, 2)
    """

    def __init__(self, seed: int | np.random.SeedSequence) -> None:
        super().__init__(np.random.PCG64(seed))
        # On a cache line's edge, the state advances 1.6 times as fast.
        words = np.empty(4 * LANES + 8, dtype=np.uint64)
        self._lanes = words[-address_of(words) % 64 // 8 :][: 4 * LANES]
        # Words a, b and c of each lane, then its counter. Coming from PCG64, they need no warm-up.
        self._lanes[: 3 * LANES] = self.bit_generator.random_raw(3 * LANES)
        self._lanes[3 * LANES :] = 1

    def uniforms(self, shape: int | tuple[int, ...]) -> Floats:
        """A new array of numbers uniform in [0, 1)."""
        block = np.empty(shape)
        fill_uniform(self._lanes, _flat(block))
        return block

    def normals(self, shape: int | tuple[int, ...]) -> Floats:
        """A new array of standard normal numbers, by the Box–Muller transform."""
        block = np.empty(shape)
        _fill_normal(self._lanes, _flat(block))
        return block

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        """Independent generators of this kind."""
        seed: Any = self.bit_generator.seed_seq
        return [Random(child) for child in seed.spawn(n_children)]

    def __reduce__(self) -> tuple[Any, ...]:
        seed: Any = self.bit_generator.seed_seq  # which scipy's samplers spawn from
        state = {"generator": self.bit_generator.state, "lanes": self._lanes}
        return _seeded, (seed.state,), state

    def __setstate__(self, state: Any) -> None:
        self.bit_generator.state = state["generator"]
        self._lanes[:] = state["lanes"]


def _as_buffer(block: Floats) -> Floats:
    return np.frombuffer(block)  # numba's `ravel` calls a slow helper


@compiled_as(lambda _: _as_buffer)
def _flat(block: Floats) -> Floats:
    return block.ravel()


def _seeded(seed: dict[str, Any]) -> Random:
    """Checkpoints name this function: plain data outlasts the pickles of NumPy's own classes."""
    return Random(np.random.SeedSequence(**seed))


@inner
def _advance(lanes: np.ndarray, lane: int) -> float:
    a, b, c = lanes[lane], lanes[LANES + lane], lanes[2 * LANES + lane]
    output = a + b + lanes[3 * LANES + lane]
    lanes[lane] = b ^ (b >> np.uint64(11))
    lanes[LANES + lane] = c + (c << np.uint64(3))
    lanes[2 * LANES + lane] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + output
    lanes[3 * LANES + lane] += np.uint64(1)
    # The top 52 bits become the mantissa of a number in [1, 2).
    return np.uint64((output >> np.uint64(12)) | _ONE_BITS).view(np.float64) - 1.0


@inner
def uniform(lanes: np.ndarray, place: int) -> float:
    """The number at `place` in a block of `uniforms`, for a kernel that takes them in order.

    With only a few for each particle, making the block would cost more than the numbers do.
    """
    return _advance(lanes, place % LANES)


@lean_kernel
def fill_uniform(lanes: np.ndarray, out: Floats) -> None:
    """Fill the vector `out` with the next number of lane 0, 1, …, 31, 0, 1 and so on."""
    whole = out.size - out.size % LANES
    for start in range(0, whole, LANES):
        for lane in range(LANES):  # a constant count unrolls; an unsigned index cannot wrap
            out[np.uint64(start + lane)] = _advance(lanes, lane)
    for lane in range(out.size - whole):
        out[np.uint64(whole + lane)] = _advance(lanes, lane)


@lean_kernel
def _fill_normal(lanes: np.ndarray, out: Floats) -> None:
    fill_uniform(lanes, out)
    pairs = out.size // 2
    first, second = out[:pairs], out[pairs:]
    # Two short loops overlap more work than one long chain of dependent steps.
    for i in range(pairs):
        first[i] = math.sqrt(-2.0 * log(1.0 - first[i]))
    for i in range(pairs):
        radius, angle = first[i], second[i]
        first[i] = radius * cos_turns(angle)
        second[i] = radius * sin_turns(angle)
    if out.size % 2:
        lane: Any = np.int64(0)  # for a literal, numba would compile `_advance` once more
        out[-1] = math.sqrt(-2.0 * log(1.0 - out[-1])) * cos_turns(_advance(lanes, lane))
