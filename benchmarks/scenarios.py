"""Scenarios for each model, drawn over decades of every input. The tests and the benchmarks share them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

import fastmaint as fm

Params = dict[str, Any]
FAMILIES = ("exponential", "weibull", "gamma", "lognormal", "loglogistic")
# Those that only a time can have.
FORMS = ("gompertz", "normal", "uniform", "location", "mixture", "competing", "scipy", "histogram")
SHAPES = {
    "weibull": (0.6, 10),
    "gamma": (0.5, 30),
    "lognormal": (0.1, 1.3),
    "loglogistic": (1.5, 12),
}


class Draws:
    def __init__(self, seed: int | list[int], size: int) -> None:
        self.rng, self.size = np.random.default_rng(seed), size

    def between(self, low: float, high: float) -> xr.DataArray:
        """Uniform in the logarithm."""
        return xr.DataArray(low * (high / low) ** self.rng.random(self.size), dims="case")

    def sometimes(self, chance: float, value: Any, otherwise: Any) -> xr.DataArray:
        return xr.where(
            xr.DataArray(self.rng.random(self.size) < chance, dims="case"), value, otherwise
        )

    def life(self, family: str, typical: Any) -> Params:
        if family in FORMS:
            return self.form(family, typical)
        if family == "exponential":
            return {"family": family, "mean": typical}
        shape = self.between(*SHAPES[family])
        if family == "lognormal":
            return {"family": family, "sigma": shape, "median": typical}
        return {
            "family": family,
            "shape": shape,
            "scale": typical / shape if family == "gamma" else typical,
        }

    def one_of(self, *names: Any) -> Any:
        return names[self.rng.integers(len(names))]

    def form(self, form: str, typical: Any) -> Params:
        if form == "gompertz":
            shape = self.between(1e-6, 3)
            return {"family": form, "shape": shape, "scale": typical / np.log1p(1 / shape)}
        if form == "normal":
            return {"family": form, "mean": typical, "sd": typical * self.between(0.05, 2)}
        if form == "uniform":
            low = self.sometimes(0.7, typical * self.between(0.05, 0.9), 0)
            return {"family": form, "low": low, "high": 2 * typical - low}
        if form == "location":
            start = typical * self.between(0.02, 0.8)
            return self.life(self.one_of(*FAMILIES), typical - start) | {"location": start}
        if form in ("mixture", "competing"):
            kinds = (*FAMILIES, "weibull", "gompertz", "normal", "uniform", "location")
            parts = [
                self.life(self.one_of(*kinds), typical * self.between(0.03, 1) ** (k > 0))
                for k in range(self.one_of(2, 2, 3))
            ]
            for part in parts[:-1] if form == "mixture" else ():
                part["weight"] = self.between(0.1, 0.98 / (len(parts) - 1))
            return {"family": form, "parts": parts}
        return {"family": self.foreign(form), "scale": typical}

    def foreign(self, form: str) -> Any:
        """One of SciPy's, with a median near 1."""
        a, b = np.exp(self.rng.uniform(-0.3, 1.5, 2))
        if form == "histogram":
            values = self.rng.weibull(1 + a, self.one_of(50, 1000))
            return stats.rv_histogram(np.histogram(values, self.one_of(4, 10, 25)), density=False)
        return self.one_of(
            stats.exponweib(a, b),
            stats.invgauss(1 / a),
            stats.beta(a, b),
            stats.triang(a / 5),
            stats.burr12(1 + a, b),
        )

    def around(self, model: str, factor: float) -> Params:
        """The model's example, with each plain number up to this factor from its own."""
        numbers = {n: v for n, v in fm.example(model).items() if not isinstance(v, dict)}
        return {name: value * self.between(1 / factor, factor) for name, value in numbers.items()}


def inspection_replacement(draws: Draws, family: str) -> Params:
    """Some units do not age, some improve in a respect, and some make a loss."""
    params, ages = draws.around("inspection_replacement", 20), draws.sometimes(0.85, True, False)
    for name in ("defect_rate", "shock_rate", "failure_rate", "repair_time"):
        growth = draws.sometimes(0.85, 1 + draws.between(0.003, 0.3), 1 - draws.between(0.003, 0.1))
        params[f"{name}_growth"] = draws.sometimes(0.8, growth, 1).where(ages, 1)
    params["shock_rate"] = draws.sometimes(0.8, params["shock_rate"], 0)
    params["abnormal_income"] = params["normal_income"] * draws.between(0.1, 1)
    params["interval_growth"] = draws.sometimes(0.2, draws.between(0.9, 1.1), 1)
    return params | {"interval_cv": draws.sometimes(0.2, draws.between(0.1, 2), 0)}


