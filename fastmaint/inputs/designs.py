"""Seeded points in the unit cube."""

import numpy as np

BITS = 30
DESIGNS = ("sobol", "latin_hypercube")


class SobolPoints:
    """SciPy's scrambled Sobol sequence, of which any block can be had without those before it.

    The digits of point i are an XOR of one pattern for each bit of i, so the points at the powers of
    two determine them all.
    """

    def __init__(self, dimensions: int, count: int, seed: int) -> None:
        from scipy.stats import qmc

        sequence, found = qmc.Sobol(dimensions, bits=BITS, rng=np.random.default_rng(seed)), []
        for index in (0, *(1 << bit for bit in range((count - 1).bit_length()))):
            if skipped := index - sequence.num_generated:
                sequence.fast_forward(skipped)
            found.append((sequence.random(1)[0] * 2**BITS).astype(np.uint32))
        self.first, self.patterns = found[0], np.array(found[1:], np.uint32) ^ found[0]

    def block(self, start: int, size: int) -> np.ndarray:
        """[dimension, point], never 0 or 1. `size` is a power of two, and `start` a multiple of it."""
        digits = np.empty((len(self.first), size), np.uint32)
        digits[:, 0] = self.first
        for bit, pattern in enumerate(self.patterns):
            digits[:, 0] ^= pattern * (start >> bit & 1)
        for bit in range(size.bit_length() - 1):
            half, pattern = 1 << bit, self.patterns[bit, :, None]
            np.bitwise_xor(digits[:, :half], pattern, out=digits[:, half : 2 * half])
        return (digits + 0.5) / 2**BITS


def power_of_two(count: int) -> int:
    return 1 << (count - 1).bit_length()


def unit_points(design: str, dimensions: int, count: int, seed: int) -> np.ndarray:
    """[dimension, point]."""
    if design == "sobol":
        return SobolPoints(dimensions, max(count, 2), seed).block(0, power_of_two(count))[:, :count]
    from scipy.stats import qmc

    return qmc.LatinHypercube(dimensions, rng=np.random.default_rng(seed)).random(count).T
