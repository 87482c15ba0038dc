"""A ceiling on what large counts can achieve under a requirement, without solving them.

Add μ × (output - limit) to the objective, with the sign that rewards meeting the limit. No policy that
meets it is then rated below its true worth, so the best of that sum is a ceiling (weak duality). Where
the output has a price, that is only another price, which the model's own optimiser takes. The ceiling is
tight if μ is the rate at which the best policy trades the objective for the output.
"""

from dataclasses import replace

import numpy as np

from fastmaint import status
from fastmaint.engine.passes import Arrays
from fastmaint.engine.what_if import at_given_policy, compute_with, values_at_points
from fastmaint.inputs.planning import SIDES, Requirement
from fastmaint.inputs.problem import Problem
from fastmaint.models.policies import time_decision

NUDGES = np.array([1 - 1e-3, 1 + 1e-3])  # of the interval; an error in μ is felt only squared


def ceiling(
    problem: Problem,
    limits: dict[Requirement, np.ndarray],
    policy: Arrays,
    least: float,
    workers: int,
) -> np.ndarray:
    """Of the objective times its sign, over the counts from `least` on. μ is taken at the policy."""
    model, name, interval = problem.model, str(problem.objective), time_decision(problem.model)
    goal, lowest = model.output[name], np.full(problem.sizes["point"], np.inf)
    bounds = problem.bounds | {str(model.count): (least, problem.bounds[str(model.count)][1])}
    for need, limit in limits.items():
        term = next((term for term in goal.terms if term.rate == need.output), None)
        if term is None or interval not in policy:
            continue
        nudged = {n: v[:, None] * (NUDGES if n == interval else 1) for n, v in policy.items()}
        near = compute_with(
            replace(at_given_policy(problem), outputs=(name, need.output)), nudged, workers
        )
        mu = -np.diff(near[name])[:, 0] / np.diff(near[need.output])[:, 0]
        mu = np.where(np.isfinite(mu) & (goal.sign * SIDES[need.side] * mu > 0), mu, 0)
        price = {term.price: values_at_points(problem, term.price) + term.sign * mu}
        best = compute_with(
            replace(problem, outputs=(name,), bounds=bounds, length=0), price, workers
        )
        found = goal.sign * (best[name] - mu * limit)
        lowest = np.where(best["status"] <= status.NEVER, np.minimum(lowest, found), lowest)
    return lowest
