"""Large arrays of floats in Blosc's format, in about half the library's time. Any Blosc reads them.

Blosc cuts an array into blocks, and a block into eight planes, each with one byte of every float. The low
planes are noise, on which LZ4 spends most of its time to save little. The format lets a plane be stored as it
is, and here the low ones are, wherever a trial shows that this costs little room.
"""

import struct

import numpy as np
from numba import types
from numcodecs import lz4

from fastmaint.compiler.entries import entry

PLANES, BLOCK = 8, 1 << 16  # floats in a block, which stays in cache
ACCELERATION = 7  # LZ4's, as at Blosc's level 3
TRIAL_EVERY, SLACK = 16, 1.125  # blocks; and by how much a block may grow
# Version 2 of the format and 1 of LZ4's; shuffled, and by LZ4; then the sizes of a float, of the array, of
# a block and of the frame. The start of each block follows, and each plane begins with its length.
HEADER, VERSIONS, FLAGS, LENGTH = struct.Struct("<4B3i"), (2, 1), 0x21, struct.Struct("<i")
_WORDS = types.Array(types.uint64, 1, "C", readonly=True)


@entry(types.void(_WORDS, types.uint8[::1], types.int64), python=True)
def _shuffle(words: np.ndarray, out: np.ndarray, stride: int) -> None:
    for start in range(0, len(words), 2048):  # which stay in the nearest cache for all planes
        some = words[start : start + 2048]
        for k in range(PLANES):
            plane, shift = out[k * stride + start :], np.uint64(8 * k)
            for at in range(len(some)):
                plane[at] = np.uint8(some[at] >> shift)


def _packed(plane: np.ndarray) -> np.ndarray:
    """A length that equals the plane's own says that it is stored as it is."""
    packed = np.frombuffer(lz4.compress(plane, ACCELERATION), np.uint8)[LENGTH.size :]
    return packed if len(packed) < len(plane) else plane


def _plain_planes(lengths: list[int]) -> int:
    """How many of the low planes can stay as they are. The two with the exponent never do."""
    grown = (k * BLOCK + sum(lengths[k:]) for k in range(1, PLANES - 1))
    return sum(size <= SLACK * sum(lengths) for size in grown)


def frame(values: np.ndarray) -> np.ndarray:
    """Of a flat array of at least a block of floats."""
    words, stride = values.view(np.uint64), LENGTH.size + BLOCK
    starts = range(0, len(words), BLOCK)
    at, plain = HEADER.size + LENGTH.size * len(starts), 0
    out = np.empty(at + len(starts) * PLANES * stride, np.uint8)
    for number, start in enumerate(starts):
        LENGTH.pack_into(out.data, HEADER.size + LENGTH.size * number, at)
        block, first = words[start : start + BLOCK], at + LENGTH.size
        if len(block) == BLOCK:
            _shuffle(block, out[first:], stride)
            planes = [out[first + k * stride :][:BLOCK] for k in range(PLANES)]
        else:  # a short last block is one piece
            _shuffle(block, out[first:], len(block))
            planes = [out[first:][: block.nbytes]]
        # The second too, as the first, at the start of the axes, is often unlike the rest.
        is_trial = number == 1 or number % TRIAL_EVERY == 0 or len(block) < BLOCK
        # Repeats show in the lowest plane, through which LZ4 runs in no time if it is noise.
        is_trial = is_trial or (plain > 0 and SLACK * len(_packed(planes[0])) < BLOCK)
        plain = 0 if is_trial else plain
        planes[plain:] = map(_packed, planes[plain:])
        for k, plane in enumerate(planes):
            LENGTH.pack_into(out.data, at, len(plane))
            at += LENGTH.size + len(plane)
            if k >= plain:
                out[at - len(plane) : at] = plane
        plain = _plain_planes([len(plane) for plane in planes]) if is_trial else plain
    HEADER.pack_into(out.data, 0, *VERSIONS, FLAGS, PLANES, values.nbytes, PLANES * BLOCK, at)
    return out[:at]
