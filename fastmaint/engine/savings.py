"""What a policy gains on the current one."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fastmaint.engine.by_form import Solved
from fastmaint.engine.passes import TooLarge
from fastmaint.engine.pricing import Product
from fastmaint.inputs import planning
from fastmaint.inputs.problem import Problem
from fastmaint.status import INFEASIBLE, INVALID


def compared(problem: Problem, solve: Callable[[Problem], Solved], room: float) -> Solved:
    """The problem's outputs, with those that `current` adds."""
    if math.prod(problem.sizes.values()) > room:
        raise TooLarge
    name, (before, saving) = str(problem.compared), problem.added
    own = dict.fromkeys([*(n for n in problem.outputs if n not in problem.added), name])
    found, flags = solve(replace(problem, outputs=tuple(own), compared=None))
    today = Problem(
        problem.model, "evaluate", planning.as_today(problem.inputs), (name,), None, {}, {}
    )
    now, doubts = solve(today)
    arrays = {
        n: v.array(1) if isinstance(v, Product) else v
        for n, v in (found | {before: now[name]}).items()
    }
    new, old = arrays[name], arrays[before]
    with np.errstate(invalid="ignore"):
        arrays[saving] = np.where(new == old, 0.0, problem.model.output[name].sign * (new - old))
    if flags is None and doubts is None:
        return {n: arrays[n] for n in problem.outputs}, None
    first, second = (np.asarray(0 if each is None else each, np.int8) for each in (flags, doubts))
    status = np.where(second == INVALID, second, np.maximum(first, second))
    lost = (status == INVALID) | (status == INFEASIBLE)
    masks = {n: lost[..., None] if n in problem.sequences else lost for n in problem.outputs}
    return {n: np.where(masks[n], np.nan, arrays[n]) for n in problem.outputs}, status
