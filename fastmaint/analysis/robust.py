"""`robust`: one policy for inputs that are uncertain."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from fastmaint import models, status
from fastmaint.analysis import compromise, questions
from fastmaint.analysis.compromise import Choice, Scenarios
from fastmaint.analysis.margins import longest_time, one_policy_problem
from fastmaint.analysis.questions import Answer, BlockQuestion
from fastmaint.domains import Distributions
from fastmaint.engine.what_if import compute_with
from fastmaint.errors import InputError, shown
from fastmaint.inputs import values
from fastmaint.inputs.cases import given
from fastmaint.inputs.problem import Problem
from fastmaint.inputs.uncertain import Spread, draw, read_uncertain, whole_number
from fastmaint.models.contract import UNITS, Model
from fastmaint.runs.job import Arrays

SAMPLES, MOST_SAMPLES, STEPS = 512, 1 << 17, 61
BY_POLICY = ("policy",)


@dataclasses.dataclass(frozen=True)
class Robust(BlockQuestion):
    task = "robust"
    spreads: Mapping[str, Spread]
    sampling: Mapping[str, Any]
    drawn: Mapping[str, np.ndarray]
    current: Mapping[str, float]

    @property
    def policies(self) -> list[str]:
        return ["expected", "minimax", *["current"] * bool(self.current)]

    @property
    def along(self) -> str | None:
        """The decision along which the regret's curves run."""
        return next(
            (name for name in self.problem.bounds if name != self.problem.model.count), None
        )

    def settings(self) -> dict[str, Any]:
        current = {f"current_{name}": shown(value) for name, value in self.current.items()}
        return {**self.sampling, **questions.spread_settings(self.spreads), **current}

    def labels(self) -> dict[str, Any]:
        steps = {"step": np.arange(STEPS)} if self.along else {}
        return {"policy": np.array(self.policies, object)} | steps

    def answers(self) -> dict[str, Answer]:
        objective = str(self.problem.objective)
        unit = self.problem.model.output[objective].unit
        answers = {name: self.declared(name, BY_POLICY) for name in self.problem.bounds}
        answers |= {
            objective: self.declared(objective, BY_POLICY, ", expected"),
            "expected_regret": Answer(
                BY_POLICY, "mean loss against each sample's own best policy", unit
            ),
            "worst_regret": Answer(BY_POLICY, "largest such loss among the samples", unit),
            "value_of_information": Answer((), "what knowing the inputs exactly would gain", unit),
            "note": Answer((), "what to know before using the figures", dtype="str"),
            "status": questions.status_answer(*BY_POLICY),
        }
        if self.along:
            answers[f"curve_{self.along}"] = self.declared(self.along, ("step",))
            for name in ("expected_regret", "worst_regret"):
                answers[f"curve_{name}"] = answers[name]._replace(dims=("step",))
        return answers

    def seconds(self) -> float:
        return 10.0  # so that each point is a chunk

    def answer(self, problem: Problem, workers: int) -> Arrays:
        lead = (None,) * len(problem.sizes)
        own = compute_with(
            problem, {name: data[lead] for name, data in self.drawn.items()}, workers
        )
        own = {name: data.ravel() for name, data in own.items()}
        usable = np.isfinite(own[str(problem.objective)])
        found: dict[str, Any] = {"status": status.INVALID, "note": "no sample is valid"}
        if usable.any():
            drawn, best = (
                {name: v[usable] for name, v in each.items()} for each in (self.drawn, own)
            )
            found = self._compare(Scenarios(problem, drawn, best, workers), int((~usable).sum()))
        sizes = {name: len(labels) for name, labels in self.labels().items()}
        return {
            name: np.full(
                [1] * len(lead) + [sizes[dim] for dim in answer.dims],
                found.get(name, np.nan),
                object if name == "note" else np.int8 if name == "status" else float,
            )
            for name, answer in self.answers().items()
        }

    def _compare(self, scenarios: Scenarios, lost: int) -> dict[str, Any]:
        problem, objective = scenarios.problem, str(scenarios.problem.objective)
        axes = compromise.axes_of(scenarios, longest_time(problem).item())
        choices = compromise.choose(scenarios, axes, [np.mean, np.max])
        choices += [Choice(np.nan, dict(self.current), status.OK)] * bool(self.current)
        policies = {
            name: np.array([choice.policy[name] for choice in choices]) for name in problem.bounds
        }
        regrets, flags = scenarios.outcomes(policies)
        counts = np.bincount(scenarios.best["status"], minlength=status.PENDING)
        notes = [f"{lost:,} samples are invalid, and are left out"] * bool(lost)
        for flag in (status.AT_BOUND, status.INACCURATE):
            notes += [
                f"the best policy of {counts[flag]:,} samples is {status.NAMES[flag]}"
            ] * bool(counts[flag])
        unsure = status.INACCURATE * bool(lost or counts[status.INACCURATE])
        # Only a current policy outside the bounds can beat a sample's optimum by more than noise.
        noise = 10 * problem.model.accuracy * abs(scenarios.best[objective])
        shown = np.where(regrets > -noise, np.maximum(regrets, 0), regrets)
        found = policies | {
            objective: scenarios.best[objective].mean()
            - questions.sign_of(problem) * regrets.mean(axis=1),
            "expected_regret": shown.mean(axis=1),
            "worst_regret": shown.max(axis=1),
            "value_of_information": max(regrets[0].mean(), 0),
            "note": "; ".join(notes),
            "status": np.maximum(
                [max(choice.status, unsure) for choice in choices], flags.max(axis=1)
            ),
        }
        return found | (self._curves(scenarios, axes[0], policies) if axes else {})

    def _curves(self, scenarios: Scenarios, axis: compromise.Axis, policies: Arrays) -> Arrays:
        """The regrets along one decision, with the others as in the best expected policy."""
        shown = policies[axis.name][np.isfinite(policies[axis.name]) & (policies[axis.name] > 0)]
        places = np.linspace(axis.low, axis.high, STEPS)
        if axis.logarithmic and shown.size:
            places = np.linspace(np.log(shown.min() / 3), np.log(shown.max() * 3), STEPS)
        trials = {name: data[:1] for name, data in policies.items()} | {
            axis.name: axis.value(places)
        }
        mean, worst = scenarios.measured(trials, [np.mean, np.max])
        return {
            f"curve_{axis.name}": trials[axis.name],
            "curve_expected_regret": mean,
            "curve_worst_regret": worst,
        }


