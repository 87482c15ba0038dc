"""The papers' formulas as they stand, in high precision. They share no formula with the kernels."""

import mpmath as mp
import numpy as np

from fastmaint.distributions import TIMES, declared, module_for

mp.mp.dps = 60


def _shifted(distribution, age):
    plain = {key: value for key, value in distribution.items() if key not in ("location", "weight")}
    return plain, age - distribution.get("location", 0)


def _weights(parts):
    weights = [mp.mpf(part["weight"]) for part in parts[:-1]]
    return [*weights, 1 - sum(weights)]


def survival(distribution, age):
    d, age = _shifted(distribution, mp.mpf(age))
    if age <= 0:
        return mp.mpf(1)
    if d["family"] == "mixture":
        return mp.fdot(_weights(d["parts"]), [survival(part, age) for part in d["parts"]])
    if d["family"] == "competing":
        return mp.fprod(survival(part, age) for part in d["parts"])
    if d["family"] == "uniform":
        return min(max((d["high"] - age) / (mp.mpf(d["high"]) - d["low"]), 0), 1)
    if d["family"] == "normal":
        return mp.ncdf((d["mean"] - age) / d["sd"]) / mp.ncdf(mp.mpf(d["mean"]) / d["sd"])
    if d["family"] == "gompertz":
        return mp.exp(-min(d["shape"] * mp.expm1(min(age / d["scale"], 1e3)), 1e6))
    return _survival(d, age)


def density(distribution, age):
    d, age = _shifted(distribution, mp.mpf(age))
    if age <= 0:
        return mp.mpf(0)
    if d["family"] == "mixture":
        return mp.fdot(_weights(d["parts"]), [density(part, age) for part in d["parts"]])
    if d["family"] == "competing":
        alive = [survival(part, age) for part in d["parts"]]
        others = [mp.fprod(alive[:k] + alive[k + 1 :]) for k in range(len(alive))]
        return mp.fdot(others, [density(part, age) for part in d["parts"]])
    if d["family"] == "uniform":
        return (d["low"] < age < d["high"]) / (mp.mpf(d["high"]) - d["low"])
    if d["family"] == "normal":
        return mp.npdf(age, d["mean"], d["sd"]) / mp.ncdf(mp.mpf(d["mean"]) / d["sd"])
    if d["family"] == "gompertz":
        return survival(d, age) * d["shape"] * mp.exp(age / d["scale"]) / d["scale"]
    return _density(d, age)


def landmarks(distribution):
    """Ages between which quadrature has nothing sharp to miss."""
    d, start = _shifted(distribution, 0)
    if "parts" in d:
        ages = [age for part in d["parts"] for age in landmarks(part)]
    elif d["family"] == "uniform":
        ages = [d["low"], d["high"]]
    else:
        numbers = {key: value for key, value in d.items() if key != "family"}
        chances = np.array([1e-9, 1e-3, 0.2, 0.8, 0.999, 1 - 1e-9])
        ages = declared(module_for(d["family"], TIMES)).quantile(chances, **numbers).tolist()
    return sorted({age - start for age in (0, *ages)})


def integral(function, distribution, age):
    with mp.workdps(20):
        return mp.quad(
            function, [0, *(mark for mark in landmarks(distribution) if 0 < mark < age), age]
        )


def uptime(distribution, age):
    closed = distribution["family"] in (
        "exponential",
        "weibull",
        "gamma",
        "lognormal",
        "loglogistic",
    )
    if closed and "location" not in distribution and age < mp.inf:
        return _uptime(distribution, age)
    return integral(lambda t: survival(distribution, t), distribution, age)


def _survival(distribution, age):
    family, numbers = distribution["family"], [mp.mpf(v) for v in list(distribution.values())[1:]]
    if family == "exponential":
        return mp.exp(-age / numbers[0])
    shape, t = numbers[0], age / numbers[1]
    if family == "weibull":
        return mp.exp(-(t**shape))
    if family == "gamma":
        return mp.gammainc(shape, t, regularized=True)
    if family == "lognormal":
        return mp.ncdf(-mp.log(t) / shape)
    return 1 / (1 + t**shape)


