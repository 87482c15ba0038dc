"""The way from each stage of a unit's life to the next. `numerics.wear` solves one stage."""

import math

import numpy as np

from fastmaint.compiler.jit import any_int, helper, inline
from fastmaint.compiler.lanes import (
    WIDTH,
    Mask,
    Vec,
    at_least,
    at_most,
    largest,
    load,
    splat,
)
from fastmaint.kernels.interface import Job
from fastmaint.models.inspection_replacement import MODEL
from fastmaint.numerics.elementary import exp, log
from fastmaint.numerics.wear import Wear

X, R = MODEL.layout()


@inline
def first_wear(x: np.ndarray, at: int) -> Wear:
    return Wear(
        load(x, X.defect_rate, at),
        load(x, X.shock_rate, at),
        load(x, X.failure_rate, at),
        load(x, X.interval, at),
    )


@inline
def grown(wear: Wear, x: np.ndarray, at: int) -> Wear:
    return Wear(
        wear.defect * load(x, X.defect_rate_growth, at),
        wear.shock * load(x, X.shock_rate_growth, at),
        wear.failure * load(x, X.failure_rate_growth, at),
        wear.interval * load(x, X.interval_growth, at),
    )


@inline
def element(value: Vec, x: np.ndarray, at: int, job: Job, row: int, index: int) -> Vec:
    """A quantity in stage `index`, from 0: as given stage by stage, or else `value`."""
    first, length = job.sequences[row, 0], job.sequences[row, 1]
    return load(x, first + min(index, length - 1), at) if length else value


@inline
def given_wear(wear: Wear, x: np.ndarray, at: int, job: Job, index: int) -> Wear:
    return Wear(
        element(wear.defect, x, at, job, X.defect_rate, index),
        element(wear.shock, x, at, job, X.shock_rate, index),
        element(wear.failure, x, at, job, X.failure_rate, index),
        element(wear.interval, x, at, job, X.interval, index),
    )


@inline
def held_in_range(wear: Wear) -> tuple[Wear, Mask]:
    """Stop growth short of overflow, and say in which lanes that changed a rate."""
    low, high = 1e-140, 1e140
    held = Wear(
        at_least(at_most(wear.defect, high), low),
        at_most(wear.shock, high),
        at_least(at_most(wear.failure, high), low),
        at_least(wear.interval, low),
    )
    same = (held.defect == wear.defect) & (held.shock == wear.shock)
    return held, ~(same & (held.failure == wear.failure) & (held.interval == wear.interval))


@helper
def safe_stages(x: np.ndarray, n: int, stages: int) -> int:
    """For how many stages no growth in the tile can multiply a rate by more than 1e40."""
    if stages <= 20:  # the domain of growth sees to that
        return stages
    low = high = splat(1.0)
    for at in range(0, n, WIDTH):
        for row in (
            X.defect_rate_growth,
            X.shock_rate_growth,
            X.failure_rate_growth,
            X.interval_growth,
        ):
            low, high = at_most(low, load(x, row, at)), at_least(high, load(x, row, at))
    return int(min(float(stages), 92.0 / math.log(max(largest(high), largest(1.0 / low)))))


@helper
def fastest(x: np.ndarray, at: int, stages: Vec) -> Vec:
    """A bound on rate × interval in any of the stages, over the first interval."""
    wear, wider = first_wear(x, at), load(x, X.interval_growth, at)
    early = at_least(load(x, X.defect_rate_growth, at), load(x, X.shock_rate_growth, at))
    leaving = (wear.defect + wear.shock) * exp(stages * log(at_least(early * wider, 1.0)))
    late = at_least(load(x, X.failure_rate_growth, at) * wider, 1.0)
    return at_least(leaving, wear.failure * exp(stages * log(late)))


@inline
def is_staged(job: Job) -> bool:
    lengths = job.sequences[X.defect_rate, 1] + job.sequences[X.shock_rate, 1]
    lengths += job.sequences[X.failure_rate, 1] + job.sequences[X.interval, 1]
    return lengths + job.sequences[X.repair_time, 1] > 0


@helper
def uninspected(x: np.ndarray, at: int, job: Job) -> tuple[Vec, Vec, Vec]:
    """Shares of time normal and abnormal, and replacements per unit time, of RW (equation 40)."""
    wear = given_wear(first_wear(x, at), x, at, job, any_int(0))
    normal = 1.0 / (wear.defect + wear.shock)
    abnormal = wear.defect * normal / wear.failure
    cycles = 1.0 / (normal + abnormal + load(x, X.replacement_time, at))
    return normal * cycles, abnormal * cycles, cycles