def prepare_robust(
    model: str | Model,
    params: Mapping[str, Any],
    uncertain: Mapping[str, Any],
    current: Any,
    samples: Any,
    design: Any,
    seed: Any,
    bounds: Any,
    objective: Any,
    units: Mapping[str, str] = UNITS,
) -> Robust:
    spreads = read_uncertain(models.find(model), uncertain)
    problem = one_policy_problem(model, params, bounds, objective, spreads=spreads)
    drawn = draw(spreads, whole_number("samples", samples, 2, MOST_SAMPLES), design, seed)
    sampling = {"samples": int(samples), "design": design, "seed": int(seed)}
    return Robust(problem, units, spreads, sampling, drawn, _read_current(problem, current))


def _read_current(problem: Problem, current: Any) -> dict[str, float]:
    if current is None:
        return {}
    if not isinstance(current, Mapping) or current.keys() != problem.bounds.keys():
        raise InputError(f"current must give {' and '.join(problem.bounds)}, and nothing else")
    policy = {}
    for name in problem.bounds:
        domain = problem.model.parameter[name].domain
        assert not isinstance(domain, Distributions)
        policy[name] = values.number(f"current.{name}", current[name], domain)
    return policy


def robust(
    model: str | Model,
    params: Mapping[str, Any],
    uncertain: Mapping[str, Any],
    *,
    current: Mapping[str, Any] | None = None,
    samples: int = SAMPLES,
    design: str = "sobol",
    seed: int = 0,
    cases: Any = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    objective: str | None = None,
    client: Any = None,
) -> xr.Dataset:
    """The one policy to adopt while the inputs are uncertain, and what the uncertainty costs.

    Along `policy`, "expected" has the best mean objective over the samples, "minimax" has the least
    worst regret, and "current" is the policy that you name. A regret is the loss against the policy that
    is best for a sample. `uncertain` is as for `sample`.
    """
    options = current, samples, design, seed, bounds, objective
    return prepare_robust(model, given(params, cases), uncertain, *options).ask(client)