def _density(distribution, age):
    family, numbers = distribution["family"], [mp.mpf(v) for v in list(distribution.values())[1:]]
    if family == "exponential":
        return mp.exp(-age / numbers[0]) / numbers[0]
    shape, t = numbers[0], age / numbers[1]
    if family == "weibull":
        return shape * t**shape * mp.exp(-(t**shape)) / age
    if family == "gamma":
        return t**shape * mp.exp(-t) / mp.gamma(shape) / age
    if family == "lognormal":
        return mp.npdf(mp.log(t) / shape) / shape / age
    return shape * t**shape / (1 + t**shape) ** 2 / age


def _uptime(distribution, age):
    family, numbers = distribution["family"], [mp.mpf(v) for v in list(distribution.values())[1:]]
    if family == "exponential":
        return numbers[0] * -mp.expm1(-age / numbers[0])
    shape, scale = numbers
    t = age / scale
    if family == "weibull":
        return scale / shape * mp.gammainc(1 / shape, 0, min(t**shape, 1e4))
    if family == "loglogistic":
        return age * mp.hyp2f1(1, 1 / shape, 1 + 1 / shape, -(t**shape))
    if family == "gamma":
        failed = shape * mp.gammainc(shape + 1, 0, min(t, 1e7), regularized=True)
    else:
        failed = mp.exp(shape**2 / 2) * mp.ncdf(mp.log(t) / shape - shape)
    return age * survival(distribution, age) + scale * failed


def income_rate(p):
    """L of `inspection_replacement`. A quantity may be a list by stage."""

    def at(name, stage):
        value = p[name]
        if isinstance(value, dict):
            return mp.mpf(value["by_stage"][stage])
        return value * mp.mpf(p.get(f"{name}_growth", 1)) ** stage

    cv2 = mp.mpf(p.get("interval_cv", 0)) ** 2
    reach, income, time = mp.mpf(1), -mp.mpf(p["replacement_cost"]), mp.mpf(p["replacement_time"])
    for stage in range(p["stages"]):
        if stage:
            income -= reach * p["repair_cost"]
            time += reach * at("repair_time", stage - 1)
        defect, u = at("defect_rate", stage), at("interval", stage)
        a, b = defect + at("shock_rate", stage), at("failure_rate", stage) * (1 + mp.mpf(10) ** -25)
        ha, hb = ((1 + cv2 * s * u) ** (-1 / cv2) if cv2 else mp.exp(-s * u) for s in (a, b))
        k = defect / ((b - a) * (1 - ha))
        found, abnormal = k * (ha - hb), k * ((1 - ha) / a - (1 - hb) / b)
        income += reach * (p["normal_income"] / a + p["abnormal_income"] * abnormal)
        income -= reach * p["inspection_cost"] * (ha / (1 - ha) + found)
        time += reach * (1 / a + abnormal)
        reach *= found
    return float(income / time)


def recursive_schedule(p):
    life, gaps, before = p["lifetime"], [mp.mpf(p["first_interval"])], mp.mpf(0)
    while len(gaps) < p["inspections"]:
        age = before + gaps[-1]
        gap = (survival(life, before) - survival(life, age)) / density(life, age)
        gaps.append(max(gap - p["inspection_time"], 0))
        before = age
    return gaps


def availability(p, gaps):
    """Equation 4 of Adachi and Nishida (1983)."""
    life, age, cycle = p["lifetime"], mp.mpf(0), mp.mpf(p["repair_time"])
    for gap in gaps:
        cycle += (p["inspection_time"] + mp.mpf(gap)) * survival(life, age)
        age += gap
    cycle -= (mp.mpf(p["repair_time"]) - p["preventive_time"]) * survival(life, age)
    return float(uptime(life, age) / cycle)
