import numba
import numpy as np
import psutil
from numba import types

from fastmaint.compiler import allocator, helper
from fastmaint.compiler.entries import Entry


def test_a_kernel_does_not_spoil_what_others_compile_later():
    """Within a kernel LLVM may change how a callee is called, so no other code may be linked to that copy."""

    @helper
    def callee(unused, x, n):
        return x * n + 1.0

    kernel = Entry(
        lambda x: callee(0.0, x, 3), types.float64(types.float64), "fastmaint.x", python=True
    )
    kernel.cached = False
    assert kernel(2.0) == 7
    assert numba.njit(lambda x, n: callee(0.0, x, n))(2.0, 5) == 11


def test_a_kernels_arrays_are_aligned_and_freed():
    @allocator
    def halves(size):
        whole = np.ones(size)
        return whole[: size // 2], whole[size // 2 :]

    def kernel(size):
        first, second = halves(size)
        return first.ctypes.data % 64 + first.sum() + second.sum()

    entry = Entry(kernel, types.float64(types.int64), "fastmaint.y", python=True)
    entry.cached = False
    assert [entry(size) for size in range(1, 40)] == list(range(1, 40))
    before = psutil.Process().memory_info().rss
    assert sum(entry(10**6) for _ in range(100)) == 10**8
    assert psutil.Process().memory_info().rss - before < 10**8  # of the 8e8 bytes that they took