def delay_time(draws: Draws, family: str) -> Params:
    life, other = draws.between(1, 1e4), draws.one_of(*FAMILIES, *FORMS * (family in FORMS))
    failure = draws.between(1e2, 1e6)
    return {
        "onset": draws.life(family, life),
        "delay": draws.life(other, life * draws.between(0.003, 3)),
        "detection": draws.between(0.15, 1.6).clip(0, 1),
        "clock": draws.sometimes(0.5, "age", "calendar"),
        "inspection_cost": failure * draws.between(1e-4, 0.1),
        "repair_cost": failure * draws.between(0.005, 0.8),
        "replacement_cost": failure * draws.between(0.005, 1.5),
        "failure_cost": failure,
    }


def sequential_inspection(draws: Draws, family: str) -> Params:
    life = draws.between(1, 1e4)
    return {
        "lifetime": draws.life(family, life),
        "inspection_time": life * draws.between(1e-5, 0.1),
        "repair_time": life * draws.between(0.003, 1),
        "preventive_time": life * draws.between(0.001, 0.1),
        "spacing": draws.sometimes(0.5, "recursive", "periodic"),
    }


def threshold_inspection(draws: Draws, family: str) -> Params:
    params = draws.around("threshold_inspection", 10)
    params["abnormal_income"] = params["normal_income"] * draws.between(0.1, 1)
    params["normal_reading"] = draws.life(family, 50.0)
    return params | {"abnormal_reading": draws.life(family, 50 * draws.between(1.1, 10))}


def stored_component(draws: Draws, family: str) -> Params:
    return draws.around("stored_component", 100)


def age_replacement(draws: Draws, family: str) -> Params:
    life, failure = draws.between(1, 1e4), draws.between(1e2, 1e6)
    return {
        "lifetime": draws.life(family, life),
        "preventive_cost": failure * draws.between(1e-3, 1.5),
        "failure_cost": failure,
        "preventive_time": draws.sometimes(0.5, life * draws.between(1e-4, 0.1), 0),
        "repair_time": draws.sometimes(0.5, life * draws.between(1e-4, 0.3), 0),
        "discount_rate": draws.sometimes(0.5, draws.between(0.01, 10) / life, 0),
    }


def minimal_repair(draws: Draws, family: str) -> Params:
    repair = draws.between(1, 1e4)
    costs = {"repair_cost": repair, "replacement_cost": repair * draws.between(0.01, 100)}
    return {"lifetime": draws.life(family, draws.between(1, 1e4))} | costs


def block_replacement(draws: Draws, family: str) -> Params:
    failure = draws.between(1, 1e4)
    costs = {"failure_cost": failure, "replacement_cost": failure * draws.between(0.001, 1.5)}
    return {"lifetime": draws.life(family, draws.between(1, 1e4))} | costs


SCENARIOS: dict[str, Callable[[Draws, str], Params]] = {
    draw.__name__: draw
    for draw in (
        inspection_replacement,
        delay_time,
        sequential_inspection,
        threshold_inspection,
        stored_component,
        age_replacement,
        minimal_repair,
        block_replacement,
    )
}


def drawn(model: str, family: str, size: int, seed: int = 0) -> Params:
    """Scenarios along `case`. A model without distributions takes the family as a further seed."""
    if family in FORMS:
        return SCENARIOS[model](Draws([seed, FORMS.index(family)], size), family)
    return SCENARIOS[model](Draws(seed * len(FAMILIES) + FAMILIES.index(family), size), family)


def part(params: Any, cases: Any) -> Any:
    """Some of the scenarios; or with a whole number, one of them."""
    if isinstance(params, dict):
        return {name: part(value, cases) for name, value in params.items()}
    if isinstance(params, list):
        return [part(value, cases) for value in params]
    if isinstance(params, xr.DataArray):
        return params[cases] if np.ndim(cases) else params[cases].item()
    return params
