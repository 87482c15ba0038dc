"""Curves with jumps, from their Laplace transforms, without ringing.

A Fourier series gives the curve blurred by a narrow, high-order Gaussian kernel. The blur of a jump is
known exactly, so each jump (`numerics.jumps`) is put back sharp. What is left converges as the blur
narrows, and it is halved until three widths agree: near a corner, two can agree by chance.

A model's `probe(table, s, out)` writes the transform of each amount at each s: of the chance of a
state, or of the events as a measure.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numba import types

from fastmaint.compiler.jit import allocator, caller, helper, inline
from fastmaint.compiler.lanes import WIDTH, load, splat, store
from fastmaint.kernels.interface import TABLE, Job
from fastmaint.numerics.curves import KINDS, MEAN, NOW, TOTAL
from fastmaint.numerics.jumps import NODE, SOFTNESS, TIME, WEIGHT, Graph, find_jumps
from fastmaint.status import INACCURATE

TRANSFORM = types.void(TABLE, types.complex128[::1], types.complex128[:, ::1])
_transform = caller(TRANSFORM)

DAMPING = 18.0  # later periods of the series leak in by exp(-DAMPING)
CUTOFF = 8.5  # the kernel has nothing left beyond this many widths, in time or in frequency
AGREEMENT, BLOCK, MOST_WORK = 2e-6, 256, 4e7


class Process(NamedTuple):
    table: np.ndarray  # for the model's `probe`; the work of one s goes with its length
    graph: Graph
    shares: int  # how many of the amounts are shares of time
    rhythm: float  # the shortest period of any ripple in the curves
    roughness: float  # the largest coefficient of variation of a duration


@inline
def gamma_transform(s: complex, mean: float, cv: float) -> complex:
    """E[exp(-s X)] for a gamma-distributed X."""
    if cv == 1.0:
        return 1.0 / (1.0 + s * mean)
    if cv < 1e-7:
        return cmath.exp(-s * mean)
    return cmath.exp(-log1p(cv * cv * mean * s) / (cv * cv))


@inline
def log1p(z: complex) -> complex:
    if abs(z.real) + abs(z.imag) > 0.5:
        return cmath.log(1.0 + z)
    size = 0.5 * math.log1p(z.real * (2.0 + z.real) + z.imag * z.imag)
    return complex(size, math.atan2(z.imag, 1.0 + z.real))


@inline
def survival_gap(a: float, b: float, time: float) -> float:
    """(exp(-a time) - exp(-b time)) / (b - a)."""
    gap = max(abs(b - a), 1e-20 * a)
    return math.exp(-min(a, b) * time) * -math.expm1(-gap * time) / gap


@allocator
def _blurred(
    job: Job, process: Process, times: np.ndarray, period: float, width: float
) -> np.ndarray:
    """[2 × amount + 0 or 1, time]: each amount's curve and its integral, blurred."""
    amounts, size = process.graph.marks.shape[1], -(-len(times) // WIDTH) * WIDTH
    sums, turns = np.zeros((2 * amounts, size)), np.zeros((4, size))
    s, values = np.empty(BLOCK, np.complex128), np.empty((amounts, BLOCK), np.complex128)
    terms, phases = np.zeros((2 * amounts, BLOCK), np.complex128), np.empty((2, BLOCK, WIDTH))
    step = 2.0 * math.pi / period
    for index in range(len(times)):
        turns[2, index], turns[3, index] = (
            math.cos(step * times[index]),
            math.sin(step * times[index]),
        )
    for first in range(0, int(CUTOFF / width / step) + 1, BLOCK):
        for k in range(BLOCK):
            s[k] = complex(DAMPING / period, step * (first + k))
        _transform(job.probe, process.table, s, values)
        for k in range(BLOCK):
            x = 0.5 * (s[k] * width) ** 2
            kernel = (
                cmath.exp(x) * (1.0 - x * (1.0 - x * (0.5 - x / 6.0))) * (2.0 if first + k else 1.0)
            )
            integral = kernel / s[k]
            for amount in range(amounts):
                terms[2 * amount, k] = values[amount, k] * kernel
                terms[2 * amount + 1, k] = values[amount, k] * integral
        for index in range(len(times)):
            angle = 2.0 * math.pi * (first * (times[index] / period) % 1.0)
            turns[0, index], turns[1, index] = math.cos(angle), math.sin(angle)
        for at in range(0, size, WIDTH):
            _add_block(terms, process.shares, turns, at, phases, sums)
    for index in range(len(times)):
        for row in range(len(sums)):
            sums[row, index] *= math.exp(DAMPING * times[index] / period) / period
    return sums


@helper
def _add_block(
    terms: np.ndarray, shares: int, turns: np.ndarray, at: int, phases: np.ndarray, sums: np.ndarray
) -> None:
    cos, sin = load(turns, 0, at), load(turns, 1, at)
    turn_cos, turn_sin = load(turns, 2, at), load(turns, 3, at)
    for k in range(BLOCK):
        store(phases, 0, k, 0, cos)
        store(phases, 1, k, 0, sin)
        cos, sin = cos * turn_cos - sin * turn_sin, sin * turn_cos + cos * turn_sin
    for row in range(len(terms)):
        if row % 2 == 1 or row < 2 * shares:  # events have no value at a moment
            real, imaginary = splat(0.0), splat(0.0)
            for k in range(BLOCK):
                real += terms[row, k].real * load(phases, 0, k, 0)
                imaginary += terms[row, k].imag * load(phases, 1, k, 0)
            store(sums, row, at, load(sums, row, at) + real - imaginary)


@helper
def _sharpen(
    process: Process, jumps: np.ndarray, time: float, width: float, sums: np.ndarray, index: int
) -> None:
    """Replace the blur of each jump and corner near a time by the real thing."""
    low, high = 0, len(jumps)
    while low < high:
        middle = (low + high) // 2
        early = jumps[middle, TIME] < time - CUTOFF * width
        low, high = middle + 1 if early else low, high if early else middle
    while low < len(jumps) and jumps[low, TIME] < time + CUTOFF * width:
        jump, low = jumps[low], low + 1
        z = (time - jump[TIME]) / width
        passed = jump[TIME] <= time * (1.0 + 1e-12)
        density, z2 = math.exp(-0.5 * z * z) / math.sqrt(2.0 * math.pi), z * z
        missing = passed - 0.5 * math.erfc(-z / math.sqrt(2.0))
        step = jump[WEIGHT] * (missing - density * z * (57.0 - z2 * (16.0 - z2)) / 48.0)
        ramp = jump[WEIGHT] * width * (z * missing - density * (15.0 + z2 * (12.0 - z2)) / 48.0)
        if jump[SOFTNESS] > 0.0:
            step, ramp = ramp / jump[SOFTNESS] if jump[SOFTNESS] > 4.0 * width else 0.0, 0.0
        marks = process.graph.marks[int(jump[NODE])]
        for amount in range(len(marks)):
            sums[2 * amount, index] += marks[amount] * step
            sums[2 * amount + 1, index] += marks[amount] * (
                ramp if amount < process.shares else step
            )


@helper
def _record(
    shares: int, time: float, sums: np.ndarray, index: int, out: np.ndarray, point: int
) -> float:
    """Write one time's rates, and return how far they moved."""
    moved = 0.0
    for amount in range(len(sums) // 2):
        now, total, row = sums[2 * amount, index], sums[2 * amount + 1, index], KINDS * amount
        if amount < shares:
            moved += abs(now - out[row + NOW, point])
        moved += abs(total - out[row + TOTAL, point]) / (
            time if amount < shares else max(total, 1.0)
        )
        out[row + NOW, point], out[row + TOTAL, point] = now, total
    return moved


@helper
def _finish(shares: int, amounts: int, time: float, out: np.ndarray, point: int) -> None:
    for amount in range(amounts):
        row = KINDS * amount
        now, total = out[row + NOW, point], out[row + TOTAL, point]
        now, total = 0.0 if now < 0.0 else 1.0 if now > 1.0 else now, 0.0 if total < 0.0 else total
        out[row + NOW, point], out[row + TOTAL, point] = now, total
        out[row + MEAN, point] = total / time if time > 0.0 else now if amount < shares else 0.0


@allocator
def invert(job: Job, process: Process, point: int, out: np.ndarray, flags: np.ndarray) -> None:
    """Write one point's curves at all the times."""
    times, amounts = job.times, process.graph.marks.shape[1]
    jumps, complete = find_jumps(process.graph, 3.0 * times[-1] + 1e-200)
    known = math.inf if complete else jumps[-1, TIME]
    # The error falls as the width to the power of the gamma shape, if that is below 1.
    agreement = AGREEMENT * min(1.0, 1.0 / process.roughness**2)
    for column in range(len(times)):
        for row in range(KINDS * amounts):
            out[column, row, point] = 0.0
    waiting, stop = np.empty(len(times), np.int64), len(times)
    calm = np.zeros(len(times), np.bool_)  # whether the halving before moved little too
    while stop > 0 and times[stop - 1] > 0.0:
        # The times from a quarter of `end` up to it share one series.
        end, size = 4.0 ** math.ceil(math.log2(times[stop - 1]) / 2.0), 0
        while (stop > 0 and times[stop - 1] > 0.25 * end) or size == 0:
            stop -= 1
            waiting[size], flags[stop, point] = stop, INACCURATE
            size += 1
        finest = 2.0 * end * CUTOFF / (2.0 * math.pi) / (MOST_WORK / (10.0 + len(process.table)))
        width, first = min(end / 40.0, 0.25 * process.rhythm), True
        resolved = width > 2.0 * finest
        width = (
            width if resolved else max(end / 4000.0, 2.0 * finest)
        )  # the trend, without the ripple
        while size > 0 and width > finest:
            own = np.empty(size)
            for index in range(size):
                own[index] = times[waiting[index]]
            sums, left = _blurred(job, process, own, 2.0 * end, width), 0
            for index in range(size):
                column = waiting[index]
                _sharpen(process, jumps, own[index], width, sums, index)
                moved = _record(process.shares, own[index], sums, index, out[column], point)
                settled = calm[column] and moved <= agreement
                calm[column] = not first and moved <= 5.0 * agreement
                if not settled:
                    waiting[left], left = column, left + 1
                elif own[index] + CUTOFF * width < known:
                    flags[column, point] = 0
            size, width, first = left if resolved else 0, 0.5 * width, False
    for jump in jumps:
        for amount in range(amounts if stop and jump[TIME] == 0.0 and jump[SOFTNESS] == 0.0 else 0):
            row = KINDS * amount + (NOW if amount < process.shares else TOTAL)
            out[0, row, point] += jump[WEIGHT] * process.graph.marks[int(jump[NODE]), amount]
    for column in range(len(times)):
        _finish(process.shares, amounts, times[column], out[column], point)
