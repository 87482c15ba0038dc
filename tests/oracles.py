"""The papers' formulas as they stand, in high precision. They share nothing with the kernels."""

import mpmath as mp

mp.mp.dps = 60


def survival(distribution, age):
    family, numbers = distribution["family"], [mp.mpf(v) for v in list(distribution.values())[1:]]
    if family == "exponential":
        return mp.exp(-age / numbers[0])
    shape, t = numbers[0], age / numbers[1]
    if t == 0:
        return mp.mpf(1)
    if family == "weibull":
        return mp.exp(-(t**shape))
    if family == "gamma":
        return mp.gammainc(shape, t, regularized=True)
    if family == "lognormal":
        return mp.ncdf(-mp.log(t) / shape)
    return 1 / (1 + t**shape)


def density(distribution, age):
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


def uptime(distribution, age):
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
