"""Counter-based random numbers: each is a function of a key and an index, so there is no generator state."""

from typing import Any

import numpy as np
from numba import types
from numpy import float32, uint32, uint64

from bifur.arrays import Array
from bifur.kernels import kernel
from bifur.kernels.instructions import replaced_by
from bifur.kernels.vector_width import use_widest_vectors


def _cubic_with_gaussian_moments() -> tuple[float32, float32]:
    """(a, b) such that c(a + bc²), with c a random byte less 127.5, has variance 1 and kurtosis 3."""
    c = np.arange(256) - 127.5
    low, high = 0.0, 1.0
    for _ in range(60):
        ratio = (low + high) / 2
        x = c * (1 + ratio * c * c)
        low, high = (ratio, high) if np.mean(x**4) < 3 * np.mean(x**2) ** 2 else (low, ratio)
    return float32(1 / x.std()), float32(ratio / x.std())


_LINEAR, _CUBIC = _cubic_with_gaussian_moments()
_MURMUR = ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1))  # the shift and the factor of each stage


@kernel()
def random_word(key: uint64, index: int) -> uint64:
    """Output number `index` of the SplitMix64 sequence that starts at `key`."""
    x = uint64(key) + (uint64(index) + uint64(1)) * uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> uint64(27))) * uint64(0x94D049BB133111EB)
    return x ^ (x >> uint64(31))


def _hash32_instructions(typing_context: Any, index: Any, low: Any, high: Any) -> Any:
    """Numba would widen the arithmetic to slow 64-bit products."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x, *keys = arguments
        for key in keys:
            x = builder.add(x, key)
            for shift, factor in _MURMUR:
                x = builder.mul(builder.xor(x, builder.lshr(x, x.type(shift))), x.type(factor))
        return x

    return types.uint32(types.uint32, types.uint32, types.uint32), generate


@replaced_by(_hash32_instructions)
def _hash32(index: uint32, low: uint32, high: uint32) -> uint32:
    """Two keyed rounds of MurmurHash3's finaliser."""
    x = index
    for key in (low, high):
        x = uint32(x + key)
        for shift, factor in _MURMUR:
            x = uint32((x ^ (x >> uint32(shift))) * uint32(factor))
    return x


@kernel()
def fill_words(words: Array, key: uint64) -> None:
    """Fill the uint32 array `words` from a 64-bit key."""
    use_widest_vectors()
    low, high = uint32(key), uint32(key >> uint64(32))
    for i in range(words.size):
        words[i] = _hash32(uint32(i), low, high)


@kernel(inline="always")
def deviate(byte: int) -> float32:
    """A random byte as a number with a Gaussian's first five moments, as weak second order requires."""
    c = float32(byte) - float32(127.5)
    return c * (_LINEAR + _CUBIC * c * c)
