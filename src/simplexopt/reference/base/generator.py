"""SplitMix64 (Steele, Lea and Flood 2014)."""

import numpy as np

from ..._types import Array

MASK = 2**64 - 1


class Generator:
    def __init__(self, seed: int) -> None:
        self.state = seed
        self.state = self.next_bits()  # so that nearby seeds are far apart in the stream

    def next_bits(self) -> int:
        z = self.state = (self.state + 0x9E3779B97F4A7C15) & MASK
        z = ((z ^ (z >> 30)) * 0xBF58476D1CE4E5B9) & MASK
        z = ((z ^ (z >> 27)) * 0x94D049BB133111EB) & MASK
        return z ^ (z >> 31)

    def uniform(self) -> float:
        return (self.next_bits() >> 11) / 2**53

    def signed_unit(self) -> float:
        return 2.0 * self.uniform() - 1.0

    def index(self, count: int) -> int:
        return self.next_bits() % count

    def uniforms(self, count: int) -> Array:
        return np.array([self.uniform() for _ in range(count)])
