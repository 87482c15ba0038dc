"""Sensitivity from pairs of samples that differ in one input: the part that Sobol and Morris share.

A chunk leaves only sums, so memory does not grow with the number of samples.
"""

import dataclasses
import itertools
import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from fastmaint import status
from fastmaint.analysis import questions
from fastmaint.analysis.questions import Answer, Question
from fastmaint.engine.compute import seconds_each
from fastmaint.engine.what_if import compute_with
from fastmaint.inputs.designs import SobolPoints
from fastmaint.inputs.problem import Problem, part_of
from fastmaint.inputs.uncertain import RANGES, SAMPLE, Spread
from fastmaint.runs import chunks
from fastmaint.runs.chunks import Chunks, Region
from fastmaint.runs.job import Arrays, ReduceJob, status_counts

GROUPS = 16  # runs of the sequence, whose disagreement gives the confidence intervals
MOST_VALUES = 1 << 20  # of inputs in one chunk
ROUNDING = 2e-15
MOST_LOST = 0.05  # share of samples without a finite value, beyond which the rest would mislead
BY_OUTPUT, BY_INPUT = ("output",), ("output", "parameter")


@dataclasses.dataclass(frozen=True)
class Swaps(Question, ReduceJob):
    spreads: Mapping[str, Spread]
    samples: int  # a power of two
    seed: int
    points: SobolPoints

    @abstractmethod
    def chances(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The two designs A and B, as [input, sample]."""

    @abstractmethod
    def sums(self, values: np.ndarray, chances: tuple[np.ndarray, np.ndarray]) -> Arrays:
        """From one output's [design, sample]: A, B, then A with each input of B, and perhaps the reverse."""

    @abstractmethod
    def conclude(self, sums: Arrays, constant: bool) -> tuple[dict[str, Any], str]:
        """One output's answers from its sums by group, and what is wrong with them, if anything."""

    @property
    def designs(self) -> int:
        return 2 + len(self.spreads)

    def settings(self) -> dict[str, Any]:
        return {"samples": self.samples, "seed": self.seed} | questions.spread_settings(
            self.spreads
        )

    def labels(self) -> dict[str, Any]:
        names = np.array(list(self.spreads), object)
        return questions.output_labels(self.problem, self.units) | {"parameter": names}

    def answers(self) -> dict[str, Answer]:
        return {
            "mean": Answer(BY_OUTPUT, "mean over the uncertain inputs", "output_unit"),
            "std": Answer(BY_OUTPUT, "standard deviation over the uncertain inputs", "output_unit"),
            "base": Answer(BY_OUTPUT, "value with every input at its median", "output_unit"),
            "at_low": Answer(
                BY_INPUT, "value with this input low, and the others at medians", "output_unit"
            ),
            "at_high": Answer(
                BY_INPUT, "value with this input high, and the others at medians", "output_unit"
            ),
            "samples_used": Answer(BY_OUTPUT, "samples with finite values"),
            "note": Answer(BY_OUTPUT, "what to know before using the figures", dtype="str"),
            "status": questions.status_answer(*BY_OUTPUT),
        }

    def chunks(self) -> Chunks:
        most = (
            min(chunks.SECONDS / seconds_each(self.problem), MOST_VALUES / len(self.spreads))
            / self.designs
        )
        step = min(1 << max(int(math.log2(most)), 2), self.samples)
        sizes = self.problem.sizes
        return Chunks(sizes | {SAMPLE: self.samples}, dict.fromkeys(sizes, 1) | {SAMPLE: step})

    def _solve(self, problem: Problem, inputs: np.ndarray) -> Arrays:
        lead = (None,) * len(problem.sizes)
        given = {name: row.ravel()[lead] for name, row in zip(self.spreads, inputs, strict=True)}
        return {n: v.reshape(inputs.shape[1:]) for n, v in compute_with(problem, given, 1).items()}

    def _one_at_a_time(self, problem: Problem) -> Arrays:
        """The medians; then each input at the low end of its range, or at 5%; then each one high."""
        count = len(self.spreads)
        inputs = np.empty((count, 1 + 2 * count))
        for index, spread in enumerate(self.spreads.values()):
            tail = 0.0 if spread.family in RANGES else 0.05
            middle, low, high = spread.quantile(np.array([0.5, tail, 1 - tail]))
            inputs[index] = middle
            inputs[index, [1 + index, 1 + count + index]] = low, high
        return self._solve(problem, inputs)

    def compute(self, region: Region) -> Arrays:
        problem, span, count = part_of(self.problem, region), region[SAMPLE], len(self.spreads)
        size = span.stop - span.start
        chances = self.chances(self.points.block(span.start, size))
        inputs = np.empty((count, self.designs, size))
        for index, spread in enumerate(self.spreads.values()):
            first, second = (spread.quantile(design[index]) for design in chances)
            inputs[index, : 2 + count], inputs[index, 2 + count :] = first, second
            inputs[index, [1, 2 + index]] = second
            inputs[index, 2 + count + index : 3 + count + index] = first
        arrays, swings = self._solve(problem, inputs), self._one_at_a_time(problem)
        part = {"statuses": np.array(status_counts(arrays["status"].max(axis=0)))}
        step = min(size, self.samples // GROUPS)
        for name in problem.outputs:
            # Every chunk takes off the same typical value, so that a large mean costs no digits.
            finite = swings[name][np.isfinite(swings[name])]
            shift, found = np.median(finite) if finite.size else 0.0, []
            for start in range(0, size, step):
                usable = start + np.flatnonzero(
                    np.isfinite(arrays[name][:, start : start + step]).all(axis=0)
                )
                values = arrays[name][:, usable] - shift
                sums = {
                    "count": len(usable),
                    "sum": values[:2].sum(),
                    "squares": (values[:2] ** 2).sum(),
                }
                found.append(
                    sums | self.sums(values, (chances[0][:, usable], chances[1][:, usable]))
                )
            part |= {f"{name}/{key}": np.array([sums[key] for sums in found]) for key in found[0]}
            part |= {f"{name} shift": np.array(shift), f"{name} swings": swings[name]}
        return part

    def finish(self, parts: Iterable[tuple[Region, Arrays]]) -> xr.Dataset:
        parts, each = iter(parts), self.chunks().grid[-1]
        points = range(math.prod(self.problem.sizes.values()))
        rows = [row for _ in points for row in self._point(itertools.islice(parts, each))]
        result = self.frame()
        for name, variable in self.variables().items():
            data = np.array(
                [row[name] for row in rows], object if variable.dtype == "str" else variable.dtype
            )
            shape = (*self.problem.sizes.values(), -1, *data.shape[1:])
            result[name] = variable.dims, data.reshape(shape), dict(variable.attrs)
        return result

    def _point(self, parts: Iterator[tuple[Region, Arrays]]) -> Iterator[dict[str, Any]]:
        """The answers of each output at one point of the problem."""
        totals: Arrays = {}
        for region, part in parts:
            group = region[SAMPLE].start * GROUPS // self.samples
            totals["statuses"] = totals.get("statuses", 0) + part["statuses"]
            for key in (key for key in part if "/" in key):
                total = totals.setdefault(key, np.zeros((GROUPS, *part[key].shape[1:])))
                total[group : group + len(part[key])] += part[key]
        for name in self.problem.outputs:
            sums = {k.partition("/")[2]: v for k, v in totals.items() if k.startswith(f"{name}/")}
            swings, count = part[f"{name} swings"], len(self.spreads)
            with np.errstate(all="ignore"):
                found = self._output(name, sums, float(part[f"{name} shift"]), totals["statuses"])
            yield found | {
                "base": swings[0],
                "at_low": swings[1 : 1 + count],
                "at_high": swings[1 + count :],
            }

    def _output(
        self, name: str, sums: Arrays, shift: float, statuses: np.ndarray
    ) -> dict[str, Any]:
        used, accuracy = sums["count"].sum(), self.problem.model.accuracy
        middle = sums["sum"].sum() / (2 * used)
        mean, std = (
            shift + middle,
            np.sqrt(np.maximum(sums["squares"].sum() / (2 * used) - middle**2, 0)),
        )
        # A search finds where the optimum lies only to the square root of its accuracy.
        located = self.problem.task == "optimize" and name != self.problem.objective
        constant = bool(std <= (math.sqrt(accuracy) / 3 if located else ROUNDING) * abs(mean))
        found, doubt = self.conclude(sums, constant)
        notes = [(status.INACCURATE, doubt)] if doubt else []
        if constant:
            notes = [(status.OK, "does not vary beyond rounding, so no input matters")]
        elif std < accuracy * abs(mean):
            notes.append(
                (status.INACCURATE, f"varies by only {std / abs(mean):.1e}, within its accuracy")
            )
        if lost := self.samples - int(used):
            cause = "invalid inputs" if statuses[status.INVALID] else "doing nothing is best"
            told = f"is not finite in {lost:,} of {self.samples:,} samples ({cause})"
            if lost > MOST_LOST * self.samples:
                found, mean, std = (
                    {key: value * np.nan for key, value in found.items()},
                    np.nan,
                    np.nan,
                )
                flag = status.INVALID if statuses[status.INVALID] else status.INACCURATE
                notes = [
                    (
                        flag,
                        f"{told}, so it has no figures; mend the inputs, narrow their ranges, or give bounds",
                    )
                ]
            else:
                notes.append((status.INACCURATE, f"{told}, which are left out"))
        for flag in (status.AT_BOUND, status.INACCURATE):
            if statuses[flag]:
                notes.append((flag, f"is {status.NAMES[flag]} in {statuses[flag]:,} samples"))
        note = f"{name} " + ", and ".join(text for _, text in notes) if notes else ""
        worst = max((flag for flag, _ in notes), default=status.OK)
        return found | {
            "mean": mean,
            "std": std,
            "samples_used": used,
            "note": note,
            "status": worst,
        }


def with_interval(estimate: Any, sums: Arrays) -> tuple[np.ndarray, np.ndarray]:
    """`estimate(sums)`, and half its 95% interval, from leaving out each group in turn."""
    from scipy.special import stdtrit

    whole = {key: values.sum(axis=0) for key, values in sums.items()}
    others = [estimate({key: whole[key] - sums[key][k] for key in sums}) for k in range(GROUPS)]
    return estimate(whole), stdtrit(GROUPS - 1, 0.975) * np.std(others, axis=0) * math.sqrt(
        GROUPS - 1
    )
